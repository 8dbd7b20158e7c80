"""From each analysis's draws to its rank. docs/methods.md has the formulas, under "Ranking analyses"."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats
from covadj_core.codes import Code
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.ranking.judge import Judged

COLUMNS = (
    *("outcome", "analysis", "contrast", "rank", "variance_reduction", "variance_reduction_std_error"),
    *("behind_best", "behind_best_std_error", "cpu_seconds"),
)
ERRORS_APART = 1.96


class Ranked(NamedTuple):
    """Of one outcome."""

    records: list[dict[str, Any]]
    warnings: list[Note]


def rank(outcome: str, contrasts: Sequence[str], draws: Mapping[str, Sequence[Judged]]) -> Ranked:
    """`draws` are by analysis."""
    records, warnings = [], list(_warnings_of_fits(outcome, draws))
    for contrast in contrasts:
        usable = [number for number, each in enumerate(draws[UNADJUSTED]) if contrast in each.squares]
        squares = {
            name: np.array([own[number].squares[contrast] for number in usable])
            for name, own in draws.items()
            if len(usable) >= 2 and all(contrast in own[number].squares for number in usable)
        }
        figures = _figures(squares)
        for name in dict.fromkeys([*figures, *draws]):
            place = {"outcome": outcome, "analysis": name, "contrast": contrast}
            # The least, since a process's first fit also loads compiled code.
            cost = {"cpu_seconds": round(min((each.cpu_seconds for each in draws[name] if each.squares), default=0), 3)}
            records.append(dict.fromkeys(COLUMNS, nan) | place | figures.get(name, {}) | cost)
            if name not in figures:
                message = f"the {contrast} has no variance in some draws, so it has no rank; the events may be too few"
                warnings.append(Note(Code.NOT_ESTIMABLE, message, f"outcome {outcome}, {name}"))
        if figures and (left_out := len(draws[UNADJUSTED]) - len(usable)):
            message = f"{left_out} of the draws gave no {contrast}, and are left out of its ranking"
            warnings.append(Note(Code.FAILED_REPLICATES, message, f"outcome {outcome}"))
    return Ranked(records, warnings)


def as_table(ranked: Sequence[Ranked]) -> pd.DataFrame:
    return pd.DataFrame([record for each in ranked for record in each.records], columns=COLUMNS).astype(
        {"rank": "Int64"}
    )


def is_near_the_best(behind: float, error: float) -> bool:
    return not isnan(behind) and behind <= ERRORS_APART * error + 1e-12


def _figures(squares: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    """Best first. Each array is by draw and participant."""
    order, figures = sorted(squares, key=lambda name: squares[name].sum()), {}
    for place, name in enumerate(order, 1):
        plain = squares[UNADJUSTED]
        reduction, reduction_error = _fraction(plain - squares[name], plain)
        behind, behind_error = _fraction(squares[name] - squares[order[0]], plain)
        figures[name] = {
            "rank": place,
            "variance_reduction": reduction,
            "variance_reduction_std_error": reduction_error,
            "behind_best": behind,
            "behind_best_std_error": behind_error,
        }
    return figures


def _fraction(part: Floats, whole: Floats) -> tuple[float, float]:
    """The ratio of two means, and its error from both the participants and the draws."""
    draws, participants = part.shape
    fraction = float(part.sum() / whole.sum())
    linearized = (part - fraction * whole) / whole.mean()
    from_participants = linearized.mean(axis=0).var(ddof=1) / participants
    from_draws = linearized.mean(axis=1).var(ddof=1) / draws
    return fraction, sqrt(from_participants + from_draws)


def _warnings_of_fits(outcome: str, draws: Mapping[str, Sequence[Judged]]) -> Iterator[Note]:
    for name, own in draws.items():
        for (code, kind), count in Counter((each.code, each.kind) for draw in own for each in draw.warnings).items():
            yield Note(code, f"in {count} of {len(own)} draws, a fit warned: {kind}", f"outcome {outcome}, {name}")
