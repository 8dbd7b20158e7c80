"""What the report adds for an outcome over visits."""

from collections.abc import Sequence
from typing import NamedTuple

from covadj_core.analysis.combine import Results
from covadj_core.analysis.conclude import Conclusion
from covadj_core.inference.visits.sequential import FLOOR
from covadj_core.report.charts import Picture
from covadj_core.report.tipping import describe_shifts, tipping_grids
from covadj_core.report.tipping_map import tipping_picture
from covadj_core.report.visit_charts import course_picture, dropout_picture
from covadj_core.report.visits import Assumption, Series, assumptions, series_of, weight_rows


class TippingPanel(NamedTuple):
    analysis: str
    introduction: str
    maps: list[tuple[str, Picture]]
    """Each with its conclusion."""


class VisitsPanel(NamedTuple):
    assumptions: list[Assumption]
    course: Picture
    contrasts: list[Series]
    dropout: Picture | None
    """None if everybody came to every visit."""
    weights: list[list[str]]
    tipping: list[TippingPanel]
    largest_possible_weight: float = 1 / FLOOR


def visits_panel(conclusions: Sequence[Conclusion], results: Results) -> VisitsPanel | None:
    """For the analyses of one outcome."""
    plan, arms, name = results.heading.plan, results.heading.arms, conclusions[0].outcome
    if (counts := conclusions[0].over_time) is None:
        return None
    series, is_complete = series_of(name, results), (counts.last_seen.sum(axis=1) == counts.seen.T).all()
    return VisitsPanel(
        assumptions(conclusions, plan),
        course_picture(name, series, plan),
        [each for each in series if each.measure.compares],
        None if is_complete else dropout_picture(counts, plan.outcomes[name].visit_names, arms),
        [] if is_complete else weight_rows(conclusions, arms),
        [
            TippingPanel(
                each.analysis, describe_shifts(each, plan), [(grid.conclusion, tipping_picture(grid)) for grid in grids]
            )
            for each in conclusions
            if (grids := tipping_grids(each, plan, arms))
        ],
    )
