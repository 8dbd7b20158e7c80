"""A trial with a count, an ordinal outcome and a time to event."""

import numpy as np

from tests.trials import make_plan, make_trial

LEVELS = ["dead", "poor", "fair", "good"]
OUTCOMES = {
    "attacks": {"column": "attacks", "type": "count", "contrasts": ["difference", "ratio"]},
    "rate": {"column": "attacks", "type": "count", "exposure": "years", "contrasts": ["difference", "ratio"]},
    "grade": {"column": "grade", "type": "ordinal", "levels": LEVELS, "contrasts": ["mann_whitney", "odds_ratio"]},
    "death": {
        "column": "months",
        "type": "time_to_event",
        "status": "CNSR",
        "event": 0,
        "horizon": 10,
        "contrasts": ["hazard_ratio", "survival_difference", "rmst_difference"],
    },
}


def endpoint_trial(n=200, arms=("ctl", "trt"), seed=0, effect=0.4):
    """Counts are overdispersed, times are whole months, about 40% are censored, and no linear model is right."""
    trial, random = make_trial(n, arms, seed), np.random.default_rng([seed, 1])
    age = (trial.age - 60) / 10
    risk = 0.7 * age + 0.3 * np.abs(age) + 0.8 * (trial.site == "west") - 0.5 - effect * (trial.arm != "ctl")
    years, event, censoring = random.uniform(0.5, 2, n), random.exponential(14 / np.exp(risk)), random.uniform(0, 33, n)
    return trial.assign(
        years=years.round(2),
        attacks=random.poisson(1.5 * years * np.exp(0.8 * risk) * random.gamma(2, 0.5, n)),
        grade=np.array(LEVELS)[np.digitize(random.logistic(size=n) - 1.5 * risk, [-1.5, 0, 1.5])],
        months=np.ceil(np.minimum(event, censoring)),
        CNSR=(event > censoring).astype(int),
    )


def endpoint_plan(analysis=None, only=OUTCOMES, rule="none", changes=(), **sections):
    outcomes = {name: OUTCOMES[name] | dict(changes) for name in only}
    return make_plan(analysis, outcomes=outcomes, inference={"small_sample": rule}, **sections)
