"""The report of a simulation."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from covadj_core.base.phrases import listing
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints.resampling import Resampling
from covadj_core.endpoints.visits.resampling import AtEachVisit, onset
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED, Outcome
from covadj_core.report import look_wording
from covadj_core.report.figures import GREY, LOOKS, data_url, short
from covadj_core.report.page import render
from covadj_core.results.layout import SIMULATED_LOOKS, SIMULATED_TESTS, SIMULATION
from covadj_core.simulation.experiment import Experiment, SimulationOverview
from covadj_core.simulation.looks.views import look_tables
from covadj_core.simulation.outcomes import Source
from covadj_core.simulation.sample_size import POWERS
from covadj_core.simulation.truth import dropout_in_words
from covadj_core.simulation.views import TEST_HEADINGS, Panel, cells_of_tests, panels

MOST_IN_LEGEND = 13


def render_simulation(
    overview: SimulationOverview,
    prepared: Prepared,
    experiments: dict[str, Experiment],
    tables: dict[str, pd.DataFrame],
    warnings: list[Note],
) -> str:
    levels = {each.outcome: each.method.level for each in next(iter(experiments.values())).estimations}
    shown = [
        (panel, data_url(3.2, partial(_draw, panel, levels[panel.rows["outcome"].iloc[0]])))
        for panel in panels(tables[SIMULATION], overview.plan)
    ]
    sources = {
        scenario: {name: _describe(source, overview.arms.labels) for name, source in each.sources.items()}
        for scenario, each in experiments.items()
    }
    over_visits = {name: outcome for name, outcome in overview.plan.outcomes.items() if outcome.visits}
    dropouts = {
        scenario: {name: dropout_in_words(each, name, overview.arms) for name in over_visits}
        for scenario, each in experiments.items()
    }
    first = next(iter(experiments.values()))
    return render(
        "simulation.html.j2",
        overview,
        prepared,
        panels=shown,
        nominal=f"{100 * max(levels.values()):g}%"
        + (", or half that if one-sided" if len(set(levels.values())) > 1 else ""),
        test_headings=TEST_HEADINGS,
        tests=list(cells_of_tests(tables[SIMULATED_TESTS])) if SIMULATED_TESTS in tables else [],
        look_design=look_wording.design(overview.plan) if overview.looks else "",
        look_tables=list(look_tables(tables[SIMULATED_LOOKS], overview.plan)) if overview.looks else [],
        sources=sources,
        dropouts=dropouts,
        courses={name: _describe_course(outcome) for name, outcome in over_visits.items()},
        assigner=first.assigner,
        pool_size=first.pool_size,
        notices=warnings,
    )


def _describe(source: Source, arms: tuple[str, ...]) -> str:
    if not isinstance(source, Resampling):
        return "drawn from the plan's outcome model"
    if not source.effects.any():
        return "resampled from the data, with no effect"
    stated = (source.at_one_visit if isinstance(source, AtEachVisit) else source).scale
    scale = stated.removeprefix("log ")
    values = source.effects if scale == stated else np.exp(source.effects)
    effects = (
        f"{value:.4g}".replace("-", "−") + f" in arm {arm}"
        for arm, value, effect in zip(arms, values, source.effects, strict=True)
        if effect
    )
    return f"resampled from the data, with the {scale} at {listing(effects)}"


def _describe_course(outcome: Outcome) -> str:
    names, count = outcome.visit_names, len(outcome.visit_names)
    target = [names[visit] for visit in outcome.target_visits]
    when = f"at visit {target[0]}" if len(target) == 1 else f"averaged over visits {listing(target, most=count)}"
    shares = (f"{share:.0%} at visit {name}" for name, share in zip(names, onset(outcome), strict=True))
    return f"{when}, had everybody stayed. Of any effect, the arms have {listing(shares, most=count)}"


def _draw(panel: Panel, nominal: float, figure: Figure) -> None:
    axes, looks = figure.add_axes((0.1, 0.16, 0.62, 0.8)), cycle(LOOKS)
    lines = {}
    for analysis, rows in panel.rows.sort_values("n", kind="stable").groupby("analysis", sort=False):
        colour, marker = (GREY, "s") if analysis == UNADJUSTED else next(looks)
        lines[analysis] = axes.errorbar(
            rows["n"],
            rows["rejection_rate"],
            2 * rows["rejection_rate_mcse"],
            color=colour,
            marker=marker,
            linewidth=1.2,
        )
    for level in [power / 100 for power in POWERS] if panel.rate_name == "power" else [nominal]:
        axes.axhline(level, color="black", linewidth=0.7, linestyle=(0, (4, 3)))
    axes.set_ylim(0, 1.02 if panel.rate_name == "power" else max(2 * nominal, axes.get_ylim()[1]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if panel.rows["n"].nunique() <= 8:
        axes.set_xticks(panel.rows["n"].unique())
    axes.set(xlabel="Participants", ylabel=panel.rate_name.capitalize())
    axes.spines[["top", "right"]].set_visible(False)
    if len(lines) <= MOST_IN_LEGEND:
        axes.legend(lines.values(), map(short, lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
