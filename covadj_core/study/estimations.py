"""Join a resolved analysis to each of its outcomes, and check that the data can carry it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints import endpoint_of
from covadj_core.errors import Findings
from covadj_core.inference.inputs import Method
from covadj_core.contract.guard import GuardedLearner
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan
from covadj_core.plan.terms import Term
from covadj_core.base.sample import Sample
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.checks.feasibility import NEARLY_COLLINEAR, check_folds, check_propensity, nearly_collinear
from covadj_core.study.randomization import design_warnings
from covadj_core.study.study import OutcomeCounts, Task


def make_tasks(
    plan: Plan, prepared: Prepared, allocation: tuple[float, ...], name: str, analysis: ResolvedAnalysis
) -> Iterator[Task]:
    model, method = analysis.model, _method(plan, analysis.settings, allocation)
    design = Design(prepared, model.candidates, model.forced) if model else None
    warnings = (NEARLY_COLLINEAR,) if design and design.column_names and nearly_collinear(design, prepared) else ()
    for outcome in analysis.outcomes:
        endpoint = endpoint_of(plan.outcomes[outcome])
        margins = {str(contrast): margin for contrast, margin in endpoint.outcome.margin.items()}
        own = replace(method, measures=endpoint.measures(), margins=margins)
        task = Task(outcome, name, endpoint, model, own, analysis.settings.repeats, analysis.propensity_terms, warnings)
        yield _without_model(task) if design and not design.column_names else task


def _method(plan: Plan, settings: Analysis, allocation: tuple[float, ...]) -> Method:
    allows_for_design = settings.estimator != UNADJUSTED and settings.variance != "delta"
    return Method(
        estimator=settings.estimator,
        propensity=settings.propensity,
        allocation=allocation if settings.propensity == "known" else (),
        scheme=plan.randomization.scheme if allows_for_design else "simple",
        calibrate=settings.calibrate,
        variance=settings.variance,
        small_sample=settings.small_sample or plan.inference.small_sample,
        confidence=plan.inference.confidence,
        alternative=plan.inference.alternative,
        permutations=settings.permutations or 0,
        seed=plan.seed,
    )


def check_objections(task: Task, analysis: ResolvedAnalysis, sample: Sample, findings: Findings) -> None:
    if not (analysis.learner and task.model):
        return
    learner = GuardedLearner(task.model.learner, analysis.learner)
    for y, family in zip(sample.responses[:, sample.with_outcome.any(axis=0)], sample.families, strict=True):
        if objection := learner.objection(y, family):
            findings.refuse(f"analyses.{task.analysis}.options", f"for outcome {task.outcome}, {objection}")
            return


@dataclass(frozen=True)
class TaskChecker:
    plan: Plan
    prepared: Prepared
    arms: ArmNames
    samples: dict[str, Sample]
    responses: dict[str, Sample]
    counts: dict[str, OutcomeCounts] | None
    """None while blind."""
    findings: Findings

    def checked(self, task: Task, analysis: ResolvedAnalysis) -> Task:
        """Refuses what cannot work, and adds warnings about what works badly."""
        return replace(task, warnings=(*task.warnings, *self._check(task, analysis)))

    def _check(self, task: Task, analysis: ResolvedAnalysis) -> Iterator[str]:
        sample, responses = self.samples[task.outcome], self.responses[task.outcome]
        if task.model:
            check_objections(task, analysis, responses, self.findings)
            yield from check_folds(task, task.model, sample, self.arms, self.findings)
        if task.propensity_terms and (self.counts is not None or not self._has_gaps(task.propensity_terms)):
            yield from check_propensity(task, sample, self.prepared, self.findings)
        if responses.observed is not None and task.model is None:
            yield "with no terms to predict who is missing, weighting gives the complete-case result"
        if self.counts and task.method.propensity == "known" and task.endpoint.outcome.missing == "complete_case":
            yield from self._check_dropout(task, self.counts[task.outcome])
        if task.method.variance == "delta" and task.model is None:
            self.findings.refuse(f"analyses.{task.analysis}.variance", "delta needs a term to model. Use influence.")
        yield from design_warnings(self.plan, task.method, task.model, sample)

    def _has_gaps(self, terms: tuple[Term, ...]) -> bool:
        """If they do, a model of the arm could show dropout by arm."""
        used = {factor.covariate for term in terms for factor in term.factors}
        return any(variable.missing for variable in self.prepared.variables if variable.covariate in used)

    def _check_dropout(self, task: Task, counts: OutcomeCounts) -> Iterator[str]:
        """Leaving people out changes the arms' probabilities, and the variance is off by about twice that change."""
        analysed, randomized = np.array(counts.analysed), np.add(counts.analysed, counts.missing)
        if np.abs(analysed / analysed.sum() / (randomized / randomized.sum()) - 1).max() > 0.05:
            self.findings.refuse(
                f"analyses.{task.analysis}.propensity",
                f"the arms lose different shares of outcome {task.outcome}, so the planned probabilities no longer "
                "hold among those analysed, and the interval would be wrong. Use observed, or `missing: weighted`.",
            )
        elif any(counts.missing):
            yield (
                "leaving out missing outcomes moves the arms' probabilities, so `known` is only approximately valid; "
                "`propensity: observed` allows for that"
            )


def _without_model(task: Task) -> Task:
    method = task.method if task.method.propensity == "logistic" else replace(task.method, propensity="observed")
    plain = method.scheme == "simple" and method.propensity == "observed" and not method.calibrate
    warning = "there is no covariate to adjust for" + (", so this is the unadjusted result" if plain else "")
    if method.propensity != task.method.propensity:
        warning += f", and the observed shares replace `{task.method.propensity}`"
    return replace(task, model=None, method=method, repeats=1, warnings=(warning,))
