"""Augmented inverse probability weighting, with any learner, cross-fitted."""

from collections.abc import Mapping, Sequence

from covadj_core.contract.learner import Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators import over_visits
from covadj_core.estimators.adjusted import Adjusted
from covadj_core.estimators.estimator import Refusals
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.visits.course import Course
from covadj_core.inference.visits.sequential import Sequential
from covadj_core.plan.schema import Analysis, Plan

DEFAULT_FOLDS = 5


class Aipw(Adjusted):
    name = "aipw"
    title = "Augmented inverse probability weighting"
    keys = (*Adjusted.keys, "folds_by", *over_visits.KEYS_OF_DROPOUT)
    follows_visits = True

    def courses(self, evidence: Evidence) -> Sequence[Course]:
        return [Sequential(evidence, each) for each in evidence.repeats]

    def usual_folds(self, given_folds: int | None) -> int:
        return given_folds or DEFAULT_FOLDS

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        yield from super().refusals(analysis, folds, plan)
        yield from over_visits.dropout_refusals(analysis)
        if analysis.folds_by and folds == 1:
            yield "folds_by", "this analysis has no folds. Remove this key, or set `folds` to 2 or more."
        elif analysis.folds_by and plan.data.fold_column:
            yield "folds_by", "`data.fold_column` fixes the folds already. Remove one of the two keys."
        elif analysis.folds_by and plan.data.id is None:
            yield "folds_by", "row numbers change when participants come and go. Name the column of ids in `data.id`."

    def learner_refusals(
        self, analysis: Analysis, folds: int, learner: Learner, endpoints: Mapping[str, Endpoint]
    ) -> Refusals:
        over_time = {name: each for name, each in endpoints.items() if each.outcome.visits and self.follows_visits}
        for name, endpoint in over_time.items():
            gets_fractions = learner.abilities.fractions and endpoint.families() == ["binomial"]
            if "gaussian" not in learner.abilities.families and not gets_fractions:
                yield (
                    "learner",
                    f"the earlier visits of outcome {name} are fitted to predictions, which are continuous, and as set "
                    f"{analysis.learner} cannot predict those. Change the learner or its options.",
                )
        if folds == 1 and over_time:
            yield "folds", "the regressions over visits must be cross-fitted. Set this to 2 or more."
        elif folds == 1 and not learner.abilities.parametric:
            yield (
                "folds",
                f"without cross-fitting, {analysis.learner} would predict outcomes that it has seen, which makes "
                "intervals too narrow. Set `folds` to 2 or more, or use a parametric learner.",
            )
        yield from super().learner_refusals(analysis, folds, learner, endpoints)

    def describe(self, analysis: Analysis) -> list[str]:
        return [*super().describe(analysis), *over_visits.describe_dropout(analysis)]


ESTIMATOR = Aipw()
