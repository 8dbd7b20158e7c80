"""The Cochran-Mantel-Haenszel analysis of a binary outcome, over the strata of the randomization."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import inf, isnan, nan
from typing import ClassVar

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import Comparison
from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.arm_means import ELSEWHERE
from covadj_core.estimators.estimator import Estimated, Estimator, Refusals
from covadj_core.inference.doubts import FEW_EVENTS, UNRELIABLE
from covadj_core.inference.draws import not_estimable, variance_not_estimable
from covadj_core.inference.estimate import Estimate, estimate_of
from covadj_core.inference.inputs import Evidence, Method
from covadj_core.inference.mantel_haenszel import CONTRASTS, Tables, cmh_statistic, shares_of, tables_of
from covadj_core.inference.measures import Measure, Quantity, Row
from covadj_core.inference.reference import p_value
from covadj_core.notes import ARM, Note
from covadj_core.plan.schema import Analysis, Plan

_FEWER = "list only the main factors in `randomization.strata`, or merge their levels"
_NO_STRATUM = not_estimable(f"no stratum has both arms; {_FEWER}")
_NO_VARIANCE = variance_not_estimable("the outcome does not vary within the arms of any stratum")
_UNDEFINED = {
    "ratio": not_estimable("a ratio needs an event in each arm, within the strata that have both arms"),
    "odds_ratio": not_estimable(
        "a conditional odds ratio needs, for each arm, a stratum with an event in it and a participant without one "
        "in the other arm"
    ),
}
_LEAST_COMPARED = 0.9
_MANY_LEFT_OUT = Note(
    Code.SMALL_STRATA,
    f"over a tenth of the participants are in strata that lack one of the two arms, and add nothing; {_FEWER}",
)


class MantelHaenszel(Estimator):
    name = "mantel_haenszel"
    title = "Cochran-Mantel-Haenszel analysis"
    allows_for_design = True
    compares_within_strata = True
    conditional: ClassVar[Mapping[str, str]] = {"odds_ratio": "Conditional odds ratio"}

    def rows(self, measures: Iterable[Measure], arm_count: int, named: tuple[Comparison, ...] = ()) -> list[Row]:
        """The weights belong to a pair of arms, so one arm has no risk of its own."""
        return super().rows((measure for measure in measures if measure.compares), arm_count, named)

    def estimate(self, evidence: Evidence, rows: list[Row]) -> Estimated:
        return Estimated([_estimate(evidence, row) for row in rows])

    def shares(self, evidence: Evidence, rows: list[Row]) -> list[Floats]:
        sample, found = evidence.sample, []
        for measure, comparison in rows:
            tables = tables_of(sample, comparison)
            common = CONTRASTS[measure.name](tables)
            found.append(shares_of(sample, comparison, tables, common) if common else np.full(len(sample), nan))
        return found

    def adapt_method(self, method: Method) -> Method:
        return replace(method, small_sample="none")

    def unused_key(self, key: str) -> str:
        if key == "small_sample":
            return (
                f"{self.name} has fixed formulas with normal quantiles, which no correction touches. Remove this key."
            )
        return f"{self.name} has no model, and uses only `randomization.strata`. Remove this key, or use aipw."

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if not plan.randomization.strata:
            yield (
                "estimator",
                f"{self.name} compares the arms within strata, and the plan names none. List them in "
                "`randomization.strata`, or use unadjusted.",
            )
        if pooled := [name for name, each in plan.treatment.comparisons.items() if not each.is_a_pair]:
            yield (
                "estimator",
                f"{self.name} compares two arms, and the comparison {pooled[0]} pools or weights arms. Use aipw, or "
                "move that comparison to a plan of its own.",
            )

    def outcome_refusals(self, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
        if endpoint.outcome.type != "binary":
            yield "estimator", f"{self.name} is for a binary outcome, which {name} is not. Use aipw, {ELSEWHERE}."
        else:
            yield from super().outcome_refusals(analysis, name, endpoint)

    def describe(self, analysis: Analysis) -> list[str]:
        return [
            "Mantel-Haenszel weights over the strata of the randomization, and no other covariate",
            "Sato's variance for a difference, Greenland and Robins's for a ratio, and that of Robins, Breslow and "
            "Greenland for an odds ratio, which is conditional on the strata",
            "normal quantiles, and no small-sample correction",
            "Wald's test against a margin, and otherwise the Cochran-Mantel-Haenszel test without a continuity "
            "correction, which may disagree with the interval",
        ]

    def caveat(self, analysis: Analysis) -> str:
        return "whose intervals and tests assume that the effect is the same in every stratum"


def _estimate(evidence: Evidence, row: Row) -> Estimate:
    sample, method, (measure, comparison) = evidence.sample, evidence.method, row
    tables, n = tables_of(sample, comparison), int(sample.arm_sizes[list(comparison.arms)].sum())
    if not tables.has_both.any():
        return estimate_of(row, n, [Quantity(warnings=(_NO_STRATUM,))], method)
    doubts = tuple(_doubts(tables, comparison, n))
    if common := CONTRASTS[measure.name](tables):
        reasons = (_NO_VARIANCE,) * isnan(common.variance)
        quantity = Quantity(common.value, common.variance, 1.0, inf, (*reasons, *doubts))
    else:
        quantity = Quantity(warnings=(_UNDEFINED[measure.name], *doubts))
    found = estimate_of(row, n, [quantity], method)
    # No effect is the same hypothesis on every scale, so its test stands even where a ratio is empty.
    if measure.name not in method.margins and not isnan(statistic := cmh_statistic(tables)):
        found.p_value, found.test = p_value(statistic, inf, method.alternative), "cmh"
    return found


def _doubts(tables: Tables, comparison: Comparison, n: int) -> Iterator[Note]:
    (a, b, c, d, _), (reference, arm) = tables, comparison.arms
    varies = (a + c > 0) & (b + d > 0)
    for code, events, others in ((reference, c, d), (arm, a, b)):
        with_event, without = int(events[varies].sum()), int(others[varies].sum())
        if min(with_event, without) < FEW_EVENTS:
            few = counted(with_event, "event")
            few = few if with_event <= without else f"{counted(without, 'participant')} without the event"
            message = (
                f"{ARM} has {few} in the strata with both arms and both outcomes, {UNRELIABLE}; confirm the result "
                "with an exact stratified test"
            )
            yield Note(Code.FEW_EVENTS, message, arm=code)
    if tables.sizes[2].sum() < _LEAST_COMPARED * n:
        yield _MANY_LEFT_OUT


ESTIMATOR = MantelHaenszel()
