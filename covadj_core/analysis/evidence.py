"""Gather what an estimator is given, and hand it over."""

from dataclasses import replace

from covadj_core.base.sample import Sample
from covadj_core.covariates.design import Design
from covadj_core.estimators.estimator import Estimated
from covadj_core.fitting.folds import UnusableError, fold_sizes
from covadj_core.fitting.parameters import counted_parameters
from covadj_core.inference.inputs import Baseline, Evidence, Predictions
from covadj_core.inference.visits.staying import with_chances
from covadj_core.study.study import Estimation


def gather_evidence(
    estimation: Estimation,
    sample: Sample,
    seed: int,
    design: Design | None,
    propensity: Design | None,
    by_visit: Design | None,
    *repeats: Predictions,
) -> Evidence:
    model, method = estimation.model, estimation.method
    if method.permutations:
        method = replace(method, seed=seed)
    needs_terms = sample.observed is not None or sample.visits or method.variance == "delta"
    baseline = Baseline(
        terms=design.encode(sample.rows) if design and needs_terms else None,
        propensity=propensity.encode(sample.rows) if propensity else None,
        by_visit=by_visit.encode(sample.rows) if by_visit else None,
    )
    affected = None if estimation.affected is None else estimation.affected[sample.rows]
    if not (model and design):
        plain = estimation.estimator.predictions_without_model(sample)
        return Evidence(sample, method, [plain], baseline, affected=affected)
    if method.propensity == "by_fold" and any(fold_sizes(sample, each.fold, model.folds).min() < 2 for each in repeats):
        raise UnusableError("by_fold met a fold with under 2 participants of an arm")
    counted = counted_parameters(method, model, design, sample, repeats[0].parameters.astype(int))
    predictions = [Predictions(each.values, each.fold, counted, each.chains) for each in repeats]
    return with_chances(Evidence(sample, method, predictions, baseline, affected=affected))


def apply_estimator(estimation: Estimation, evidence: Evidence) -> Estimated:
    return estimation.estimator.estimate(evidence, estimation.rows(evidence.sample.arm_count))
