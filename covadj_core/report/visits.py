"""An outcome's visits, arranged for reading: shared by the report and the study tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from covadj_core.analysis.combine import PRIMARY, Results
from covadj_core.analysis.conclude import Conclusion
from covadj_core.analysis.over_time import OverTime
from covadj_core.base.comparison import Comparison
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.measures import Measure
from covadj_core.plan.schema import Plan
from covadj_core.report import visit_wording
from covadj_core.report.readers import comparison_title
from covadj_core.results import formats


@dataclass(frozen=True)
class Series:
    """One measure of one comparison, or of one arm, at every visit."""

    measure: Measure
    comparison: Comparison
    label: str
    by_analysis: dict[str, list[Estimate]]
    """The primary analysis first."""

    @property
    def title(self) -> str:
        return f"{self.measure.title}: {self.label}"

    @property
    def decimals(self) -> int:
        return formats.decimals_for(found.std_error for own in self.by_analysis.values() for found in own)

    def cells(self, analysis: str) -> list[tuple[str, str, str]]:
        """By visit: the estimate, the interval and the p-value."""
        decimals = self.decimals
        return [
            (
                formats.number(found.estimate, decimals),
                formats.interval(found.ci_lower, found.ci_upper, decimals),
                formats.p_value(found.p_value),
            )
            for found in self.by_analysis[analysis]
        ]


class Assumption(NamedTuple):
    analysis: str
    text: str


def series_of(name: str, results: Results) -> list[Series]:
    plan, arms = results.heading.plan, results.heading.arms
    measures = {measure.name: measure for measure in endpoint_of(plan.outcomes[name]).measures()}
    rows = (row for _, row in results.visit_rows if row.key.outcome == name)
    found: dict[tuple[str, Comparison], dict[str, list[Estimate]]] = {}
    for row in sorted(rows, key=lambda row: row.role != PRIMARY):
        found.setdefault((row.key.contrast, row.key.comparison), {}).setdefault(row.key.analysis, []).append(row.found)
    return [
        Series(
            measures[contrast],
            comparison,
            comparison_title(comparison, arms) if measures[contrast].compares else arms.labels[comparison.arm],
            by_analysis,
        )
        for (contrast, comparison), by_analysis in found.items()
    ]


def assumptions(conclusions: Sequence[Conclusion], plan: Plan) -> list[Assumption]:
    """For analyses of one outcome, the primary one first."""
    found = []
    for each in sorted(conclusions, key=lambda each: each.analysis not in plan.primary):
        assumed = visit_wording.assumption(plan.analyses[each.used], plan.outcomes[each.outcome], plan)
        found.append(Assumption(each.analysis, f"{assumed} {visit_wording.covariance_used(each, plan)}".strip()))
    return found


def seen_cells(over_time: OverTime, arms: ArmNames) -> list[list[str]]:
    """By visit and arm."""
    return [_with_shares(counts.tolist(), over_time, arms) for counts in over_time.seen.T]


def last_seen_cells(over_time: OverTime, arms: ArmNames) -> list[list[str]]:
    """By arm: those never seen, and then those last seen at each visit."""
    return [_with_shares(counts.tolist(), over_time, arms) for counts in over_time.last_seen.T]


def _with_shares(counts: list[int], over_time: OverTime, arms: ArmNames) -> list[str]:
    sizes = over_time.last_seen.sum(axis=1)
    return [f"{counts[arm]:,} ({formats.percent(counts[arm] / sizes[arm])})" for arm in arms.order]


def weight_rows(conclusions: Sequence[Conclusion], arms: ArmNames) -> list[list[str]]:
    """For each analysis that has weights: its name, and each arm's largest."""
    return [
        [each.analysis, *(", ".join(formats.number(weight, 1) for weight in weights[arm]) for arm in arms.order)]
        for each in conclusions
        if each.over_time and (weights := each.over_time.largest_weights) is not None
    ]
