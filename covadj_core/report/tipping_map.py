"""Draw a grid of shifts."""

from functools import partial
from math import ceil

from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from covadj_core.report.charts import Picture
from covadj_core.report.figures import GREY, data_url
from covadj_core.report.tipping import TippingGrid, Verdict, amount
from covadj_core.results import formats

# They differ in lightness, so no reader needs colour.
_FILLS: dict[Verdict, str] = {"below": "#0b5c9e", "neither": "#e8ebef", "above": "#e69f00", "no test": "#ffffff"}
MOST_LABELLED = 11
_BELOW = 0.9
"""Inches, for the scale and the legend."""


def tipping_picture(grid: TippingGrid) -> Picture:
    across, down = grid.shifts(0), grid.shifts(1)[::-1]
    decimals, rows = formats.decimals_for(each.std_error for each in grid.points.values()), []
    for of_arm in across:
        cells = [
            f"{formats.number(found.estimate, decimals)} ({formats.p_value(found.p_value)})"
            + "*" * (grid.verdict(found) in ("above", "below"))
            for found in (grid.points[of_arm, of_control] for of_control in reversed(down))
        ]
        rows.append([amount(of_arm), *cells])
    return Picture(
        f"Tipping points. {grid.title}",
        data_url(_BELOW + 0.1 + max(0.34 * min(len(down), MOST_LABELLED), 0.8), partial(_draw, grid, across, down)),
        f"The estimate, and in brackets the {formats.p_value_heading(grid.test.alternative)}. * is significant.",
        [f"Shift in {grid.sides[0]}", *(f"{amount(each)} in {grid.sides[1]}" for each in reversed(down))],
        rows,
    )


def _draw(grid: TippingGrid, across: list[float], down: list[float], figure: Figure) -> None:
    height = figure.get_figheight()
    axes = figure.add_axes((0.14, _BELOW / height, 0.84, 1 - (_BELOW + 0.1) / height))
    verdicts = [[grid.verdict(grid.points[of_arm, of_control]) for of_arm in across] for of_control in down]
    edges = ([place - 0.5 for place in range(len(each) + 1)] for each in (across, down))
    fills = [[to_rgb(_FILLS[each]) for each in row] for row in verdicts]
    axes.pcolormesh(*edges, fills, edgecolor="white", linewidth=0.6)
    for y, of_control in enumerate(down if max(len(across), len(down)) <= MOST_LABELLED else ()):
        for x, of_arm in enumerate(across):
            text, ink = formats.p_value(grid.points[of_arm, of_control].p_value), "black"
            axes.text(
                x, y, text, ha="center", va="center", size=8.5, color="white" if verdicts[y][x] == "below" else ink
            )
    for axis, shifts in ((axes.xaxis, across), (axes.yaxis, down)):
        step = ceil(len(shifts) / MOST_LABELLED)
        axis.set_ticks(range(len(shifts))[::step], list(map(amount, shifts[::step])))
    axes.set(xlabel=f"Shift in {grid.sides[0]}"[:80], ylabel="Shift in\nthe control", ylim=(len(down) - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    present = [each for each in _FILLS if any(each in row for row in verdicts)]
    keys = [Patch(facecolor=_FILLS[each], edgecolor=GREY, linewidth=0.5) for each in present]
    figure.legend(keys, map(grid.in_words, present), loc="lower center", ncols=4, frameon=False, borderaxespad=0)
