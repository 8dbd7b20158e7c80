"""An outcome's subgroups, arranged for reading: shared by the report and the study tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from covadj_core.analysis.combine import Results
from covadj_core.analysis.subgroups import Level, Subgroups
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.inference.measures import Measure
from covadj_core.report.forest import Line, forest_plot
from covadj_core.report.readers import comparison_title, with_interval
from covadj_core.results import formats
from covadj_core.study.study import Overview


@dataclass(frozen=True)
class SubgroupPanel:
    """One contrast of one comparison."""

    title: str
    measure: Measure
    margin: float | None
    columns: list[Subgroups]
    overview: Overview

    @property
    def arms(self) -> list[int]:
        """Those compared, the reference last."""
        return [arm for side in self.columns[0].whole.comparison.sides for arm in side]

    @property
    def counted(self) -> str:
        return "n" if self.columns[0].levels[0].events is None else "events/n"

    @property
    def headings(self) -> list[str]:
        by_arm = (f"{self.overview.arms.labels[arm]}, {self.counted}" for arm in self.arms)
        level = f"{100 * self.overview.plan.inference.confidence:g}%"
        return ["Subgroup", *by_arm, f"Estimate ({level} CI)", "Interaction p"]

    def rows(self) -> Iterator[tuple[bool, list[str]]]:
        """Each with whether it is a level."""
        errors = (level.found.std_error for each in self.columns for level in each.levels)
        decimals, blanks = formats.decimals_for(errors), [""] * len(self.arms)
        yield False, ["All", *self._counts(*self.columns[0].levels), with_interval(self.columns[0].whole, decimals), ""]
        for each in self.columns:
            yield False, [self.overview.labelled(each.column), *blanks, "", formats.p_value(each.interaction_p_value)]
            for level in each.levels:
                yield True, [level.name, *self._counts(level), with_interval(level.found, decimals), ""]

    @property
    def plot(self) -> str | None:
        whole, counts = self.columns[0].whole, " · ".join(self._counts(*self.columns[0].levels))
        lines = [Line("All", "main", whole.estimate, whole.ci_lower, whole.ci_upper, counts, "Interaction p")]
        for each in self.columns:
            lines.append(Line(each.column, remark=formats.p_value(each.interaction_p_value)))
            for level in each.levels:
                found, counts = level.found, " · ".join(self._counts(level))
                remark = "no estimate" * isnan(found.estimate)
                lines.append(Line(level.name, "other", found.estimate, found.ci_lower, found.ci_upper, counts, remark))
        label = self.measure.title + " (log scale)" * self.measure.is_ratio
        return forest_plot([lines], label, self.margin, self.measure, band="main")

    def _counts(self, *levels: Level) -> list[str]:
        """By arm, in these levels together."""
        cells = []
        for arm in self.arms:
            events = [each.events[arm] for each in levels if each.events is not None]
            cells.append(f"{sum(events):,.0f}/" * bool(events) + f"{sum(each.outcomes[arm] for each in levels):,}")
        return cells


def subgroup_panels(outcome: str, overview: Overview, results: Results) -> list[SubgroupPanel]:
    settings, found = overview.plan.outcomes[outcome], dict[tuple[str, str], list[Subgroups]]()
    for each in (
        own for conclusion in results.conclusions if conclusion.outcome == outcome for own in conclusion.subgroups
    ):
        found.setdefault((each.whole.contrast, comparison_title(each.whole.comparison, overview.arms)), []).append(each)
    if not found:
        return []
    estimator = ESTIMATORS[overview.plan.analyses[overview.plan.primary_of(outcome)[0]].estimator]
    measures = {measure.name: estimator.as_estimated(measure) for measure in endpoint_of(settings).measures()}
    margins = {str(contrast): margin for contrast, margin in settings.margin.items()}
    return [
        SubgroupPanel(
            f"{measures[contrast].title}: {title}", measures[contrast], margins.get(contrast), columns, overview
        )
        for (contrast, title), columns in found.items()
    ]
