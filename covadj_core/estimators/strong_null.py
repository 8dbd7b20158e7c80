"""The test that the arm changes nobody's outcome, with one model that never sees the arm."""

from collections.abc import Iterable
from dataclasses import replace
from math import isnan, nan

from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators import wording
from covadj_core.estimators.adjusted import KEYS_OF_A_LEARNER, Adjusted
from covadj_core.estimators.arm_means import ELSEWHERE, weights_of
from covadj_core.estimators.estimator import Estimated, Refusals
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Evidence, Method, Predictions
from covadj_core.inference.measures import Measure, Row, Smooth
from covadj_core.inference.permutation import exact_p_value, response_weights
from covadj_core.notes import Note
from covadj_core.plan.schema import Analysis, Plan, Randomization
from covadj_core.plan.terms import Term

_ONLY_A_TEST = Note(
    Code.STRONG_NULL,
    "strong_null tests that the arm changes nobody's outcome, and may reject too often when only the means are equal; "
    "an overfitted model shrinks its estimate, so it has no interval; use aipw for one",
)


class StrongNull(Adjusted):
    name = "strong_null"
    title = "Test of the strong null, that the arm changes nobody's outcome"
    keys = (*KEYS_OF_A_LEARNER, "permutations")
    has_interval = False

    def rows(self, measures: Iterable[Measure], arm_count: int, named: tuple[Comparison, ...] = ()) -> list[Row]:
        return super().rows((measure for measure in measures if measure.compares), arm_count, named)

    def estimate(self, evidence: Evidence, rows: list[Row]) -> Estimated:
        sample, method, estimates = evidence.sample, evidence.method, super().estimate(evidence, rows).estimates
        exact: dict[tuple[Comparison, tuple[float, ...]], float] = {}  # contrasts of one response share their test
        for found, (measure, comparison) in zip(estimates, rows, strict=True):
            found.ci_lower = found.ci_upper = nan
            found.warnings += (_ONLY_A_TEST,)
            if method.permutations and isinstance(measure, Smooth) and not isnan(found.estimate):
                if (test := (comparison, response_weights(sample, measure, comparison))) not in exact:
                    exact[test] = exact_p_value(sample, evidence.repeats[0], method, *test)
                found.p_value, found.degrees_of_freedom, found.test = exact[test], nan, "permutation"
        return Estimated(estimates)

    def adapt_model(self, model: ModelSpec, propensity_terms: tuple[Term, ...]) -> ModelSpec:
        return replace(model, layout="blind")

    def adapt_method(self, method: Method) -> Method:
        return replace(method, model_is_blind=True)

    def predictions_without_model(self, sample: Sample) -> Predictions:
        return Predictions.constant(sample, sample.responses.mean(axis=1, keepdims=True))

    def unused_key(self, key: str) -> str:
        if key != "model":
            return super().unused_key(key)
        return "strong_null fits one model that never sees the arm. Remove this key."

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if folds > 1:
            yield "folds", "strong_null's model never sees the arm, so it has no folds. Remove this key, or use aipw."
        yield from super().refusals(analysis, folds, plan)
        if analysis.variance == "ye":
            yield "variance", "ye equates moments across arms, which an overfitted model upsets. Use influence."
        if analysis.calibrate:
            yield (
                "calibrate",
                "calibration fits each arm apart, and strong_null's model must never see the arm. Use aipw.",
            )
        if analysis.permutations and (
            pooled := [name for name, each in plan.treatment.comparisons.items() if not each.is_a_pair]
        ):
            yield (
                "permutations",
                f"the exact test redraws two arms, and the comparison {pooled[0]} is no pair. Remove this key.",
            )
        if analysis.permutations and plan.randomization.scheme == "minimization":
            yield (
                "permutations",
                "under minimization the possible assignments are not equally likely, so permuting them is not exact. "
                "Remove this key for the large-sample test.",
            )

    def propensity_refusals(self, analysis: Analysis, folds: int, design: Randomization) -> Refusals:
        if analysis.propensity == "known":
            return super().propensity_refusals(analysis, folds, design)
        return [("propensity", "strong_null has no folds, and no model that sees the arm. Use observed or known.")]

    def outcome_refusals(self, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
        repair = f"Use aipw, {ELSEWHERE}."
        if endpoint.outcome.margin:
            yield "estimator", f"strong_null tests no effect at all, and outcome {name} has a margin. {repair}"
        if endpoint.outcome.missing == "weighted":
            yield "estimator", f"{weights_of(name)} come from each arm, which strong_null must not see. {repair}"
        if endpoint.responses_use_the_arm:
            yield (
                "estimator",
                f"strong_null's model must never see the arm, and the responses of the time to event {name} are built "
                f"from it. {repair}",
            )
        yield from super().outcome_refusals(analysis, name, endpoint)

    def describe(self, analysis: Analysis) -> list[str]:
        exact = [f"exact p-value from {analysis.permutations:,} permutations"] if analysis.permutations else []
        return [*super().describe(analysis), *exact]

    def describe_models(self, analysis: Analysis) -> str:
        return "one model that never sees the arm"

    def in_a_sentence(self) -> str:
        return f"the {wording.lower(self.title)}"

    def caveat(self, analysis: Analysis) -> str:
        return "which has no interval, may shrink its estimate, and may reject too often when only the means are equal"


ESTIMATOR = StrongNull()
