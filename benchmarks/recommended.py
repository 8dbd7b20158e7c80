"""The CPU time and variance of `fast_ensemble`, against `ensemble` and against DoubleML, which --doubleml needs."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from math import sqrt

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core import analyze

COLUMNS = [f"x{number}" for number in range(16)]
SHAPES = ("linear", "non-linear", "binary")
Tool = Callable[[pd.DataFrame], tuple[float, float]]


def draw_trial(seed: int, n: int, shape: str) -> pd.DataFrame:
    """The last four covariates are indicators, and there is no effect."""
    random = np.random.default_rng([seed, SHAPES.index(shape)])
    x = random.normal(size=(n, len(COLUMNS)))
    x[:, 12:] = x[:, 12:] > 0.3
    straight = x[:, :6] @ [0.6, 0.4, 0.3, 0.2, 0.1, 0.1] + 0.4 * x[:, 12]
    bent = x[:, 0] + x[:, 1] ** 2 + 2 * np.sin(2 * x[:, 2]) + x[:, 3] * (x[:, 4] > 0)
    if shape == "binary":
        y = (straight + np.abs(x[:, 6]) + random.logistic(size=n) > 1).astype(float)
    else:
        y = (straight if shape == "linear" else bent) + random.normal(size=n)
    return pd.DataFrame(x, columns=COLUMNS).assign(y=y, arm=np.arange(n) % 2)


def with_covadj(learner: str, trial: pd.DataFrame) -> tuple[float, float]:
    plan = {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": COLUMNS},
        "outcomes": {"y": {"column": "y", "type": "binary" if trial.y.nunique() == 2 else "continuous"}},
        "analyses": {"main": {"estimator": "aipw", "learner": learner, "model": "pooled", "repeats": 3}},
    }
    row = analyze(plan, trial).estimates.query("contrast == 'difference'").iloc[-1]
    return row.estimate, row.std_error


def with_double_ml(trial: pd.DataFrame) -> tuple[float, float]:
    """The libraries' own defaults, and a known chance of treatment."""
    import doubleml
    from lightgbm import LGBMRegressor
    from sklearn.dummy import DummyClassifier
    from sklearn.ensemble import StackingRegressor
    from sklearn.linear_model import LassoCV, RidgeCV

    members = [("lasso", LassoCV()), ("trees", LGBMRegressor(n_jobs=1, verbosity=-1))]
    stack = StackingRegressor(members, final_estimator=RidgeCV())
    data = doubleml.DoubleMLData(trial, "y", "arm", COLUMNS)
    model = doubleml.DoubleMLIRM(data, stack, DummyClassifier(), n_folds=5, n_rep=3).fit()
    return model.coef[0], model.se[0]


def measure(tools: dict[str, Tool], n: int, shape: str, trials: int) -> dict[str, pd.DataFrame]:
    """The tools take turns, so that a slow minute costs each alike."""
    found: dict[str, list[tuple[float, float, float]]] = {name: [] for name in tools}
    for seed in range(trials):
        trial = draw_trial(seed, n, shape)
        for name, tool in tools.items():
            start = time.process_time()
            estimate, error = tool(trial)
            found[name].append((time.process_time() - start, error**2, estimate**2))
    return {name: pd.DataFrame(rows, columns=["seconds", "reported", "true"]) for name, rows in found.items()}


def ratio(own: pd.Series, other: pd.Series) -> str:
    found = own.mean() / other.mean()
    return f"{found:.4f} ± {(own - found * other).std() / sqrt(len(own)) / other.mean():.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--size", type=int, default=600)
    parser.add_argument("--shapes", nargs="+", default=SHAPES, choices=SHAPES)
    parser.add_argument("--doubleml", action="store_true")
    options = parser.parse_args()
    tools: dict[str, Tool] = {name: partial(with_covadj, name) for name in ("fast_ensemble", "ensemble")}
    if options.doubleml:
        tools["DoubleML"] = with_double_ml
    with threadpool_limits(1):
        measure(tools, options.size, options.shapes[0], 1)  # imports, and the compiled code
        for shape in options.shapes:
            found = measure(tools, options.size, shape, options.trials)
            own = found.pop("fast_ensemble")
            for name, other in found.items():
                print(
                    f"{shape}, against {name}: {own.seconds.mean():.2f} s against {other.seconds.mean():.2f} s, or "
                    f"{other.seconds.sum() / own.seconds.sum():.1f} times as fast. The variance over its: "
                    f"reported {ratio(own.reported, other.reported)}, true {ratio(own.true, other.true)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
