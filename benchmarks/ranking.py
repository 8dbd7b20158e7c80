"""How well `covadj compare` chooses, whether its errors cover, and whether choosing on a trial's own data is safe.

The candidates are cheap ones, so that thousands of trials are possible. A true variance is the mean, over all trials
of a cell, of the cross-fitted analysis's held-out variance.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core import analyze
from covadj_core.ranking.judge import judge
from covadj_core.ranking.open import open_contest
from covadj_core.ranking.summary import ERRORS_APART, as_table, rank

COLUMNS = [f"x{number}" for number in range(20)]
FEW = COLUMNS[:3]
ANALYSES = {
    "linear": {"estimator": "aipw", "learner": "glm", "terms": FEW},
    "curved": {"estimator": "aipw", "learner": "glm", "terms": [*FEW, "x1^2", "x0:x2"]},
    "stepwise": {"estimator": "aipw", "learner": "stepwise", "terms": COLUMNS[:6]},
    "overfitted": {"estimator": "standardization", "learner": "glm"},
}
PLAN: dict[str, Any] = {
    "treatment": {"column": "arm", "control": 0, "arms": [0, 1]},
    "covariates": {"numeric": COLUMNS},
    "outcomes": {"y": {"column": "y", "type": "continuous"}},
    "inference": {"alternative": "greater"},
    "analyses": ANALYSES,
}


def draw_trial(law: str, n: int, number: int) -> pd.DataFrame:
    random = np.random.default_rng([n, number])
    x = random.normal(size=(n, len(COLUMNS)))
    y = x[:, :3] @ [0.8, 0.5, 0.3] + random.normal(size=n)
    if law == "not linear":
        y += 0.25 * x[:, 1] ** 2 + 0.2 * x[:, 0] * x[:, 2]
    if law == "skewed":
        y = np.exp(y / sqrt(1.98))
    return pd.DataFrame(x, columns=COLUMNS).assign(y=y, arm=random.permutation(n) % 3 > 0).astype({"arm": int})


def compared(trial: pd.DataFrame, seed: int, draws: int) -> pd.DataFrame:
    contest = open_contest(PLAN | {"seed": seed}, draws, trial)
    sample, prepared = contest.study.samples["y"], contest.study.prepared
    judged = {
        each.analysis: [judge(each, sample, prepared, seed, draw) for draw in range(draws)]
        for each in contest.estimations
    }
    table = as_table([rank("y", ["difference"], judged)]).set_index("analysis")
    return table.assign(
        variance={name: np.mean([each.squares["difference"].sum() for each in own]) for name, own in judged.items()}
    )


def choice(law: str, n: int, draws: int, number: int) -> pd.DataFrame:
    with threadpool_limits(1):
        return compared(draw_trial(law, n, number), number, draws).assign(trial=number).reset_index()


def p_value_of_the_winner(draws: int, number: int) -> float:
    with threadpool_limits(1):
        winner = compared(trial := draw_trial("skewed", 150, number), number, draws).index[0]
        plan = PLAN | {"seed": number, "analyses": {winner: ANALYSES[winner]} if winner in ANALYSES else {}}
        return analyze(plan, trial).estimates.query("contrast == 'difference'").p_value.iloc[-1]


def show_choice(law: str, n: int, table: pd.DataFrame) -> None:
    truth = table.groupby("analysis").variance.mean()
    winner = table.trial.map(table[table["rank"] == 1].set_index("trial").analysis)
    regret = winner.map(truth).mean() / truth.min() - 1
    true_behind = (table.analysis.map(truth) - winner.map(truth)) / truth["unadjusted"]
    covered = (table.behind_best - true_behind).abs() <= ERRORS_APART * table.behind_best_std_error
    cross_fitted = [name for name, each in ANALYSES.items() if each["estimator"] == "aipw"]
    counted = table.analysis.isin(cross_fitted) & winner.isin(cross_fitted) & (table["rank"] > 1)
    print(
        f"{law}, n = {n}: the winner's variance exceeds the best by {regret:.2%}; behind_best covers in "
        f"{covered[counted].mean():.1%} of {counted.sum()}; the overfitted model wins "
        f"{(winner == 'overfitted').mean():.1%}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--null-trials", type=int, default=2000)
    parser.add_argument("--draws", type=int, default=10)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for law, n in product(("linear", "not linear"), (150, 600)) if arguments.trials else ():
            show_choice(
                law,
                n,
                pd.concat(
                    pool.map(partial(choice, law, n, arguments.draws), range(arguments.trials)), ignore_index=True
                ),
            )
        if count := arguments.null_trials:
            p_values = np.array(
                list(pool.map(partial(p_value_of_the_winner, arguments.draws), range(count), chunksize=10))
            )
            print(
                f"{count:,} null trials of 150, lognormal and 2:1: the tails are {np.mean(p_values > 0.975):.2%} and "
                f"{np.mean(p_values < 0.025):.2%}; the aim is {0.03 + 2 * sqrt(0.025 * 0.975 / count):.2%}"
            )


if __name__ == "__main__":
    main()
