"""Join a resolved analysis to each of its outcomes, and check that the data can carry it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.data.design import Design
from covadj_core.data.prepare import Prepared
from covadj_core.errors import Findings
from covadj_core.inference.inputs import Method
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.sample import Sample
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.feasibility import check_folds, check_propensity
from covadj_core.study.randomization import design_warnings
from covadj_core.study.study import OutcomeCounts, Task


@dataclass(frozen=True)
class TaskMaker:
    plan: Plan
    prepared: Prepared
    arms: ArmNames
    allocation: tuple[float, ...]
    samples: dict[str, Sample]
    counts: dict[str, OutcomeCounts]
    findings: Findings

    def tasks(self, name: str, analysis: ResolvedAnalysis) -> Iterator[Task]:
        template = Task(
            "", name, analysis.model, self._method(analysis), analysis.settings.repeats, analysis.propensity_terms
        )
        if analysis.model and not Design(self.prepared, analysis.model.candidates, analysis.model.forced).column_names:
            template = _without_model(template)
        for outcome in filter(self.samples.__contains__, analysis.outcomes):
            settings = self.plan.outcomes[outcome]
            margins = {str(contrast): margin for contrast, margin in settings.margin.items()}
            task = replace(
                template,
                outcome=outcome,
                method=replace(template.method, contrasts=settings.contrasts, margins=margins),
            )
            yield replace(task, warnings=(*task.warnings, *self._check(task, analysis)))

    def _method(self, analysis: ResolvedAnalysis) -> Method:
        settings, inference = analysis.settings, self.plan.inference
        allows_for_design = settings.estimator != UNADJUSTED and settings.variance != "delta"
        return Method(
            estimator=settings.estimator,
            propensity=settings.propensity,
            allocation=self.allocation if settings.propensity == "known" else (),
            scheme=self.plan.randomization.scheme if allows_for_design else "simple",
            calibrate=settings.calibrate,
            variance=settings.variance,
            small_sample=settings.small_sample or inference.small_sample,
            confidence=inference.confidence,
            alternative=inference.alternative,
            permutations=settings.permutations or 0,
            seed=self.plan.seed,
        )

    def _check(self, task: Task, analysis: ResolvedAnalysis) -> Iterator[str]:
        """Refuses what cannot work, and yields warnings about what works badly."""
        sample, counts = self.samples[task.outcome], self.counts[task.outcome]
        if task.model and analysis.learner:
            for y, family in zip(sample.responses, sample.families, strict=True):
                if objection := analysis.learner.objection(
                    y if sample.observed is None else y[sample.observed], family
                ):
                    self.findings.refuse(
                        f"analyses.{task.analysis}.options", f"for outcome {task.outcome}, {objection}"
                    )
            yield from check_folds(task, task.model, sample, self.arms, self.findings)
        if task.propensity_terms:
            yield from check_propensity(task, sample, self.prepared, self.findings)
        if sample.observed is not None and task.model is None:
            yield "with no terms to predict who is missing, weighting gives the complete-case result"
        dropped = int(np.sum(counts.missing)) if self.plan.outcomes[task.outcome].missing == "complete_case" else 0
        yield from design_warnings(self.plan, task.method, task.model, sample, dropped)


def _without_model(task: Task) -> Task:
    method = task.method if task.method.propensity == "logistic" else replace(task.method, propensity="observed")
    plain = method.scheme == "simple" and method.propensity == "observed" and not method.calibrate
    warning = "there is no covariate to adjust for" + (", so this is the unadjusted result" if plain else "")
    return replace(task, model=None, method=method, repeats=1, warnings=(warning,))
