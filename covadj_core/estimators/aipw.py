"""Augmented inverse probability weighting, with any learner, cross-fitted."""

from collections.abc import Mapping

from covadj_core.contract.learner import Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.adjusted import Adjusted
from covadj_core.estimators.estimator import Refusals
from covadj_core.plan.schema import Analysis

DEFAULT_FOLDS = 5


class Aipw(Adjusted):
    name = "aipw"
    title = "Augmented inverse probability weighting"

    def usual_folds(self, given_folds: int | None) -> int:
        return given_folds or DEFAULT_FOLDS

    def learner_refusals(
        self, analysis: Analysis, folds: int, learner: Learner, endpoints: Mapping[str, Endpoint]
    ) -> Refusals:
        if folds == 1 and not learner.abilities.parametric:
            yield (
                "folds",
                f"without cross-fitting, {analysis.learner} would predict outcomes that it has seen, which makes "
                "intervals too narrow. Set `folds` to 2 or more, or use a parametric learner.",
            )
        yield from super().learner_refusals(analysis, folds, learner, endpoints)


ESTIMATOR = Aipw()
