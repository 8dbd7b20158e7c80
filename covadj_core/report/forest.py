"""Forest plots."""

from collections.abc import Sequence
from math import isfinite, isnan, nan
from textwrap import shorten
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import blended_transform_factory

from covadj_core.inference.measures import Measure
from covadj_core.report.figures import data_url, short

# Blue and grey differ in lightness, and the markers in shape, so no reader needs colour.
_ADJUSTED, _PLAIN, _MARGIN = "#0b5c9e", "#6b7280", "#b45309"
_MARKERS = {"main": ("D", 8), "plain": ("s", 6), "other": ("o", 6)}


class Line(NamedTuple):
    label: str
    look: Literal["heading", "main", "plain", "other"] = "heading"
    estimate: float = nan
    lower: float = nan
    upper: float = nan
    counts: str = ""
    """To the left of the plot."""
    remark: str = ""
    """To its right."""


def forest_plot(
    groups: Sequence[Sequence[Line]], axis_label: str, margin: float | None, measure: Measure, band: str = "plain"
) -> str | None:
    """As a data URL; None if there is no estimate. The interval of each group's `band` line is shaded behind it."""
    lines = [line for group in groups for line in group]
    if all(isnan(line.estimate) for line in lines):
        return None
    height = 0.75 + 0.27 * len(lines)
    left, right = (0.45, 0.83) if any(line.counts for line in lines) else (0.25, 0.97)

    def draw(figure: Figure) -> None:
        axes, first = figure.add_axes((left, 0.65 / height, right - left, 1 - 0.7 / height)), 0
        for group in groups:
            _draw_group(axes, group, first, measure, band)
            first += len(group)
        _write(figure, axes, lines, left)
        _draw_scale(axes, margin, measure, 7 if left < 0.3 else 4)
        axes.set(ylim=(len(lines) - 0.4, -0.6), yticks=[], xlabel=shorten(axis_label, 70, placeholder="…"))

    return data_url(height, draw)


def _draw_group(axes: Axes, group: Sequence[Line], first: int, measure: Measure, band: str) -> None:
    top = first + (group[0].look == "heading")
    for position, line in enumerate(group, first):
        if line.look == "heading":
            continue
        colour = _PLAIN if line.look == "plain" else _ADJUSTED
        if isfinite(line.lower) and isfinite(line.upper) and (line.lower > 0 or not measure.is_ratio):
            axes.plot([line.lower, line.upper], [position] * 2, color=colour, linewidth=2, solid_capstyle="butt")
            if line.look == band:
                rows = [top - 0.5, first + len(group) - 0.5]
                axes.fill_betweenx(rows, line.lower, line.upper, color=_PLAIN, alpha=0.13, linewidth=0)
        marker, size = _MARKERS[line.look]
        axes.plot(line.estimate, position, marker, color=colour, markersize=size)


def _write(figure: Figure, axes: Axes, lines: Sequence[Line], left: float) -> None:
    place = blended_transform_factory(figure.transFigure, axes.transData)
    for position, line in enumerate(lines):
        weight, is_heading = "bold" if line.look in ("heading", "main") else "normal", line.look == "heading"
        label = shorten(line.label, 40 if line.remark else 85, placeholder="…") if is_heading else short(line.label)
        backdrop = {"facecolor": "white", "linewidth": 0, "pad": 1} if is_heading else None
        axes.text(
            0.01 if is_heading else 0.03, position, label, transform=place, va="center", weight=weight, bbox=backdrop
        )
        axes.text(left - 0.015, position, line.counts, transform=place, va="center", ha="right", size=9)
        axes.text(0.995, position, line.remark, transform=place, va="center", ha="right", size=9)


def _draw_scale(axes: Axes, margin: float | None, measure: Measure, ticks: int) -> None:
    axes.use_sticky_edges = False
    axes.axvline(measure.no_effect, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
    if margin is not None:
        axes.axvline(margin, color=_MARGIN, linewidth=1.5, linestyle=":")
    if measure.is_ratio:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        steps = (1, 2, 5) if high / low < 300 and ticks > 4 else (1,)
        axes.xaxis.set_major_locator(
            FixedLocator(_ticks_around_one(low, high, ticks)) if high / low < 8 else LogLocator(subs=steps)
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.spines[["top", "right", "left"]].set_visible(False)


def _ticks_around_one(low: float, high: float, most: int) -> list[float]:
    """Steps that divide 1, or else 1 as an extra tick, so that the line of no effect has a label."""
    return sorted(
        {1.0, *(round(tick, 9) for tick in MaxNLocator(most, steps=[1, 2, 5]).tick_values(low, high) if tick > 0)}
    )
