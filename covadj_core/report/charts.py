"""Draw an endpoint's charts. Each comes with a table of the same numbers."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from covadj_core.analysis.conclude import Conclusion
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.charts import Distribution, SurvivalCurves
from covadj_core.report.figures import COLOURS, GREY, data_url, short
from covadj_core.results import formats

_DASHES = ("solid", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)))
MOST_LEVELS_IN_LEGEND = 12


class Picture(NamedTuple):
    title: str
    url: str
    note: str
    headings: list[str]
    rows: list[list[str]]


def pictures(results: Sequence[Conclusion], arms: ArmNames) -> list[Picture]:
    """For the analyses of one outcome."""
    found = [_curves(result.chart, arms) for result in results if isinstance(result.chart, SurvivalCurves)]
    bars = {result.analysis: result.chart for result in results if isinstance(result.chart, Distribution)}
    return found + ([_bars(bars, arms)] if bars else [])


def _curves(chart: SurvivalCurves, arms: ArmNames) -> Picture:
    rows = [
        [
            arms.labels[arm],
            *(
                f"{formats.percent(share)} ({count:,})"
                for share, count in zip(chart.at_ticks[arm], chart.at_risk[arm], strict=True)
            ),
        ]
        for arm in arms.order
    ]
    below = 0.85 + 0.22 * len(arms.order)
    title, height = "Kaplan-Meier curves", "The share without an event"
    if chart.of_incidence:
        title, height = "Cumulative incidence curves", "Aalen and Johansen's share with the event"
    return Picture(
        f"{title}, without adjustment",
        data_url(3 + below, partial(_draw_curves, chart, arms, below)),
        f"{height}, and in brackets the number at risk.",
        [chart.time_name, *(f"{tick:g}" for tick in chart.ticks)],
        rows,
    )


def _draw_curves(chart: SurvivalCurves, arms: ArmNames, below: float, figure: Figure) -> None:
    axes = figure.add_axes((0.25, below / (3 + below), 0.72, 2.9 / (3 + below)))
    write = partial(axes.annotate, xycoords=axes.get_xaxis_transform(), textcoords="offset points", va="center")
    write("Number at risk", (0, 0), (-22, -48), ha="right", weight="bold")
    lines = []
    for place, (arm, colour, dashes) in enumerate(zip(arms.order, cycle((GREY, *COLOURS)), cycle(_DASHES))):
        lines += axes.step(*chart.steps[arm], where="post", color=colour, linestyle=dashes, linewidth=1.7)
        write(short(arms.labels[arm]), (0, 0), (-22, -63 - 15.8 * place), ha="right")
        for tick, count in zip(chart.ticks, chart.at_risk[arm], strict=True):
            write(f"{count:,}", (tick, 0), (0, -63 - 15.8 * place), ha="center")
    if chart.horizon:
        axes.axvline(chart.horizon, color="black", linewidth=0.7, linestyle=":")
    axes.set(ylim=(0, 1.02), xlabel=chart.time_name, ylabel="Without an event")
    if chart.of_incidence:
        highest = max(heights.max() for _, heights in chart.steps)
        axes.set(ylim=(0, min(max(1.25 * highest, 0.1), 1.02)), ylabel="Cumulative incidence")
    axes.set_xticks(chart.ticks, [f"{tick:g}" for tick in chart.ticks])
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(lines, map(short, arms.shown), frameon=False, loc="best")
    axes.spines[["top", "right"]].set_visible(False)


def _bars(charts: dict[str, Distribution], arms: ArmNames) -> Picture:
    levels = next(iter(charts.values())).levels
    rows = [
        [f"{analysis}, {arms.labels[arm]}", *map(formats.percent, chart.shares[arm])]
        for analysis, chart in charts.items()
        for arm in arms.order
    ]
    legend = 0.25 * -(-len(levels) // 3) if len(levels) <= MOST_LEVELS_IN_LEGEND else 0
    plot = 0.3 * len(charts) * (len(arms.order) + 1)
    return Picture(
        "The distribution of the levels",
        data_url(plot + legend + 0.45, partial(_draw_bars, charts, arms, plot, legend)),
        "From the lowest level, in the darkest shade, to the highest. Where adjusted cumulative shares would cross, "
        "they are averaged for this display, so that no level has a negative share.",
        ["Analysis and arm", *levels],
        rows,
    )


def _draw_bars(charts: dict[str, Distribution], arms: ArmNames, plot: float, legend: float, figure: Figure) -> None:
    height, levels = plot + legend + 0.45, next(iter(charts.values())).levels
    axes = figure.add_axes((0.25, (legend + 0.4) / height, 0.72, plot / height))
    shades, labels = np.linspace(0, 1, len(levels)), list[str]()
    for analysis, chart in charts.items():
        axes.text(0, len(labels) + 0.15, short(analysis), weight="bold", va="center")
        labels.append("")
        for arm in arms.order:
            shares = chart.shares[arm]
            starts = np.cumsum(shares) - shares
            bars = axes.barh(len(labels), shares, left=starts, color=colormaps["cividis"](shades), edgecolor="white")
            for start, share, shade in zip(starts, shares, shades, strict=True):
                ink, text = "white" if shade < 0.5 else "black", f"{100 * share:.0f}" * bool(share >= 0.04)
                axes.text(start + share / 2, len(labels), text, ha="center", va="center", color=ink, size=9)
            labels.append(short(arms.labels[arm]))
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(0, 1), ylim=(len(labels) - 0.4, -0.4))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    if legend:
        figure.legend(bars, map(short, levels), loc="lower center", ncols=3, frameon=False, borderaxespad=0)
