"""A trial with strata and competing events."""

import numpy as np

from tests.trials import make_plan, make_trial

PLAIN = {"column": "months", "type": "time_to_event", "status": "status", "event": 1}
STRATIFIED = PLAIN | {"stratified": True}
COMPETING = PLAIN | {"competing": [2], "horizon": 12, "contrasts": ["incidence_difference", "hazard_ratio"]}


def survival_trial(n=240, strata=4, arms=("ctl", "trt", "trt"), seed=0, effect=0.4, competes=False):
    """Times are whole months, no linear model is right, and each centre has its own level and shape of hazard."""
    trial, random = make_trial(n, arms, seed), np.random.default_rng([seed, 2])
    age, centre = (trial.age - 60) / 10, random.integers(strata, size=n)
    risk = 0.7 * age + 0.3 * np.abs(age) + 0.8 * (trial.site == "west") - 0.5 - effect * (trial.arm != "ctl")
    risk += 1.5 * (centre / max(strata - 1, 1) - 0.5)
    censoring = random.uniform(0, 40, n)
    event = 18 * (random.exponential(size=n) / np.exp(risk)) ** np.where(centre % 2, 0.8, 1.1)
    competing = random.exponential(35 / np.exp(0.5 * age)) if competes else np.full(n, np.inf)
    times = np.array([censoring, event, competing])
    return trial.assign(centre=centre, months=np.ceil(times.min(axis=0)), status=times.argmin(axis=0))


def survival_plan(outcome, analysis=None, rule="none", **sections):
    design = {"randomization": {"scheme": "permuted_block", "strata": "centre"}} if "stratified" in outcome else {}
    return make_plan(analysis, outcomes={"y": outcome}, inference={"small_sample": rule}, **design | sections)
