"""The mixed model for repeated measures, which has no learner."""

from collections.abc import Sequence

from covadj_core.base.arrays import Floats
from covadj_core.base.phrases import listing
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators import over_visits, wording
from covadj_core.estimators.estimator import Estimated, Estimator, Refusals
from covadj_core.inference.inputs import Evidence, Method
from covadj_core.inference.measures import Row
from covadj_core.inference.visits.course import Course
from covadj_core.inference.visits.mixed_course import Mixed
from covadj_core.plan.schema import Analysis, Plan

_VARIANCES = {
    "kenward_roger": "Kenward and Roger's variance and degrees of freedom",
    "satterthwaite": "the model's variance with Satterthwaite's degrees of freedom",
    "empirical": "the sandwich variance with Bell and McCaffrey's degrees of freedom",
}


class Mmrm(Estimator):
    name = "mmrm"
    title = "Mixed model for repeated measures"
    keys = ("terms", "by_visit", "covariance", "variance", *over_visits.KEYS_OF_DROPOUT)
    variances = tuple(_VARIANCES)
    follows_visits = True

    def courses(self, evidence: Evidence) -> Sequence[Course]:
        return [Mixed(evidence)]

    def estimate(self, evidence: Evidence, rows: list[Row]) -> Estimated:
        return over_visits.estimate_at_target(self, evidence, rows)

    def shares(self, evidence: Evidence, rows: list[Row]) -> list[Floats]:
        return over_visits.shares_at_target(self, evidence, rows)

    def variance_in_a_level(self, method: Method) -> str:
        return method.variance

    def unused_key(self, key: str) -> str:
        if key == "small_sample":
            return "mmrm has degrees of freedom of its own, which `variance` chooses. Remove this key."
        return super().unused_key(key)

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if len(set(analysis.covariance)) < len(analysis.covariance):
            yield "covariance", "a structure is listed twice. Remove one."
        yield from over_visits.dropout_refusals(analysis)

    def outcome_refusals(self, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
        if not (endpoint.outcome.visits and endpoint.outcome.type == "continuous"):
            yield (
                "estimator",
                f"mmrm is for a continuous outcome with `visits`, which {name} is not. Use aipw, or restrict this "
                "analysis with `outcomes`.",
            )

    def describe(self, analysis: Analysis) -> list[str]:
        by_visit = "every term" if analysis.by_visit is None else listing(analysis.by_visit) or "no term"
        structures = ", or else ".join(wording.STRUCTURES[each] for each in analysis.covariance)
        return [
            "REML with a mean for each arm and visit",
            f"a slope at each visit for {by_visit}",
            f"covariance {structures}",
            _VARIANCES[analysis.variance],
            *over_visits.describe_dropout(analysis),
        ]

    def in_a_sentence(self) -> str:
        return "a mixed model for repeated measures"

    def caveat(self, analysis: Analysis) -> str:
        clause = "whose estimate relies on the model where visits were missed"
        return clause + ", and whose variance assumes that the model is right" * (analysis.variance != "empirical")


ESTIMATOR = Mmrm()
