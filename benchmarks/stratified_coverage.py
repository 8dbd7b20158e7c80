"""Coverage, and each tail, of stratified hazard ratios and of the contrasts under competing risks.

Trials of 400 at 2:1 are drawn from 200,000 people, with the hazard ratio 0.7. Their times are whole months. Their risk
bends with age and depends on a site that the working models lack, and each stratum has a hazard of its own shape.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import COVERED, FAILED, Simulator
from covadj_core.simulation.truth import true_value

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.designs.survival_trials import COMPETING, STRATIFIED, survival_trial
from tests.simulations import simulation_plan
from tests.trials import aipw, standardization

SIZE = 400
WRONG = {"terms": ["age", "weight"]}
ANALYSES = {"standardization": standardization(**WRONG), "aipw": aipw(**WRONG)}


class Cell(NamedTuple):
    outcome: dict[str, Any]
    strata: int
    scheme: str


CELLS = {
    "4 strata, blocks": Cell(STRATIFIED, 4, "permuted_block"),
    "25 strata, blocks": Cell(STRATIFIED, 25, "permuted_block"),
    "100 strata, simple": Cell(STRATIFIED, 100, "simple"),
    "competing, simple": Cell(COMPETING, 4, "simple"),
    "competing, 40 strata, blocks": Cell(COMPETING | {"stratified": True}, 40, "permuted_block"),
}


def measure(cell: Cell, trials: int, people: int, ratio: float) -> Iterator[dict[str, Any]]:
    """A record for each contrast of each analysis."""
    design = {"scheme": cell.scheme, "strata": "centre", "allocation": {"ctl": 1, "trt": 2}}
    plan = simulation_plan(
        None, {"ratio": ratio}, SIZE, trials, outcomes={"y": cell.outcome}, randomization=design, analyses=ANALYSES
    )
    population = survival_trial(people, cell.strata, effect=0, competes="competing" in cell.outcome)
    study = open_simulation(plan, population.drop(columns="arm"))
    experiment = study.experiments["s"]
    chunk = Simulator(experiment, study.prepared).run(SIZE, 0, trials)
    rows = [(each, row) for each in experiment.estimations for row in experiment.rows(each)]
    for (estimation, row), estimates, flags in zip(rows, chunk.estimates.T, chunk.flags.T, strict=True):
        if row.measure.compares:
            truth, missed = true_value(experiment, estimation, row), flags & (COVERED | FAILED) == 0
            yield {
                "contrast": row.measure.name,
                "analysis": estimation.analysis,
                "truth": truth,
                "coverage": 100 * np.mean(flags & COVERED > 0),
                "below": 100 * np.mean(missed & (estimates < truth)),
                "above": 100 * np.mean(missed & (estimates > truth)),
                "spread": np.nanstd(np.log(estimates) if row.measure.is_ratio else estimates),
                "failed": np.count_nonzero(flags & FAILED),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description="Coverage of stratified and competing-risk intervals.")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--people", type=int, default=200_000)
    parser.add_argument("--ratio", type=float, default=0.7)
    parser.add_argument("--cells", nargs="+", choices=CELLS, default=list(CELLS))
    options = parser.parse_args()
    allowed = 1 + 200 * (0.95 * 0.05 / options.trials) ** 0.5
    print(f"The band is {95 - allowed:.1f} to {95 + allowed:.1f}%. Below and above are intervals that miss the truth.")
    for name in options.cells:
        table = pd.DataFrame(measure(CELLS[name], options.trials, options.people, options.ratio))
        table["in band"] = (table.coverage - 95).abs() <= allowed
        print(f"\n{name}\n{table.round(3).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
