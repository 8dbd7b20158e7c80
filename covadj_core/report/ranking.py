"""The report of a comparison."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from covadj_core.covariates.prepare import Prepared
from covadj_core.notes import Note
from covadj_core.ranking.open import RankingOverview
from covadj_core.ranking.summary import ERRORS_APART
from covadj_core.ranking.views import HEADINGS, Standings, standings
from covadj_core.report.figures import COLOURS, GREY, data_url, short
from covadj_core.report.page import render


def render_ranking(overview: RankingOverview, prepared: Prepared, table: pd.DataFrame, warnings: list[Note]) -> str:
    panels = [(each, data_url(_height(each), partial(_draw, each))) for each in standings(table)]
    return render("ranking.html.j2", overview, prepared, panels=panels, headings=HEADINGS, notices=warnings)


def _height(panel: Standings) -> float:
    return 0.75 + 0.3 * len(panel.rows)


def _draw(panel: Standings, figure: Figure) -> None:
    height = _height(panel)
    axes = figure.add_axes((0.25, 0.65 / height, 0.72, 1 - 0.7 / height))
    for position, row in enumerate(panel.rows.itertuples()):
        colour, marker = (COLOURS[0], "o" if position else "D") if row.is_near else (GREY, "s")
        axes.errorbar(
            row.behind_best, position, xerr=ERRORS_APART * row.behind_best_std_error, color=colour, marker=marker
        )
    axes.axvline(0, color="black", linewidth=0.8, linestyle=(0, (4, 3)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Variance behind the best, of the unadjusted variance")
    axes.set_yticks(range(len(panel.rows)), list(map(short, panel.rows.analysis)))
    axes.get_yticklabels()[0].set_fontweight("bold")
    axes.set_ylim(len(panel.rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
