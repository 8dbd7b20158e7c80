"""Standardization: a canonical GLM, refitted on the terms that the learner selects."""

from collections.abc import Mapping
from dataclasses import replace

from covadj_core.contract.learner import Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.adjusted import Adjusted, calibration_refusals
from covadj_core.estimators.estimator import Refusals
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Method
from covadj_core.plan.schema import Analysis, Plan
from covadj_core.plan.terms import Term


class Standardization(Adjusted):
    name = "standardization"
    title = "Standardization (g-computation) with a canonical GLM"

    def adapt_model(self, model: ModelSpec, propensity_terms: tuple[Term, ...]) -> ModelSpec:
        return replace(model, refit=True, forced=model.forced + propensity_terms, weighting=propensity_terms)

    def adapt_method(self, method: Method) -> Method:
        return replace(method, model_is_weighted=method.propensity == "logistic")

    def is_one_plain_glm(self, analysis: Analysis) -> bool:
        return analysis.propensity == "observed" and not analysis.calibrate

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if folds > 1:
            yield (
                "folds",
                "standardization relies on residuals that average zero in each arm, and cross-fitted ones do not. "
                "Use `estimator: aipw`, or remove `folds`.",
            )
        yield from super().refusals(analysis, folds, plan)
        yield from calibration_refusals(analysis)

    def learner_refusals(
        self, analysis: Analysis, folds: int, learner: Learner, endpoints: Mapping[str, Endpoint]
    ) -> Refusals:
        abilities = learner.abilities
        if not abilities.selects_terms:
            yield (
                "estimator",
                f"standardization refits a canonical GLM on selected terms, and {analysis.learner} selects none; its "
                "own predictions would bias the estimate. Use `estimator: aipw`.",
            )
        yield from super().learner_refusals(analysis, folds, learner, endpoints)
        for name, endpoint in endpoints.items():
            # Only the first: an exposure is refitted canonically whatever the options say of the count.
            served_as = {abilities.serving(family) for family in endpoint.families()[:1]}
            if served_as & set(abilities.families) & set(abilities.noncanonical_for):
                yield (
                    "options",
                    f"for outcome {name} this is not the canonical fit, linear, logistic or Poisson regression by "
                    "maximum likelihood, that keeps standardization valid under a wrong model. Use aipw or tmle.",
                )


ESTIMATOR = Standardization()
