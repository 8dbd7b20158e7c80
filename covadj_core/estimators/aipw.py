"""Augmented inverse probability weighting, with any learner, cross-fitted."""

from collections.abc import Mapping

from covadj_core.contract.learner import Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.adjusted import Adjusted
from covadj_core.estimators.estimator import Refusals
from covadj_core.plan.schema import Analysis, Plan

DEFAULT_FOLDS = 5


class Aipw(Adjusted):
    name = "aipw"
    title = "Augmented inverse probability weighting"
    keys = (*Adjusted.keys, "folds_by")

    def usual_folds(self, given_folds: int | None) -> int:
        return given_folds or DEFAULT_FOLDS

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        yield from super().refusals(analysis, folds, plan)
        if analysis.folds_by and folds == 1:
            yield "folds_by", "this analysis has no folds. Remove this key, or set `folds` to 2 or more."
        elif analysis.folds_by and plan.data.fold_column:
            yield "folds_by", "`data.fold_column` fixes the folds already. Remove one of the two keys."
        elif analysis.folds_by and plan.data.id is None:
            yield "folds_by", "row numbers change when participants come and go. Name the column of ids in `data.id`."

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
