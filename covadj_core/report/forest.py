"""The forest plot."""

from math import isfinite
from textwrap import shorten

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from covadj_core.analysis.combine import PRIMARY
from covadj_core.inference.measures import Measure
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.report.figures import data_url, short

# Blue and grey differ in lightness, and the markers in shape, so no reader needs colour.
_ADJUSTED, _PLAIN, _MARGIN = "#0b5c9e", "#6b7280", "#b45309"


def forest_plot(rows: pd.DataFrame, axis_label: str, margin: float | None, measure: Measure) -> str | None:
    """The analyses of one comparison against the unadjusted interval, as a data URL. None if there is no estimate."""
    if rows["estimate"].isna().all():
        return None
    height = 0.75 + 0.3 * len(rows)

    def draw(figure: Figure) -> None:
        axes = figure.add_axes((0.25, 0.65 / height, 0.72, 1 - 0.7 / height))
        _draw(axes, rows, margin, measure)
        axes.set_xlabel(shorten(axis_label, 90, placeholder="…"))

    return data_url(height, draw)


def _draw(axes: Axes, rows: pd.DataFrame, margin: float | None, measure: Measure) -> None:
    for position, row in enumerate(rows.itertuples()):
        plain = row.analysis == UNADJUSTED
        colour = _PLAIN if plain else _ADJUSTED
        if isfinite(row.ci_lower) and isfinite(row.ci_upper) and (row.ci_lower > 0 or not measure.is_ratio):
            axes.plot([row.ci_lower, row.ci_upper], [position] * 2, color=colour, linewidth=2, solid_capstyle="butt")
            if plain:
                axes.axvspan(row.ci_lower, row.ci_upper, color=_PLAIN, alpha=0.13, linewidth=0)
        marker, size = ("D", 8) if row.role == PRIMARY else ("s" if plain else "o", 6)
        axes.plot(row.estimate, position, marker, color=colour, markersize=size)
    axes.use_sticky_edges = False
    axes.axvline(measure.no_effect, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
    if margin is not None:
        axes.axvline(margin, color=_MARGIN, linewidth=1.5, linestyle=":")
    if measure.is_ratio:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        steps = (1, 2, 5) if high / low < 300 else (1,)
        axes.xaxis.set_major_locator(
            FixedLocator(_ticks_around_one(low, high)) if high / low < 8 else LogLocator(subs=steps)
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    names = [short(name) for name in rows["analysis"]]
    axes.set_yticks(range(len(rows)), names)
    axes.get_yticklabels()[0].set_fontweight("bold" if rows["role"].iloc[0] == PRIMARY else "normal")
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _ticks_around_one(low: float, high: float) -> list[float]:
    """Steps that divide 1, or else 1 as an extra tick, so that the line of no effect has a label."""
    return sorted(
        {1.0, *(round(tick, 9) for tick in MaxNLocator(7, steps=[1, 2, 5]).tick_values(low, high) if tick > 0)}
    )
