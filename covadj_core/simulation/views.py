"""The table of operating characteristics, arranged for reading: shared by the terminal and the report."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

import pandas as pd

from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results import formats
from covadj_core.simulation.summary import POWERS, null_is_true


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
                "rate": _with_error(row.rejection_rate, row.rejection_rate_mcse),
                "coverage": _with_error(row.coverage, row.coverage_mcse),
                "failed": f"{row.failed:,}",
                **{name: formats.number(getattr(row, name), decimals) for name in ("bias", "empirical_se", "mean_se")},
            }

    def sample_sizes(self) -> list[list[str]]:
        """For each analysis and power: the participants needed, and how many fewer that is than unadjusted."""
        needed = {
            (analysis, power): self._needed(rows, f"n_for_power_{power}")
            for analysis, rows in self.rows.groupby("analysis", sort=False)
            for power in POWERS
        }
        table = []
        for analysis in self.rows["analysis"].unique():
            cells = [analysis]
            for power in POWERS:
                size, plain = needed[analysis, power], needed[UNADJUSTED, power]
                outside = size < self.rows["n"].min() / 2 or size > 2 * self.rows["n"].max()
                saved = "" if analysis == UNADJUSTED or isnan(plain - size) else _saving(size, plain)
                cells += [formats.EMPTY if isnan(size) else f"{size:,.0f}{'*' * bool(outside)}", saved]
            table.append(cells)
        return table if any(not isnan(size) for size in needed.values()) else []

    @staticmethod
    def _needed(rows: pd.DataFrame, column: str) -> float:
        """The projection from the simulated size that is nearest to its own answer."""
        known = rows[rows[column].notna()]
        ratio = (known[column] / known["n"]).to_numpy()
        return float(known[column].iloc[(ratio + 1 / ratio).argmin()]) if len(known) else float("nan")


def panels(table: pd.DataFrame, alternative: str) -> Iterator[Panel]:
    contrasts = table[table["reference"] != ""]
    for (scenario, outcome, contrast, arm), rows in contrasts.groupby(
        ["scenario", "outcome", "contrast", "arm"], sort=False
    ):
        truth, null, control = rows[["true_value", "null_value", "reference"]].iloc[0]
        rate_name = "error rate" if null_is_true(truth, null, alternative) else "power"
        title = f"{scenario}: {outcome}, {formats.words(contrast)}, {arm} against {control}"
        yield Panel(
            f"{title} (true value {'unknown' if isnan(truth) else f'{truth:.4g}'})",
            "rejected" if isnan(truth) else rate_name,
            rows,
        )


def _with_error(rate: float, error: float) -> str:
    return formats.EMPTY if isnan(rate) else f"{100 * rate:.1f}% ± {100 * error:.1f}"


def _saving(size: float, plain: float) -> str:
    return f"{plain - size:z,.0f} ({1 - size / plain:z.0%})".replace("-", "−")
