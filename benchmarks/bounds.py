"""The bounds of interim looks, and the information that a power needs, against R's gsDesign.

Every bound that differs by more than the limit is listed beside a third value, from an integral that shares no code.
gsDesign takes a tail as 1 − pnorm, so it loses the digits of a look that spends under about 10⁻¹³.
"""

import argparse
import subprocess
import tempfile
from itertools import cycle, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import simpson
from scipy.optimize import brentq
from scipy.stats import norm

from covadj_core.inference.interim.bounds import Spending

LIMIT = 1e-4
GRID = 2001


def draw_designs(count: int) -> pd.DataFrame:
    """A row for each look. Every kind of design comes with every number of looks from two to ten."""
    random, records = np.random.default_rng(0), []
    kinds = cycle(product(range(2, 11), ("obrien_fleming", "pocock"), (1, 2)))
    for design, (looks, spending, sides) in zip(range(count), kinds, strict=False):
        fractions = np.cumsum(0.01 + (1 - 0.01 * looks) * random.dirichlet(np.full(looks, 2.0))).round(4)
        settings = {"alpha": random.choice([0.005, 0.025, 0.05]), "power": random.choice([0.8, 0.9, 0.95])}
        common = {"design": design, "spending": spending, "sides": sides, **settings}
        records += [common | {"look": look, "fraction": each} for look, each in enumerate(fractions)]
    return pd.DataFrame(records)


def with_covadj(looks: pd.DataFrame) -> pd.DataFrame:
    first, fractions = looks.iloc[0], looks.fraction.tolist()
    spending = Spending(first.spending, first.alpha, first.sides == 2)
    bounds = dict(spending.boundaries(fractions))
    drift = spending.drift_for(fractions, first.power)
    inflation = (drift / (norm.isf(first.alpha) + norm.ppf(first.power))) ** 2
    return looks.assign(bound=[bounds.get(each, np.inf) for each in fractions], inflation=inflation)


def from_gsdesign(designs: pd.DataFrame, rscript: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "designs.csv"), Path(folder, "found.csv")
        designs.to_csv(given, index=False)
        subprocess.run([rscript, Path(__file__).with_suffix(".R"), given, found], check=True)
        return pd.read_csv(found)


def by_simpson(looks: pd.DataFrame) -> pd.DataFrame:
    """On an even grid of z."""
    first, t = looks.iloc[0], looks.fraction.to_numpy()
    if first.spending == "pocock":
        spent = first.alpha * np.log1p((np.e - 1) * t)
    else:
        spent = 2 * norm.sf(norm.isf(first.alpha / 2) / np.sqrt(t))
    steps, bounds = np.diff(spent, prepend=0), [norm.isf(spent[0])]

    def grid() -> np.ndarray:
        return np.linspace(-bounds[-1] if first.sides == 2 else -9, bounds[-1], GRID)

    def excess(bound: float, z: np.ndarray, density: np.ndarray, shrink: float, step: float) -> float:
        crossing = simpson(density * norm.sf(bound, shrink * z, np.sqrt(1 - shrink**2)), x=z)
        return np.log(max(crossing, 1e-320) / step)

    z = grid()
    density = norm.pdf(z)
    for look in range(1, len(t)):
        shrink = np.sqrt(t[look - 1] / t[look])
        bounds.append(brentq(excess, 0, 38, args=(z, density, shrink, steps[look]), xtol=1e-10))
        z, before = grid(), z
        density = simpson(density * norm.pdf(z[:, None], shrink * before, np.sqrt(1 - shrink**2)), x=before)
    return looks.assign(third=bounds, spends=steps)


def show_exceptions(table: pd.DataFrame) -> None:
    concerned = table[table.design.isin(table.design[table.gap > LIMIT])]
    checked = pd.concat(by_simpson(looks) for _, looks in concerned.groupby("design"))
    exceptions = checked[checked.gap > LIMIT]
    columns = ["design", "spending", "sides", "look", "fraction", "spends", "bound", "r_bound", "third"]
    print(exceptions[columns].to_string(index=False))
    print(
        f"The {len(exceptions)} exceptions each spend at most {exceptions.spends.max():.1e}. There, covadj is within "
        f"{(exceptions.bound - exceptions.third).abs().max():.1e} of the third value, and gsDesign is at least "
        f"{(exceptions.r_bound - exceptions.third).abs().min():.1e} from it."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Bounds and information against R's gsDesign.")
    parser.add_argument("--designs", type=int, default=144)
    parser.add_argument("--rscript", default="Rscript")
    options = parser.parse_args()
    designs = draw_designs(options.designs)
    table = pd.concat(with_covadj(looks) for _, looks in designs.groupby("design"))
    table = table.join(from_gsdesign(designs, options.rscript))
    table["gap"] = (table.bound - table.r_bound).abs()
    summary = (
        table.assign(
            beyond=table.gap > LIMIT,
            within=table.gap.where(table.gap <= LIMIT),
            of_inflation=(table.inflation - table.r_inflation).abs(),
        )
        .groupby(["spending", "sides"])
        .agg(
            designs=("design", "nunique"),
            bounds=("gap", "size"),
            beyond_the_limit=("beyond", "sum"),
            largest_other_gap=("within", "max"),
            largest_gap_of_inflation=("of_inflation", "max"),
        )
    )
    print(summary.to_string())
    if (table.gap > LIMIT).any():
        show_exceptions(table)


if __name__ == "__main__":
    main()
