"""Error rates, power and expected size of a design with three looks, as `covadj simulate` follows it.

Three of ten covariates explain 30% of the outcome's variance. The design has 90% power for 0.25 standard deviations.
The case `many` has six looks at a far smaller trial.
"""

import argparse
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core.simulation.groups import alone
from covadj_core.simulation.looks.replicates import LookSimulator
from covadj_core.simulation.looks.summary import WHOLE, summarize_looks
from covadj_core.simulation.open import open_simulation

POPULATION, CAP, EFFECT, EXPLAINED = 20_000, 1200, 0.25, 0.3
COVARIATES = [f"x{number}" for number in range(10)]
RATES = ["rejected_above", "rejected_below", "stopped", "at_cap"]


class Case(NamedTuple):
    learner: str
    has_visits: bool
    effect: float
    planned_effect: float = EFFECT
    looks: tuple[float, ...] = (0.4, 0.65, 1)


CASES = {
    "stepwise": Case("stepwise", has_visits=False, effect=0),
    "visits": Case("glm", has_visits=True, effect=0),
    "power": Case("stepwise", has_visits=False, effect=EFFECT),
    "many": Case("glm", has_visits=False, effect=0, planned_effect=0.42, looks=(0.5, 0.6, 0.7, 0.8, 0.9, 1)),
}


def plan_of(case: Case, spending: str) -> dict[str, Any]:
    outcome: dict[str, Any] = {"type": "continuous", "column": "y"}
    model: dict[str, Any] = {"slopes": dict.fromkeys(COVARIATES[:3], sqrt(EXPLAINED / 3)), "sd": sqrt(1 - EXPLAINED)}
    simulation: dict[str, Any] = {"sample_sizes": [CAP]}
    if case.has_visits:
        outcome = {"type": "continuous", "visits": {1: "y1", 2: "y2", 3: "y3"}, "missing": "sequential"}
        model["correlation"], simulation["in_follow_up"] = 0.7, 1 / 3
    arms = {"control": model | {"mean": 0}, "treated": model | {"mean": case.effect}}
    design = {"looks": list(case.looks), "effect": case.planned_effect, "power": 0.9, "spending": spending}
    return {
        "data": {"id": "id"},
        "treatment": {"column": "arm", "control": "control"},
        "covariates": {"numeric": COVARIATES},
        "outcomes": {"y": outcome},
        "analyses": {case.learner: {"estimator": "aipw", "learner": case.learner}},
        "primary": case.learner,
        "interim": {"outcome": "y"} | design,
        "simulation": simulation | {"scenarios": {"only": {"model": arms}}},
    }


def simulate(case: Case, spending: str, trials: int) -> pd.DataFrame:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(POPULATION, len(COVARIATES))), columns=COVARIATES)
    study = open_simulation(plan_of(case, spending), frame.assign(id=range(POPULATION)))
    experiment, design, chunks = study.experiments["only"], study.overview.looks, []
    assert design
    for number in design.followed(experiment.estimations, 2):
        simulator = LookSimulator(alone(experiment, number), design, study.prepared)
        chunks.append([simulator.run(simulator.timetable(CAP), 0, trials)])
    return pd.DataFrame(summarize_looks(experiment, design, study.overview.arms, CAP, chunks))


def verdict(case: Case, table: pd.DataFrame, trials: int) -> str:
    own = table[(table.analysis == case.learner) & (table.look == WHOLE)].iloc[0]
    if case.effect:
        saved = own.saved / (own.mean_n + own.saved)
        return f"The power is {own.rejection_rate:.2%}, with {saved:.1%} fewer participants than unadjusted."
    limit = 0.025 + 2 * sqrt(0.025 * 0.975 / trials)
    return f"The worse tail is {max(own.rejected_above, own.rejected_below):.2%}, and the limit is {limit:.2%}."


def main() -> None:
    parser = argparse.ArgumentParser(description="A design with three looks, adjusted and unadjusted.")
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--spending", default="obrien_fleming", choices=["obrien_fleming", "pocock"])
    options = parser.parse_args()
    for name in options.cases:
        with threadpool_limits(1):
            table = simulate(CASES[name], options.spending, options.trials)
        shown = table[["analysis", "look", *RATES, "mean_n", "mean_n_mcse", "mean_fraction", "failed"]].copy()
        shown[RATES] *= 100
        print(name, shown.round(3).to_string(index=False, na_rep=""), sep="\n")
        print(verdict(CASES[name], table, options.trials), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
