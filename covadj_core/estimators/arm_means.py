"""What the estimators have in common that find the arms' means by the one formula of inference/influence.py."""

from collections.abc import Iterable

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators import over_visits, wording
from covadj_core.estimators.cautions import design_cautions
from covadj_core.estimators.estimator import Estimated, Estimator, Refusals
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.draws import draws_of
from covadj_core.inference.estimate import estimate_of
from covadj_core.inference.inputs import Evidence, Method
from covadj_core.inference.measures import Row
from covadj_core.notes import Note
from covadj_core.plan.schema import Analysis, Plan

ELSEWHERE = "or restrict this analysis with `outcomes`"


class OfArmMeans(Estimator):
    def estimate(self, evidence: Evidence, rows: list[Row]) -> Estimated:
        if evidence.sample.visits:
            return over_visits.estimate_at_target(self, evidence, rows)
        draws, sizes, estimates = draws_of(evidence), self.analysed(evidence.sample), []
        for row in rows:
            n = sum(sizes[arm] for arm in row.comparison.arms)
            estimates.append(estimate_of(row, n, [draw.quantity(row) for draw in draws], evidence.method))
        return Estimated(estimates, np.add.reduce([draw.found.means for draw in draws]) / len(draws))

    def shares(self, evidence: Evidence, rows: list[Row]) -> list[Floats]:
        if evidence.sample.visits:
            return over_visits.shares_at_target(self, evidence, rows)
        draws = draws_of(evidence)
        return [np.mean([draw.shares(row) for draw in draws], axis=0) for row in rows]

    def analysed(self, sample: Sample) -> list[int]:
        """By arm."""
        return sample.arm_sizes.tolist()

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        if analysis.variance == "ye" and analysis.propensity in ("known", "logistic"):
            yield "variance", "ye is derived for the arms' observed shares. Use `propensity: observed`, or influence."
        if analysis.variance == "delta" and not self.is_one_plain_glm(analysis):
            yield (
                "variance",
                "delta is the model-based variance of plain standardization. Use `estimator: standardization` with "
                "`propensity: observed` and no `calibrate`, or use influence.",
            )

    def is_one_plain_glm(self, analysis: Analysis) -> bool:
        return False

    def outcome_refusals(self, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
        if endpoint.outcome.missing == "weighted" or (endpoint.outcome.visits and self.follows_visits):
            weighted = weights_of(name)
            if analysis.propensity == "logistic":
                yield (
                    "propensity",
                    f"no variance is derived for logistic together with {weighted}. Use observed, {ELSEWHERE}.",
                )
            if analysis.variance != "influence":
                yield "variance", f"{analysis.variance} makes no allowance for {weighted}. Use influence, {ELSEWHERE}."
        yield from endpoint.refusals(analysis, name)

    def cautions(self, plan: Plan, method: Method, model: ModelSpec | None, sample: Sample) -> Iterable[Note]:
        return design_cautions(plan, method, model, sample)

    def describe(self, analysis: Analysis) -> list[str]:
        return wording.of_variance(analysis)


def weights_of(outcome: str) -> str:
    return f"the weights for the missing values of outcome {outcome}"
