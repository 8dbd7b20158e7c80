"""Targeted maximum likelihood: aipw, with predictions that are updated so that the means stay in range."""

from dataclasses import replace

from covadj_core.estimators.adjusted import Adjusted, calibration_refusals
from covadj_core.estimators.aipw import Aipw
from covadj_core.estimators.estimator import Refusals
from covadj_core.inference.inputs import Method
from covadj_core.plan.schema import Analysis, Plan


class Tmle(Aipw):
    name = "tmle"
    title = "Targeted maximum likelihood"
    keys = (*Adjusted.keys, "folds_by")
    follows_visits = False

    def adapt_method(self, method: Method) -> Method:
        return replace(method, targets=True)

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        yield from super().refusals(analysis, folds, plan)
        yield from calibration_refusals(analysis)


ESTIMATOR = Tmle()
