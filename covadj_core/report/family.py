"""A family of tests for the reader: its table, and a drawing of its graph."""

from functools import partial
from itertools import pairwise
from math import ceil, sqrt

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from covadj_core.analysis.combine import Results
from covadj_core.endpoints.time_to_event.wording import qualifier
from covadj_core.estimators.registry import is_conditional
from covadj_core.plan.confirmatory import Multiplicity
from covadj_core.report.figures import COLOURS, GREY, data_url, short
from covadj_core.report.readers import comparison_title, with_interval
from covadj_core.report.visit_wording import at_target
from covadj_core.results import formats

Edges = dict[tuple[str, str], float]
_BEND = 0.15


def family_headings(confidence: float) -> list[str]:
    return ["Hypothesis", "Test", f"Estimate ({100 * confidence:g}% CI)", "p-value", "Adjusted p", "Rejected"]


def family_rows(results: Results) -> list[list[str]]:
    rows = []
    for name, row, adjusted, rejected in results.decisions:
        key, found = row.key, row.found
        what = key.outcome + at_target(results.heading.plan.outcomes[key.outcome])
        kind = "conditional " * is_conditional(results.heading.plan, row.used, key.contrast)
        kind += qualifier(results.heading.plan.outcomes[key.outcome], key.contrast)
        test = f"{what}, {kind}{formats.words(key.contrast)}: {comparison_title(key.comparison, results.heading.arms)}"
        if key.contrast in results.heading.plan.outcomes[key.outcome].margin:
            test += f", against the margin {found.null_value:g}"
        estimate = with_interval(found, formats.decimals_for([found.std_error]))
        rows.append([name, test, estimate, *map(formats.p_value, (found.p_value, adjusted)), formats.yes(rejected)])
    return rows


def graph_picture(family: Multiplicity, results: Results) -> str | None:
    """None for a method without a graph."""
    edges: Edges
    if family.method == "graph":
        weights = {name: each.weight or 0.0 for name, each in family.hypotheses.items()}
        edges = {(name, to): share for name, each in family.hypotheses.items() for to, share in each.passes_to.items()}
    elif family.method == "fixed_sequence":
        weights = {name: float(name == family.order[0]) for name in family.order}
        edges = dict.fromkeys(pairwise(family.order), 1.0)
    else:
        return None
    rejected = {each.hypothesis for each in results.decisions if each.rejected}
    return data_url(min(1.2 + 1.3 * ceil(sqrt(len(weights))), 8), partial(_draw, weights, edges, rejected))


def _draw(weights: dict[str, float], edges: Edges, rejected: set[str], figure: Figure) -> None:
    """On a circle, where no arrow can pass through a third node."""
    axes, (width, height) = figure.add_axes((0, 0, 1, 1)), figure.get_size_inches()
    axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    angles = np.pi / 2 + np.pi / len(weights) - 2 * np.pi * np.arange(len(weights)) / len(weights)
    places = dict(
        zip(
            weights,
            np.column_stack([np.cos(angles), np.sin(angles)]) * [width / 2 - 1.2, height / 2 - 0.4],
            strict=True,
        )
    )
    nodes = {}
    for name, (x, y) in places.items():
        fill, ink = (COLOURS[0], "white") if name in rejected else ("white", "black")
        across = 0.3 + 0.085 * max(len(short(name)), 12)  # in inches, like the axes
        box = FancyBboxPatch(
            (x - across / 2, y - 0.2), across, 0.4, boxstyle="round,pad=0.06", facecolor=fill, edgecolor=COLOURS[0]
        )
        nodes[name] = axes.add_patch(box)
        label = f"{short(name)}\n{weights[name]:.3g}{', rejected' * (name in rejected)}"
        axes.text(x, y, label, ha="center", va="center", color=ink)
    for (source, target), share in edges.items():
        start, end = places[source], places[target]
        arrow = FancyArrowPatch(tuple(start), tuple(end), arrowstyle="-|>", connectionstyle=f"arc3,rad={_BEND}")
        arrow.set(patchA=nodes[source], patchB=nodes[target], mutation_scale=16, color=GREY)
        axes.add_patch(arrow)
        along, bend = 0.4, (start + end) / 2 + _BEND * np.array([end[1] - start[1], start[0] - end[0]])
        x, y = (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * end
        axes.text(x, y, f"{share:.3g}", ha="center", va="center", bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
