"""Draw an outcome over its visits, and who was seen at each."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from math import ceil
from textwrap import shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from covadj_core.analysis.over_time import OverTime
from covadj_core.data.arms import ArmNames
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.report.charts import Picture
from covadj_core.report.figures import GREY, LOOKS, data_url, short
from covadj_core.report.readers import with_interval
from covadj_core.report.visit_wording import seen_mark
from covadj_core.report.visits import Series, last_seen_cells, seen_cells

_ARM_LOOKS = ((GREY, "s"), *LOOKS)
_PLOT = 2.9
"""Inches, above the legend."""


def course_picture(name: str, series: Sequence[Series], plan: Plan) -> Picture:
    """The arms' own values, or else the first contrast: by the leading analysis, and beside it as they were seen."""
    measure = min((each.measure for each in series), key=lambda each: each.compares)
    drawn, visits = [each for each in series if each.measure == measure], plan.outcomes[name].visit_names
    analyses = list(drawn[0].by_analysis)
    leading = next((each for each in analyses if each != UNADJUSTED), UNADJUSTED)
    chosen = sorted({leading, UNADJUSTED}, key=lambda each: (each not in plan.primary, each == UNADJUSTED))
    panels = {each: seen_mark(plan, name, each) for each in chosen}
    decimals = max(each.decimals for each in drawn)
    rows = [
        [
            f"{analysis}{mark}, visit {visit}",
            *(with_interval(each.by_analysis[analysis][place], decimals) for each in drawn),
        ]
        for analysis, mark in panels.items()
        for place, visit in enumerate(visits)
    ]
    columns = 1 if measure.compares else 3
    height = _PLOT + 0.25 * ceil(len(drawn) / columns)
    return Picture(
        f"{measure.title}{'' if measure.compares else ' in each arm'}, over the visits",
        data_url(height, partial(_draw_course, drawn, panels, visits, columns)),
        f"With {100 * plan.inference.confidence:g}% intervals. The visits are drawn evenly, whatever the time between.",
        ["Analysis and visit", *(each.label for each in drawn)],
        rows,
    )


def _draw_course(
    drawn: Sequence[Series], panels: dict[str, str], visits: Sequence[str], columns: int, figure: Figure
) -> None:
    measure, height = drawn[0].measure, figure.get_figheight()
    edges = {"left": 0.11, "right": 0.98, "top": 1 - 0.3 / height, "bottom": 1 - (_PLOT - 0.55) / height}
    (every,) = figure.subplots(1, len(panels), sharey=True, squeeze=False, gridspec_kw=edges | {"wspace": 0.08})
    offsets = (np.arange(len(drawn)) - (len(drawn) - 1) / 2) * min(0.1, 0.5 / len(drawn))
    for axes, (analysis, mark) in zip(every, panels.items(), strict=True):
        lines = []
        for each, offset, (colour, marker) in zip(drawn, offsets, cycle(LOOKS if measure.compares else _ARM_LOOKS)):
            numbers = np.array([[own.estimate, own.ci_lower, own.ci_upper] for own in each.by_analysis[analysis]])
            values, lower, upper = np.where(np.isfinite(numbers), numbers, np.nan).T
            places = np.arange(len(visits)) + offset
            axes.vlines(places, lower, upper, color=colour, linewidth=1.2)
            lines += axes.plot(places, values, color=colour, marker=marker, markersize=5, linewidth=1.5)
        if all(np.isnan(own.estimate) for each in drawn for own in each.by_analysis[analysis]):
            axes.text(0.5, 0.5, "No estimate", transform=axes.transAxes, ha="center")
        if measure.compares:
            axes.axhline(measure.no_effect, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
        axes.set_title(short(analysis) + mark, size=10, weight="bold")
        _draw_visits(axes, visits, 40 if len(panels) > 1 else 80)
    if measure.is_ratio:
        every[0].set_yscale("log", base=2)
        every[0].yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        every[0].yaxis.set_minor_locator(NullLocator())
    every[0].set_ylabel(shorten(measure.title, 34, placeholder="…"))
    labels = [shorten(each.label, 80, placeholder="…") if measure.compares else short(each.label) for each in drawn]
    figure.legend(lines, labels, loc="lower center", ncols=columns, frameon=False, borderaxespad=0)


def dropout_picture(over_time: OverTime, visits: Sequence[str], arms: ArmNames) -> Picture:
    never, *last = last_seen_cells(over_time, arms)
    rows = [
        *([f"Seen at visit {visit}", *cells] for visit, cells in zip(visits, seen_cells(over_time, arms), strict=True)),
        ["Never seen", *never],
        *([f"Last seen at visit {visit}", *cells] for visit, cells in zip(visits[:-1], last, strict=False)),
    ]
    sizes = over_time.last_seen.sum(axis=1)
    return Picture(
        "Dropout",
        data_url(2.2, partial(_draw_dropout, over_time, visits, arms)),
        "Somebody who missed a visit and came to a later one has not dropped out.",
        ["Participants", *(f"{arms.labels[arm]} (n = {sizes[arm]:,})" for arm in arms.order)],
        rows,
    )


def _draw_dropout(over_time: OverTime, visits: Sequence[str], arms: ArmNames, figure: Figure) -> None:
    axes, lines = figure.add_axes((0.11, 0.23, 0.6, 0.73)), []
    shares = over_time.seen / over_time.last_seen.sum(axis=1, keepdims=True)
    for arm, (colour, marker) in zip(arms.order, cycle(_ARM_LOOKS)):
        lines += axes.plot(shares[arm], color=colour, marker=marker, markersize=5, linewidth=1.5)
    axes.set(ylim=(0, 1.05), ylabel="Seen")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _draw_visits(axes, visits, 55)
    axes.legend(lines, map(short, arms.shown), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_visits(axes: Axes, visits: Sequence[str], room: int) -> None:
    """`room` is in characters. Where the names would collide, some are left out, but never the last."""
    labels = list(map(short, visits))
    step = ceil(len(labels) * (max(map(len, labels)) + 2) / room)
    axes.set_xticks(range(len(labels))[::-step], labels[::-step])
    axes.set(xlim=(-0.4, len(labels) - 0.6), xlabel="Visit")
    axes.spines[["top", "right"]].set_visible(False)
