"""Repeat the paper's simulation study, and set the results beside its tables."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from conditional import rejection_rates
from plan import SAMPLE_SIZES, analysis_name, make_plan, simulate

# The paper reports no bias above this.
LARGEST_BIAS = 0.0004


def compare(ours: pd.DataFrame, conditional: pd.Series, replicates: int) -> pd.DataFrame:
    """A row for each published cell, in percent."""
    cells = []
    for row in pd.read_csv(Path(__file__).with_name("published.csv"), comment="#").to_dict("records"):
        table, method, setting = row["table"], row["method"], row["setting"]
        for measure in ("error", "power"):
            for n in SAMPLE_SIZES:
                if method.endswith("_conditional"):
                    rate = conditional[measure, n, analysis_name(6, method.removesuffix("_conditional"), setting)]
                else:
                    rate = ours.loc[(measure, n, analysis_name(table, method, setting)), "rejection_rate"]
                published, error = row[f"{measure}_{n}"], 100 * np.sqrt(rate * (1 - rate) / replicates)
                agrees = abs(100 * rate - published) <= (0.3 + 3 * error if measure == "error" else 3)
                cells.append((table, method, setting, measure, n, published, 100 * rate, error, agrees))
    columns = ["table", "method", "setting", "measure", "n", "published", "covadj", "mcse", "agrees"]
    return pd.DataFrame(cells, columns=columns)


def show(cells: pd.DataFrame, ours: pd.DataFrame) -> None:
    text = cells["covadj"].map("{:.1f}".format) + cells["published"].map(" ({:g})".format)
    wide = cells.assign(text=text + np.where(cells["agrees"], " ", "*"))
    print("covadj's percentages, with the paper's in brackets. A star marks a disagreement.")
    for table, rows in wide.groupby("table"):
        grid = rows.pivot(index=["method", "setting"], columns=["measure", "n"], values="text")
        print(f"\nTable {table}\n{grid.to_string()}")
    cells = cells.assign(gap=(cells["covadj"] - cells["published"]).abs())
    summary = cells.groupby(["table", "measure"]).agg(
        cells=("gap", "size"), agree=("agrees", "sum"), gap=("gap", "max")
    )
    print(f"\nAgreement, and the largest gap in points\n{summary.round(2).to_string()}")
    names = ours.index.get_level_values("analysis")
    bias = ours[names.str.match("unadjusted|table [25]")]
    outside = bias[bias["bias"].abs() > LARGEST_BIAS + 3.5 * bias["bias_mcse"]]
    print(f"\nTable 5: {len(bias) - len(outside)} of {len(bias)} biases agree, up to {bias['bias'].abs().max():.4f}")
    if len(outside):
        print(outside[["bias", "bias_mcse"]].to_string())
    print(f"Failed replicates: {ours['failed'].sum():,} of {ours['replicates'].sum():,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--out", type=Path, default=Path("paper-study"))
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    ours, plan = simulate(make_plan(arguments.replicates), arguments.out, arguments.cores), arguments.out / "plan.yaml"
    ours = ours.set_index(["scenario", "n", "analysis"])
    print("Running the conditional tests.", file=sys.stderr)
    cells = compare(
        ours, rejection_rates(plan, SAMPLE_SIZES, arguments.replicates, arguments.cores), arguments.replicates
    )
    cells.to_csv(arguments.out / "comparison.csv", index=False)
    show(cells, ours)
    print(f"Every cell is in {arguments.out / 'comparison.csv'}")


if __name__ == "__main__":
    main()
