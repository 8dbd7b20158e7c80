"""True precision and error rates on the real trials of RCT Bench, by randomizing them afresh.

Results go to --output as they are made, so the same command resumes after a stop.
"""

import argparse
import csv
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from baselines import NORMAL_QUANTILE, ancova_all, ancova_three, columns_of
from summary import print_summary
from threadpoolctl import threadpool_limits
from trials import Outcome, read_outcomes

from covadj_core import InputError, LearnerError, analyze

RECOMMENDED = {"estimator": "aipw", "learner": "ensemble", "model": "pooled", "repeats": 3}
SINGLE_LEARNERS = ("glm", "stepwise", "lasso", "spike_slab", "lightgbm", "xgboost", "sklearn")
BASELINES = {"ANCOVA, 3 covariates": ancova_three, "ANCOVA, all covariates": ancova_all}
LARGE_TRIAL, DRAWS_A_BATCH = 500, 10


class Row(NamedTuple):
    draw: int
    method: str
    estimate: float
    std_error: float
    ci_lower: float
    ci_upper: float


class Batch(NamedTuple):
    outcome: Outcome
    part: str
    draws: range

    def path(self, folder: Path) -> Path:
        return folder / f"{self.outcome.name}.{self.part}.{self.draws.start}-{self.draws.stop}.csv"


def batches(outcomes: list[Outcome], draws: int, learner_draws: int) -> Iterator[Batch]:
    for outcome in outcomes:
        counts = {"main": draws // 4 if outcome.size >= LARGE_TRIAL else draws, "learners": learner_draws}
        for part, count in counts.items():
            for start in range(0, count, DRAWS_A_BATCH):
                yield Batch(outcome, part, range(start, min(start + DRAWS_A_BATCH, count)))


def covadj_rows(outcome: Outcome, draw: int, method: str, analysis: dict[str, Any]) -> list[Row]:
    """A failure leaves a row without numbers."""
    try:
        found = analyze(outcome.plan({"tried": analysis}, seed=draw), outcome.draw(draw)).estimates
    except (InputError, LearnerError) as error:
        print(f"{outcome.name}, draw {draw}, {method}: {error}")
        return [Row(draw, method, *[float("nan")] * 4)]
    found = found.query("contrast == 'difference'").set_index("analysis")[list(Row._fields[2:])]
    plain = [Row(draw, "unadjusted", *found.loc["unadjusted"])] if method == "recommended" else []
    return [Row(draw, method, *found.loc["tried"]), *plain]


def main_rows(outcome: Outcome, draw: int) -> Iterator[Row]:
    yield from covadj_rows(outcome, draw, "recommended", RECOMMENDED)
    trial, x = outcome.draw(draw), columns_of(outcome)
    for method, ancova in BASELINES.items():
        estimate, error = ancova(x, trial["new_arm"].to_numpy(float), trial["new_outcome"].to_numpy())
        yield Row(draw, method, estimate, error, estimate - NORMAL_QUANTILE * error, estimate + NORMAL_QUANTILE * error)


def learner_rows(outcome: Outcome, draw: int) -> Iterator[Row]:
    for learner in SINGLE_LEARNERS:
        yield from covadj_rows(outcome, draw, learner, {"estimator": "aipw", "learner": learner, "folds": 5})


def run_batch(folder: Path, batch: Batch) -> None:
    rows_of = main_rows if batch.part == "main" else learner_rows
    unfinished = batch.path(folder).with_suffix(".part")
    with threadpool_limits(1), unfinished.open("w", newline="") as file:
        csv.writer(file).writerows(
            [Row._fields, *(row for draw in batch.draws for row in rows_of(batch.outcome, draw))]
        )
    unfinished.replace(batch.path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", type=Path, help="a folder with outcomes.csv and a trialN.csv for each trial")
    parser.add_argument("--output", type=Path, default=Path("results/rct_bench"), help="empty it to start afresh")
    parser.add_argument("--draws", type=int, default=200, help=f"a quarter as many for trials of {LARGE_TRIAL} or more")
    parser.add_argument("--learner-draws", type=int, default=10, help="for each single learner")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if not (arguments.trials / "outcomes.csv").is_file():
        parser.error(f"{arguments.trials} has no outcomes.csv. Name the folder that holds the trials")
    outcomes, folder = read_outcomes(arguments.trials), arguments.output
    wanted = list(batches(outcomes, arguments.draws, arguments.learner_draws))
    missing = [batch for batch in wanted if not batch.path(folder).exists()]
    print(f"{len(wanted) - len(missing)} of {len(wanted)} batches are in {folder} already", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.cores) as pool:
        list(pool.map(partial(run_batch, folder), missing))
    tables = [pd.read_csv(batch.path(folder)).assign(outcome=batch.outcome.name, part=batch.part) for batch in wanted]
    print_summary(pd.concat(tables), outcomes)


if __name__ == "__main__":
    main()
