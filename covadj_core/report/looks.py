"""The interim looks for the reader: their table, the decision in words, and a picture of the path and the bounds."""

from functools import partial
from math import inf

import pandas as pd
from matplotlib.figure import Figure

from covadj_core.analysis.combine import Results
from covadj_core.analysis.interim import Looked
from covadj_core.report import look_wording
from covadj_core.report.charts import Picture
from covadj_core.report.figures import COLOURS, GREY, data_url

_HIGHEST_DRAWN = 6.0


def looks_picture(results: Results, table: pd.DataFrame) -> Picture:
    looked, plan = results.looked, results.heading.plan
    assert looked
    note = (
        "Each estimate combines the looks so far, so that their increments are independent. The repeated intervals "
        "hold at all looks together. After an early stop, the estimate tends to overstate the effect."
    )
    url = data_url(3.2, partial(_draw, looked))
    return Picture("The statistic at each look, and its bounds", url, note, *look_wording.cells(table, plan))


def _draw(looked: Looked, figure: Figure) -> None:
    axes, tested = figure.subplots(), [each for each in looked.looks if each.fraction > 0]
    bounded = [each for each in tested if each.bound < inf]
    sides = {"two_sided": (1, -1), "greater": (1,), "less": (-1,)}[looked.rules.alternative]
    for number, side in enumerate(sides):
        bounds = [side * each.bound for each in bounded]
        label = None if number else "bound"
        axes.plot([each.fraction for each in bounded], bounds, "s--", color=COLOURS[1], label=label)
    axes.plot([each.fraction for each in tested], [each.z for each in tested], "o-", color=COLOURS[0], label="z")
    for number, look in enumerate(looked.looks, 1):
        if look in tested:
            axes.annotate(str(number), (look.fraction, look.z), xytext=(5, 5), textcoords="offset points")
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.axvline(1, color=GREY, linewidth=0.5, linestyle=":")
    reach = 0.7 + max([2.0, *(abs(each.z) for each in tested), *(min(each.bound, _HIGHEST_DRAWN) for each in bounded)])
    widest = 1.05 * max([1.0, *(each.fraction for each in tested)])
    axes.set(xlim=(0, widest), ylim=(-reach, reach), xlabel="Fraction of the maximum information", ylabel="z")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.set_layout_engine("constrained")
