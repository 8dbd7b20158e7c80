"""What the estimators with a learner have in common. Each refusal gives its reason, and the nearest valid choice."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar

from covadj_core.base.phrases import listing
from covadj_core.base.sample import Family, Sample
from covadj_core.contract.learner import Abilities, Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators import wording
from covadj_core.estimators.arm_means import OfArmMeans
from covadj_core.estimators.estimator import Refusals
from covadj_core.inference.inputs import Predictions
from covadj_core.plan.schema import Analysis, Plan, Randomization

KEYS_OF_A_LEARNER = (
    *("learner", "options", "tune", "terms", "forced", "folds", "repeats", "fallback"),
    *("propensity", "propensity_covariates", "calibrate", "variance", "small_sample"),
)
_RESPONSE_WORDS = {"gaussian": "continuous", "binomial": "binary", "poisson": "counted"}


class Adjusted(OfArmMeans):
    keys: ClassVar[tuple[str, ...]] = (*KEYS_OF_A_LEARNER, "model")
    allows_for_design = True

    def predictions_without_model(self, sample: Sample) -> Predictions:
        """An analysis that has no terms predicts what an intercept would."""
        return Predictions.constant(sample, sample.outcome_summary.means)

    def unused_key(self, key: str) -> str:
        if key != "permutations":
            return super().unused_key(key)
        return (
            "redrawing the arms without a refit is exact only if the model never saw them. "
            "Use `estimator: strong_null`, or remove this key."
        )

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if analysis.repeats > 1 and folds == 1:
            yield (
                "repeats",
                "repeats redraw the folds, and this analysis has none. Remove this key, or use aipw with folds.",
            )
        elif analysis.repeats > 1 and plan.data.fold_column:
            yield "repeats", "repeats redraw the folds, and `data.fold_column` fixes them. Remove one of the two keys."
        if analysis.propensity_covariates and analysis.propensity != "logistic":
            yield "propensity_covariates", "only `propensity: logistic` uses these. Set that, or remove this key."
        if analysis.propensity != "observed":
            yield from self.propensity_refusals(analysis, folds, plan.randomization)
        yield from super().refusals(analysis, folds, plan)

    def propensity_refusals(self, analysis: Analysis, folds: int, design: Randomization) -> Refusals:
        propensity = analysis.propensity
        if design.scheme == "minimization":
            yield (
                "propensity",
                f"under minimization the variance is known only with a shift in each arm and stratum, which "
                f"{propensity} does not make. Use observed.",
            )
        elif propensity == "by_fold" and folds == 1:
            yield "propensity", "by_fold needs folds, and this analysis has none. Use observed, or aipw with folds."
        elif propensity == "known" and not design.allocation:
            yield (
                "propensity",
                "known needs the planned probabilities. Set `randomization.allocation`, or use observed.",
            )
        elif propensity == "logistic" and design.scheme == "permuted_block":
            yield (
                "propensity",
                "a propensity model and the correction for blocks would each remove the strata's variance, and the "
                "test would reject far too often. Use observed, with `calibrate: true`.",
            )
        elif propensity == "logistic" and not analysis.propensity_covariates:
            yield "propensity_covariates", "logistic needs the terms of its model. List them, or use observed."

    def learner_refusals(
        self, analysis: Analysis, folds: int, learner: Learner, endpoints: Mapping[str, Endpoint]
    ) -> Refusals:
        if analysis.variance == "delta" and not learner.abilities.fixed_glm:
            yield (
                "variance",
                f"delta treats the model as fixed in advance, and {analysis.learner}'s is not. Use glm, or influence.",
            )
        if analysis.forced and not learner.abilities.honours_forced:
            yield (
                "forced",
                f"{_at_fault(analysis, learner, lambda each: each.honours_forced)} cannot protect terms from selection "
                "or shrinkage. List them in `terms` instead, or change the learner or its members.",
            )
        for name, endpoint in endpoints.items():
            for family in endpoint.families():
                if not _serves(family, learner.abilities):
                    culprit = _at_fault(analysis, learner, partial(_serves, family))
                    what = "outcome" if endpoint.has_one_glm else "responses of outcome"
                    yield (
                        "learner",
                        f"as set, {culprit} cannot predict the {_RESPONSE_WORDS[family]} {what} {name}. "
                        "Change the learner or its options, or restrict the analysis with `outcomes`.",
                    )

    def describe(self, analysis: Analysis) -> list[str]:
        fallback = [f"{analysis.fallback} in its place if the learner fails"] if analysis.fallback else []
        return [
            self.describe_models(analysis),
            *wording.of_adjustment(analysis),
            *super().describe(analysis),
            *fallback,
        ]

    def describe_models(self, analysis: Analysis) -> str:
        return "one model in each arm" if analysis.model == "per_arm" else "one model for all arms"

    def in_a_sentence(self) -> str:
        return wording.lower(self.title)

    def caveat(self, analysis: Analysis) -> str:
        return "whose variance assumes that the model is right" if analysis.variance == "delta" else ""


def calibration_refusals(analysis: Analysis) -> Refusals:
    """For an estimator that fits with a logistic propensity's weights."""
    if analysis.calibrate and analysis.propensity == "logistic":
        yield (
            "calibrate",
            f"calibration would undo the weighted fit that {analysis.estimator}'s variance relies on under a logistic "
            "propensity. Use `estimator: aipw`.",
        )


def _serves(family: Family, abilities: Abilities) -> bool:
    return abilities.serving(family) in abilities.families


def _at_fault(analysis: Analysis, learner: Learner, is_able: Callable[[Abilities], bool]) -> str:
    others = (each for each in learner.delegates() if each.name != analysis.learner)
    members = dict.fromkeys(each.name for each in others if not is_able(each.learner.abilities))
    return f"{analysis.learner}, because of {listing(members)}," if members else str(analysis.learner)
