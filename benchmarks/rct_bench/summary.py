"""From the estimates of every draw to the benchmark's tables."""

import numpy as np
import pandas as pd
from trials import Outcome

SMALL_TRIAL = 100


def print_summary(draws: pd.DataFrame, outcomes: list[Outcome]) -> None:
    draws = draws.assign(failed=draws[["estimate", "std_error"]].isna().any(axis=1))
    main, learners = draws.query("part == 'main'"), draws.query("part == 'learners'")
    if len(main):
        measured = pd.concat([by_method(main[main["outcome"] == each.name], each) for each in outcomes])
        table = measured.groupby(level="method", sort=False).apply(over_outcomes).T
        print(f"\n{len(outcomes)} outcomes; percentages, unless a count\n{table.round(1).to_string()}")
    if len(learners):
        failures = learners.groupby("method", sort=False)["failed"].agg(analyses="size", failures="sum")
        print(f"\nSingle learners, cross-fitted in each arm\n{failures.to_string()}")


def by_method(draws: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    methods = draws.assign(
        variance=draws["std_error"] ** 2,
        missed=(draws["ci_lower"] > outcome.effect) | (draws["ci_upper"] < outcome.effect),
    ).groupby("method", sort=False)
    true, reported = methods["estimate"].var(), methods["variance"].mean()
    measures = {
        "true": 1 - true / true["unadjusted"],
        "reported": 1 - reported / reported["unadjusted"],
        "missed": methods["missed"].mean(),
        "bias": (methods["estimate"].mean() - outcome.effect) / outcome.y.std(ddof=1),
        "failures": methods["failed"].sum(),
    }
    # The defaults were chosen on the trials numbered 1, 5, 9 and so on, and on no others.
    return pd.DataFrame(measures).assign(binary=outcome.binary, size=outcome.size, tuned=outcome.trial % 4 == 1)


def over_outcomes(outcomes: pd.DataFrame) -> pd.Series:
    continuous, binary = outcomes[~outcomes["binary"]], outcomes[outcomes["binary"]]
    small = outcomes["size"] < SMALL_TRIAL
    shares = {
        "true reduction, continuous": continuous["true"].mean(),
        "  in the trials used for tuning": continuous.query("tuned")["true"].mean(),
        "  in the others": continuous.query("~tuned")["true"].mean(),
        "true reduction, binary": binary["true"].mean(),
        "  in the trials used for tuning ": binary.query("tuned")["true"].mean(),
        "  in the others ": binary.query("~tuned")["true"].mean(),
        "10th percentile of the reduction": outcomes["true"].quantile(0.1),
        "least reduction": outcomes["true"].min(),
        "reported less true reduction": (outcomes["reported"] - outcomes["true"]).mean(),
        f"error rate, n < {SMALL_TRIAL}": outcomes["missed"][small].mean(),
        f"error rate, n ≥ {SMALL_TRIAL}": outcomes["missed"][~small].mean(),
        "bias, continuous, in SDs of the outcome": continuous["bias"].mean(),
        "  its standard error": continuous["bias"].std() / np.sqrt(max(len(continuous), 1)),
    }
    return pd.Series({name: 100 * share for name, share in shares.items()} | {"failures": outcomes["failures"].sum()})
