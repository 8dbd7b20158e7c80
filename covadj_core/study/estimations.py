"""Join a resolved analysis to each of its outcomes, and check that the data can carry it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from covadj_core.base.comparison import CONTROL
from covadj_core.base.sample import Sample
from covadj_core.base.visits import Visits
from covadj_core.codes import Code
from covadj_core.contract.guard import GuardedLearner
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.findings import Findings
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Method
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan
from covadj_core.plan.terms import Term
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.checks.feasibility import NEARLY_COLLINEAR, check_folds, check_propensity, nearly_collinear
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.study import Estimation, OutcomeCounts


def make_estimations(
    plan: Plan, prepared: Prepared, arms: ArmNames, allocation: tuple[float, ...], name: str, analysis: ResolvedAnalysis
) -> Iterator[Estimation]:
    method, designs = analysis.estimator.adapt_method(_method(plan, analysis, allocation)), {}
    for outcome in analysis.outcomes:
        model, endpoint = (
            analysis.model_of(outcome),
            endpoint_of(plan.outcomes[outcome], comparisons_of(plan.treatment, arms)),
        )
        if (terms := analysis.added_terms.get(outcome)) not in designs:
            designs[terms] = _judge_design(model, prepared)
        is_empty, warnings = designs[terms]
        margins = {str(contrast): margin for contrast, margin in endpoint.outcome.margin.items()}
        own = replace(method, measures=endpoint.measures(), margins=margins, alternative=plan.alternative_of(outcome))
        fixed_terms, visit_terms = analysis.fixed_terms_of(outcome)
        estimation = Estimation(
            outcome,
            name,
            endpoint,
            analysis.estimator,
            own,
            model,
            analysis.settings.repeats,
            analysis.propensity_terms,
            warnings,
            analysis.settings.fallback,
            has_subgroups=outcome in plan.subgrouped and name in plan.primary,
            fixed_terms=fixed_terms,
            visit_terms=visit_terms,
        )
        # Earlier visits predict the outcome even where no covariate does.
        yield _without_model(estimation) if is_empty and not endpoint.outcome.visits else estimation


def _judge_design(model: ModelSpec | None, prepared: Prepared) -> tuple[bool, tuple[Note, ...]]:
    """Whether the model has no column, and the warnings of its columns."""
    if model is None:
        return False, ()
    design = Design(prepared, model.candidates, model.forced)
    return not design.column_names, (NEARLY_COLLINEAR,) * bool(
        design.column_names and nearly_collinear(design, prepared)
    )


def _method(plan: Plan, analysis: ResolvedAnalysis, allocation: tuple[float, ...]) -> Method:
    settings = analysis.settings
    allows_for_design = analysis.estimator.allows_for_design and settings.variance != "delta"
    method = Method(
        propensity=settings.propensity,
        allocation=allocation if settings.propensity == "known" else (),
        scheme=plan.randomization.scheme if allows_for_design else "simple",
        calibrate=settings.calibrate,
        variance=settings.variance,
        small_sample=settings.small_sample or plan.inference.small_sample,
        confidence=plan.inference.confidence,
        permutations=settings.permutations or 0,
        seed=plan.seed,
        structures=settings.covariance if "covariance" in analysis.estimator.keys else (),
    )
    if settings.dropout:
        method = replace(method, assume=settings.dropout.assume, dropout_variance=settings.dropout.variance)
    if settings.tipping:
        method = replace(method, arm_shifts=settings.tipping.arm, control_shifts=settings.tipping.control)
    return method


def check_objections(estimation: Estimation, analysis: ResolvedAnalysis, sample: Sample, findings: Findings) -> None:
    if not (analysis.learner and estimation.model):
        return
    learner = GuardedLearner(estimation.model.learner, analysis.learner)
    for y, family in zip(sample.responses[:, sample.with_outcome.any(axis=0)], sample.families, strict=True):
        if objection := learner.objection(y, family):
            findings.refuse(
                Code.UNSUPPORTED,
                f"analyses.{estimation.analysis}.options",
                f"for outcome {estimation.outcome}, {objection}",
            )
            return


@dataclass(frozen=True)
class EstimationChecker:
    plan: Plan
    prepared: Prepared
    arms: ArmNames
    samples: dict[str, Sample]
    responses: dict[str, Sample]
    counts: dict[str, OutcomeCounts] | None
    """None while blind."""
    ids: tuple[str, ...]
    findings: Findings

    def checked(self, estimation: Estimation, analysis: ResolvedAnalysis) -> Estimation:
        """Refuses what cannot work, and adds warnings about what works badly."""
        return replace(estimation, warnings=(*estimation.warnings, *self._check(estimation, analysis)))

    def _check(self, estimation: Estimation, analysis: ResolvedAnalysis) -> Iterator[Note]:
        sample, responses = self.samples[estimation.outcome], self.responses[estimation.outcome]
        if estimation.model:
            check_objections(estimation, analysis, responses, self.findings)
            yield from check_folds(
                estimation, estimation.model, self.plan.seed, self.ids, sample, self.arms, self.findings
            )
        if estimation.propensity_terms and (self.counts is not None or not self._has_gaps(estimation.propensity_terms)):
            yield from check_propensity(estimation, sample, self.prepared, self.findings)
        if responses.visits:
            yield from self._check_visits(estimation, responses, responses.visits)
        if responses.observed is not None and estimation.model is None and not responses.visits:
            yield Note(
                Code.NO_COVARIATES, "with no terms to predict who is missing, weighting gives the complete-case result"
            )
        if (
            self.counts
            and estimation.method.propensity == "known"
            and estimation.endpoint.outcome.missing == "complete_case"
        ):
            yield from self._check_dropout(estimation, self.counts[estimation.outcome])
        if estimation.method.variance == "delta" and estimation.model is None:
            self.findings.refuse(
                Code.UNSUPPORTED,
                f"analyses.{estimation.analysis}.variance",
                "delta needs a term to model. Use influence.",
            )
        yield from estimation.estimator.cautions(self.plan, estimation.method, estimation.model, sample)

    def _check_visits(self, estimation: Estimation, sample: Sample, visits: Visits) -> Iterator[Note]:
        if "terms" not in estimation.estimator.keys and not visits.seen.all():
            yield Note(Code.SEEN_ONLY, "this compares only those who were seen, so dropout may bias it")
        if estimation.affected is None:
            return
        leavers = estimation.affected[sample.rows] & (visits.last_seen < max(visits.target))
        is_blind = self.counts is None
        if not (leavers & (is_blind | (sample.arm != CONTROL))).any():
            who = "nobody" if is_blind else "nobody outside the control"
            message = f"{who} passes `dropout.where` and left before the target, so the assumption changes nothing"
            yield Note(Code.UNUSED_SETTING, f"{message}; check the filter")

    def _has_gaps(self, terms: tuple[Term, ...]) -> bool:
        """If they do, a model of the arm could show dropout by arm."""
        used = {factor.covariate for term in terms for factor in term.factors}
        return any(variable.missing for variable in self.prepared.variables if variable.covariate in used)

    def _check_dropout(self, estimation: Estimation, counts: OutcomeCounts) -> Iterator[Note]:
        """Leaving people out changes the arms' probabilities, and the variance is off by about twice that change."""
        analysed, randomized = np.array(counts.analysed), np.add(counts.analysed, counts.missing)
        if np.abs(analysed / analysed.sum() / (randomized / randomized.sum()) - 1).max() > 0.05:
            self.findings.refuse(
                Code.UNSUPPORTED,
                f"analyses.{estimation.analysis}.propensity",
                f"the arms lose different shares of outcome {estimation.outcome}, so the planned probabilities no "
                f"longer "
                "hold among those analysed, and the interval would be wrong. Use observed, or `missing: weighted`.",
            )
        elif any(counts.missing):
            yield Note(
                Code.APPROXIMATELY_KNOWN,
                "leaving out missing outcomes moves the arms' probabilities, so `known` is only approximately valid; "
                "`propensity: observed` allows for that",
            )


def _without_model(estimation: Estimation) -> Estimation:
    method = (
        estimation.method
        if estimation.method.propensity == "logistic"
        else replace(estimation.method, propensity="observed")
    )
    plain = method.scheme == "simple" and method.propensity == "observed" and not method.calibrate
    warning = "there is no covariate to adjust for" + (", so this is the unadjusted result" if plain else "")
    if method.propensity != estimation.method.propensity:
        warning += f", and the observed shares replace `{estimation.method.propensity}`"
    return replace(estimation, model=None, method=method, repeats=1, warnings=(Note(Code.NO_COVARIATES, warning),))
