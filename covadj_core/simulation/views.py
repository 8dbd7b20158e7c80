"""The table of operating characteristics, arranged for reading: shared by the terminal and the report."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan
from typing import Any, NamedTuple

import pandas as pd

from covadj_core.base.phrases import listing
from covadj_core.estimators.registry import is_conditional
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.results import formats
from covadj_core.simulation.sample_size import LEVEL, POWERS
from covadj_core.simulation.truth import null_is_true


@dataclass(frozen=True)
class Panel:
    """One contrast of one outcome in one scenario, at every sample size."""

    title: str
    rate_name: str
    rows: pd.DataFrame

    def cells(self) -> Iterator[dict[str, Any]]:
        decimals = formats.decimals_for(self.rows["mean_se"]) + 1
        for row in self.rows.itertuples():
            yield {
                "n": f"{row.n:,}",
                "analysis": row.analysis,
                "rate": with_error(row.rejection_rate, row.rejection_rate_mcse),
                "coverage": with_error(row.coverage, row.coverage_mcse),
                "gain": _points(row.gain_over_unadjusted, row.gain_over_unadjusted_mcse),
                "behind": _points(row.behind_best, row.behind_best_mcse),
                "failed": f"{row.failed:,}",
                **{name: formats.number(getattr(row, name), decimals) for name in ("bias", "empirical_se", "mean_se")},
            }

    def needed(self) -> Iterator["Needed"]:
        for unit, noun in (("n", "Participants"), ("events", "Events")):
            if self.rows[f"{unit}_for_power_{POWERS[0]}"].notna().any():
                headings = ["analysis", *(each for power in POWERS for each in (f"for {power}% power", "saved"))]
                rows = [[name, *self._sizes(name, unit)] for name in self.rows["analysis"].unique()]
                yield Needed(f"{noun} needed, with a {LEVEL:.0%} interval", headings, rows)

    def _sizes(self, analysis: str, unit: str) -> Iterator[str]:
        for power in POWERS:
            own, plain = self._nearest(analysis, power), self._nearest(UNADJUSTED, power)
            size, lower, upper = (own[f"{unit}_for_power_{power}{end}"] for end in ("", "_lower", "_upper"))
            n, plain_size = own[f"n_for_power_{power}"], plain[f"{unit}_for_power_{power}"]
            mark = "*" * bool(n < self.rows["n"].min() / 2 or n > 2 * self.rows["n"].max())
            interval = "" if isnan(upper) else f" ({lower:,.0f} to {upper:,.0f})"
            yield formats.EMPTY if isnan(size) else f"{size:,.0f}{mark}{interval}"
            yield "" if analysis == UNADJUSTED or isnan(plain_size - size) else _saving(size, plain_size)

    def _nearest(self, analysis: str, power: int) -> pd.Series:
        """The row of the simulated size that is nearest to its own projection."""
        rows = self.rows[self.rows["analysis"] == analysis]
        ratio = (rows[f"n_for_power_{power}"] / rows["n"]).fillna(inf).to_numpy()
        return rows.iloc[(ratio + 1 / ratio).argmin()]


class Needed(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def panels(table: pd.DataFrame, plan: Plan) -> Iterator[Panel]:
    contrasts = table[table["reference"] != ""]
    for (scenario, outcome, contrast, arm, _), rows in contrasts.groupby(
        ["scenario", "outcome", "contrast", "arm", "reference"], sort=False
    ):
        # An analysis that assumes something of dropouts may have no true value, where the others have one.
        truth, (null, control) = rows["true_value"].max(), rows[["null_value", "reference"]].iloc[0]
        rate_name = "error rate" if null_is_true(truth, null, plan.alternative_of(outcome)) else "power"
        title = f"{scenario}: {outcome}, {formats.words(contrast)}, {arm} against {control}"
        title += ", in one analysis at a fixed size" * bool(plan.interim)
        unknown = rows["analysis"][rows["true_value"].isna()].unique()
        conditional = listing(name for name in unknown if is_conditional(plan, name, contrast))
        aside = f"; that of {conditional} is conditional, and unknown" * bool(conditional)
        yield Panel(
            f"{title} (true value {'unknown' if isnan(truth) else f'{truth:.4g}'}{aside})",
            "rejected" if isnan(truth) else rate_name,
            rows,
        )


TEST_HEADINGS = ["scenario", "test", "the rate is", "n", "rejected", "without a p-value"]


def cells_of_tests(tests: pd.DataFrame) -> Iterator[list[str]]:
    for row in tests.itertuples():
        name = row.name
        if row.kind == "interaction":
            name = f"interaction with {name}: {row.outcome}, {row.comparison}, {formats.words(row.contrast)}"
        meaning = {"true": "error", "false": "power", "unknown": "rejection"}[row.null]
        if row.kind != "family" or row.null == "true":
            rate = with_error(row.rejection_rate, row.rejection_rate_mcse)
            yield [row.scenario, name, meaning, f"{row.n:,}", rate, f"{row.failed:,}"]


def with_error(rate: float, error: float) -> str:
    return formats.EMPTY if isnan(rate) else f"{100 * rate:.1f}% ± {100 * error:.1f}"


def _points(difference: float, error: float) -> str:
    return (
        ""
        if not error > 0 and not abs(difference) > 0
        else f"{100 * difference:z.1f} ± {100 * error:.1f}".replace("-", "−")
    )


def _saving(size: float, plain: float) -> str:
    return f"{plain - size:z,.0f} ({1 - size / plain:z.0%})".replace("-", "−")
