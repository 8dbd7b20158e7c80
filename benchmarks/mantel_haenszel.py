"""Each tail of mantel_haenszel's intervals and of its test, with small strata and unequal allocation."""

import argparse
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.mantel_haenszel import ESTIMATOR
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Baseline, Evidence, Method
from covadj_core.inference.measures import Row
from covadj_core.plan.schema import Outcome

EFFECTS = {"difference": 0.1, "ratio": 1.5, "odds_ratio": 2.0}
MEASURES = {each.name: each for each in endpoint_of(Outcome(column="y", type="binary")).offered()}


class Design(NamedTuple):
    n: int
    strata: int
    block: tuple[int, ...]
    in_blocks: bool = True
    """Otherwise both the strata and the arms are drawn independently, so that some strata lack an arm."""
    risks: tuple[float, float] = (0.1, 0.5)
    """The control's, in the first stratum and the last."""
    swing: float = 0.0
    """Added to the difference in every second stratum, and taken from it in the others."""


DESIGNS = {
    "4 strata of 72, 1:1": Design(288, 4, (0, 1)),
    "4 strata of 72, 2:1": Design(288, 4, (0, 1, 1)),
    "48 strata of 6, 2:1": Design(288, 48, (0, 1, 1)),
    "96 strata of 3, 2:1": Design(288, 96, (0, 1, 1)),
    "144 pairs": Design(288, 144, (0, 1)),
    "288 in 72 strata, simple 2:1": Design(288, 72, (0, 1, 1), in_blocks=False),
    "10 strata of 6, 2:1": Design(60, 10, (0, 1, 1)),
    "48 strata of 6, 2:1, risks 2–8%": Design(288, 48, (0, 1, 1), risks=(0.02, 0.08)),
    "288 in 4 strata, simple 2:1, effects differ by ± 0.4": Design(288, 4, (0, 1, 1), False, (0.4, 0.4), 0.4),
}


def assign(design: Design, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Each participant's stratum and arm."""
    if not design.in_blocks:
        return random.integers(design.strata, size=design.n), random.choice(design.block, design.n)
    # The members of a stratum are alike, so the order within a block does not matter.
    return np.arange(design.n) // (design.n // design.strata), np.resize(design.block, design.n)


def treated_risks(control: Floats, contrast: str, effect: float) -> Floats:
    if contrast == "odds_ratio":
        return expit(logit(control) + np.log(effect))
    return control * effect if contrast == "ratio" else control + effect


def trials(design: Design, contrast: str, effect: float, count: int, seed: list[int]) -> list[Estimate]:
    random, control = np.random.default_rng(seed), np.linspace(*design.risks, design.strata)
    treated = treated_risks(control, contrast, effect) + design.swing * (-1) ** np.arange(design.strata)
    risks, rows, found = np.stack([control, treated]), [Row(MEASURES[contrast], Comparison(1, 0))], []
    for _ in range(count):
        stratum, arm = assign(design, random)
        y = (random.random((1, design.n)) < risks[arm, stratum]).astype(float)
        sample = Sample(
            np.arange(design.n), arm, 2, y, ("binomial",), strata=np.unique(stratum, return_inverse=True)[1]
        )
        found += ESTIMATOR.estimate(Evidence(sample, Method(), [], Baseline()), rows).estimates
    return found


def coverage(found: list[Estimate], truth: float) -> str:
    """Of the trials with an interval. The tails are how often it lay below the truth, and above."""
    usable = [each for each in found if each.std_error > 0]
    below = 100 * np.mean([each.ci_upper < truth for each in usable])
    above = 100 * np.mean([each.ci_lower > truth for each in usable])
    covered, slack = 100 - below - above, 200 * sqrt(0.95 * 0.05 / len(usable))
    text = f"{covered:.1f}" if 94 - slack <= covered <= 96 + slack else f"**{covered:.1f}**"
    empty = f", {len(found) - len(usable)} empty" * (len(usable) < len(found))
    return f"{text} ({below:.1f}, {above:.1f}){empty}"


def error_rates(found: list[Estimate]) -> str:
    signs = np.array([np.sign(each.estimate) * (each.p_value < 0.05) for each in found])
    return f"{100 * np.mean(signs < 0):.1f}, {100 * np.mean(signs > 0):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    count = parser.parse_args().trials
    print(f"Coverage in % (interval below the truth, above it), of {count:,} trials a cell.")
    print("Bold is outside 94–96%, widened by two Monte Carlo errors.\n")
    print("| Design | Difference 0.1 | Ratio 1.5 | Odds ratio 2 | No effect: the test's tails | Few events |")
    print("|---|---|---|---|---|---|")
    for number, (name, design) in enumerate(DESIGNS.items()):
        cells, warned = [], []
        for place, (contrast, effect) in enumerate(EFFECTS.items()):
            found = [] if design.swing and place else trials(design, contrast, effect, count, [number, place])
            cells.append(coverage(found, effect) if found else "–")
            warned += [any(note.code == "few_events" for note in each.warnings) for each in found]
        cells.append(error_rates(trials(design, "difference", 0.0, count, [number, len(EFFECTS)])))
        print(f"| {name} | {' | '.join(cells)} | {np.mean(warned):.0%} |", flush=True)


if __name__ == "__main__":
    main()
