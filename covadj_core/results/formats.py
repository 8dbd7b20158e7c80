"""Numbers for people to read. Files keep every digit."""

from collections.abc import Iterable
from math import floor, isfinite, isnan, log10, nan
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import PRIMARY
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.inference.measures import Measure

EMPTY = "–"


def decimals_for(std_errors: Iterable[float]) -> int:
    """Enough decimals to show two digits of the smallest standard error."""
    positive = [error for error in std_errors if 0 < error < float("inf")]
    return max(1 - floor(log10(min(positive))), 0) if positive else 3


def number(value: float, decimals: int) -> str:
    if isnan(value):
        return EMPTY
    ordinary = isfinite(value) and abs(value) < 1e9 and decimals <= 8
    return (f"{value:z.{decimals}f}" if ordinary else f"{value:.3g}").replace("-", "−")


def interval(lower: float, upper: float, decimals: int) -> str:
    return EMPTY if isnan(lower) else f"{number(lower, decimals)} to {number(upper, decimals)}"


def p_value(value: float) -> str:
    return "<0.0001" if value < 0.0001 else ">0.9999" if 0.9999 < value < 1 else number(value, 4)


def percent(share: float, decimals: int = 1) -> str:
    return EMPTY if isnan(share) else f"{number(100 * share, decimals)}%"


def total(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 or value == int(value) else f"{value:.4g}"


def words(name: str) -> str:
    return name.replace("_", " ")


def precision_gained(row: Any) -> float:
    """A row's variance reduction, unless it has no interval: overfitting then inflates it."""
    return row.variance_reduction if ESTIMATORS[row.estimator].has_interval else nan


def by_measure(rows: pd.DataFrame, measures: Iterable[Measure]) -> dict[Measure, pd.DataFrame]:
    """One outcome's rows. A conditional contrast stands apart from the marginal one of its name."""
    named, places = {each.name: each for each in measures}, dict[Measure, list[int]]()
    for place, row in enumerate(rows.itertuples()):
        places.setdefault(ESTIMATORS[row.estimator].as_estimated(named[row.contrast]), []).append(place)
    return {measure: rows.iloc[own] for measure, own in places.items()}


def primary_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("role", key=lambda role: role != PRIMARY, kind="stable")


def p_value_heading(alternative: str) -> str:
    return "p-value" if alternative == "two_sided" else f"one-sided p ({alternative})"


def yes(holds: bool) -> str:
    return "yes" if holds else "no"
