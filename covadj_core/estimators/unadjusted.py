"""The plain comparison of the arms, which every plan gets."""

from collections.abc import Sequence

from covadj_core.base.sample import Sample
from covadj_core.estimators import wording
from covadj_core.estimators.arm_means import OfArmMeans
from covadj_core.estimators.estimator import Refusals
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.visits.course import Course
from covadj_core.inference.visits.sequential import SeenOnly
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan


class Unadjusted(OfArmMeans):
    name = UNADJUSTED
    title = "Plain comparison of the arms"
    keys = ("propensity", "variance", "small_sample")
    follows_visits = True

    def courses(self, evidence: Evidence) -> Sequence[Course]:
        return [SeenOnly(evidence)]

    def analysed(self, sample: Sample) -> list[int]:
        return sample.outcome_counts

    def unused_key(self, key: str) -> str:
        return "the unadjusted estimator has no model. Remove this key, or use aipw."

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if analysis.propensity != "observed":
            yield "propensity", "the plain comparison uses the arms' observed shares. Remove this key, or use aipw."
        yield from super().refusals(analysis, folds, plan)

    def in_a_sentence(self) -> str:
        return f"the {wording.lower(self.title)}"


ESTIMATOR = Unadjusted()
