"""Refuse the combinations that the theory does not cover, with the reason and the nearest valid choice."""

from collections.abc import Callable, Iterator

from covadj_core.endpoints import endpoint_of
from covadj_core.contract.learner import Abilities
from covadj_core.contract.learner import Learner
from covadj_core.base.phrases import listing
from covadj_core.plan.schema import Analysis, Outcome, Randomization

Refusals = Iterator[tuple[str, str]]
"""The analysis's key at fault, and the message."""

_RESPONSE_WORDS = {"gaussian": "continuous", "binomial": "binary", "poisson": "counted"}


def setting_refusals(analysis: Analysis, folds: int, design: Randomization, given_folds: bool) -> Refusals:
    yield from _folds(analysis, folds, given_folds)
    yield from _propensity(analysis, folds, design)
    yield from _variance(analysis)
    if analysis.calibrate and analysis.estimator == "strong_null":
        yield "calibrate", "calibration fits each arm apart, and strong_null's model must never see the arm. Use aipw."
    if analysis.calibrate and analysis.propensity == "logistic" and analysis.estimator != "aipw":
        yield (
            "calibrate",
            f"calibration would undo the weighted fit that {analysis.estimator}'s variance relies on under a logistic "
            "propensity. Use `estimator: aipw`.",
        )
    if analysis.estimator == "strong_null" and "model" in analysis.model_fields_set:
        yield "model", "strong_null fits one model that never sees the arm. Remove this key."
    if analysis.permutations and analysis.estimator != "strong_null":
        yield (
            "permutations",
            "redrawing the arms without a refit is exact only if the model never saw them. "
            "Use `estimator: strong_null`, or remove this key.",
        )
    elif analysis.permutations and design.scheme == "minimization":
        yield (
            "permutations",
            "under minimization the possible assignments are not equally likely, so permuting them is not exact. "
            "Remove this key for the large-sample test.",
        )


def _folds(analysis: Analysis, folds: int, given_folds: bool) -> Refusals:
    if analysis.estimator == "standardization" and folds > 1:
        yield (
            "folds",
            "standardization relies on residuals that average zero in each arm, and cross-fitted ones do not. "
            "Use `estimator: aipw`, or remove `folds`.",
        )
    if analysis.estimator == "strong_null" and folds > 1:
        yield "folds", "strong_null's model never sees the arm, so it has no folds. Remove this key, or use aipw."
    if analysis.repeats > 1 and folds == 1:
        yield (
            "repeats",
            "repeats redraw the folds, and this analysis has none. Remove this key, or use aipw with folds.",
        )
    elif analysis.repeats > 1 and given_folds:
        yield "repeats", "repeats redraw the folds, and `data.fold_column` fixes them. Remove one of the two keys."


def _propensity(analysis: Analysis, folds: int, design: Randomization) -> Refusals:
    propensity = analysis.propensity
    if analysis.propensity_covariates and propensity != "logistic":
        yield "propensity_covariates", "only `propensity: logistic` uses these. Set that, or remove this key."
    if propensity == "observed":
        return
    if analysis.estimator == "unadjusted":
        yield "propensity", "the plain comparison uses the arms' observed shares. Remove this key, or use aipw."
    elif analysis.estimator == "strong_null" and propensity != "known":
        yield "propensity", "strong_null has no folds, and no model that sees the arm. Use observed or known."
    elif design.scheme == "minimization":
        yield (
            "propensity",
            f"under minimization the variance is known only with a shift in each arm and stratum, which {propensity} "
            "does not make. Use observed.",
        )
    elif propensity == "by_fold" and folds == 1:
        yield "propensity", "by_fold needs folds, and this analysis has none. Use observed, or aipw with folds."
    elif propensity == "known" and not design.allocation:
        yield "propensity", "known needs the planned probabilities. Set `randomization.allocation`, or use observed."
    elif propensity == "logistic" and design.scheme == "permuted_block":
        yield (
            "propensity",
            "a propensity model and the correction for blocks would each remove the strata's variance, and the test "
            "would reject far too often. Use observed, with `calibrate: true`.",
        )
    elif propensity == "logistic" and not analysis.propensity_covariates:
        yield "propensity_covariates", "logistic needs the terms of its model. List them, or use observed."


def _variance(analysis: Analysis) -> Refusals:
    if analysis.variance == "ye" and analysis.propensity in ("known", "logistic"):
        yield "variance", "ye is derived for the arms' observed shares. Use `propensity: observed`, or influence."
    if analysis.variance == "ye" and analysis.estimator == "strong_null":
        yield "variance", "ye equates moments across arms, which an overfitted model upsets. Use influence."
    if analysis.variance == "delta" and (
        analysis.estimator != "standardization" or analysis.propensity != "observed" or analysis.calibrate
    ):
        yield (
            "variance",
            "delta is the model-based variance of plain standardization. Use `estimator: standardization` with "
            "`propensity: observed` and no `calibrate`, or use influence.",
        )


def outcome_refusals(analysis: Analysis, name: str, outcome: Outcome) -> Refusals:
    elsewhere = "or restrict this analysis with `outcomes`"
    if outcome.margin and analysis.estimator == "strong_null":
        yield (
            "estimator",
            f"strong_null tests no effect at all, and outcome {name} has a margin. Use aipw, {elsewhere}.",
        )
    if outcome.missing != "weighted":
        return
    weighted = f"the weights for the missing values of outcome {name}"
    if analysis.estimator == "strong_null":
        yield "estimator", f"{weighted} come from each arm, which strong_null must not see. Use aipw, {elsewhere}."
    if analysis.propensity == "logistic":
        yield "propensity", f"no variance is derived for logistic together with {weighted}. Use observed, {elsewhere}."
    if analysis.variance != "influence":
        yield "variance", f"{analysis.variance} makes no allowance for {weighted}. Use influence, {elsewhere}."


def learner_refusals(analysis: Analysis, folds: int, started: Learner, outcomes: dict[str, Outcome]) -> Refusals:
    learner, abilities, standardizes = analysis.learner, started.abilities, analysis.estimator == "standardization"

    def at_fault(able: Callable[[Abilities], bool]) -> str:
        members = dict.fromkeys(each.name for each in started.delegates() if not able(each.learner.abilities))
        return f"{learner}, because of {listing(members)}," if members else str(learner)

    if standardizes and not abilities.selects_terms:
        yield (
            "estimator",
            f"standardization refits a canonical GLM on selected terms, and {learner} selects none; its own "
            "predictions would bias the estimate. Use `estimator: aipw`.",
        )
    if analysis.estimator in ("aipw", "tmle") and folds == 1 and not abilities.parametric:
        yield (
            "folds",
            f"without cross-fitting, {learner} would predict outcomes that it has seen, which makes intervals too "
            "narrow. Set `folds` to 2 or more, or use a parametric learner.",
        )
    if analysis.variance == "delta" and not abilities.fixed_glm:
        yield "variance", f"delta treats the model as fixed in advance, and {learner}'s is not. Use glm, or influence."
    if analysis.forced and not abilities.honours_forced:
        yield (
            "forced",
            f"{at_fault(lambda each: each.honours_forced)} cannot protect terms from selection or shrinkage. "
            "List them in `terms` instead, or change the learner or its members.",
        )
    for name, outcome in outcomes.items():
        families = list(dict.fromkeys(response.family for response in endpoint_of(outcome).responses(("", ""))))
        for family in families:
            if abilities.serving(family) not in abilities.families:
                culprit = at_fault(lambda each: each.serving(family) in each.families)  # noqa: B023
                what = "outcome" if endpoint_of(outcome).has_one_glm else "responses of outcome"
                yield (
                    "learner",
                    f"as set, {culprit} cannot predict the {_RESPONSE_WORDS[family]} {what} {name}. "
                    "Change the learner or its options, or restrict the analysis with `outcomes`.",
                )
            # An exposure is refitted canonically whatever the options say of the count.
            elif standardizes and family == families[0] and abilities.serving(family) in abilities.noncanonical_for:
                yield (
                    "options",
                    f"for outcome {name} this is not the canonical fit, linear, logistic or Poisson regression by "
                    "maximum likelihood, that keeps standardization valid under a wrong model. Use aipw or tmle.",
                )
