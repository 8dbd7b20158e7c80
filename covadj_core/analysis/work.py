"""The tasks of a study, from its covariates and samples to its results.

prepared ─ design ─ modeller ─┬─ fit ─ predict ─ evidence ─ estimated ─ conclusion ─ results
sample ─ splits ──────────────┘  └─ each fold ┘  └────── each estimation ───────┘
"""

from collections.abc import Sequence
from typing import NamedTuple

from covadj_core.analysis.combine import Heading, combine
from covadj_core.analysis.conclude import conclude
from covadj_core.analysis.evidence import apply_estimator, gather_evidence
from covadj_core.analysis.task import THREADS, Given, Place, Task
from covadj_core.base.fingerprint import fingerprint
from covadj_core.covariates.design import Design, stored_design
from covadj_core.covariates.prepare import prepare
from covadj_core.data.arms import ArmNames
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import splits
from covadj_core.fitting.spec import ModelSpec
from covadj_core.fitting.steps import fit_fold, join_folds, predict_fold
from covadj_core.plan.terms import Term
from covadj_core.study.study import Estimation

COVARIATES = Given("covariates")


def sample_of(outcome: str) -> Given:
    return Given(f"sample of {outcome}")


class Part(NamedTuple):
    """The tasks of one estimation."""

    estimation: Estimation
    design: Task | None
    folds: list[Task]
    evidence: Task
    estimated: Task


class Work:
    """Estimations that need the same fits share their tasks.

    Args:
        replicated: Whether the tasks will run on many simulated trials. The terms are then encoded once for the whole
            population, and no fit is summarized for a report.
    """

    def __init__(self, estimations: Sequence[Estimation], seed: int | Given, replicated: bool = False) -> None:
        self._seed, self._replicated = seed, replicated
        self.prepared = Task(prepare, COVARIATES, stage="prepare")
        self.designs: dict[tuple[tuple[Term, ...], tuple[Term, ...]], Task] = {}
        """By their candidates and forced terms."""
        self.modellers: dict[str, Task] = {}
        self._repeats: dict[tuple[str, Task, int], tuple[list[Task], Task]] = {}
        self.parts = [self._part(estimation) for estimation in estimations]

    def results(self, heading: Heading) -> Task:
        """The last task, which sees every estimation."""
        return Task(combine, heading, *(self._conclusion(part, heading.arms) for part in self.parts), stage="report")

    def _conclusion(self, part: Part, arms: ArmNames) -> Task:
        estimation, design, folds, evidence, estimated = part
        place = Place(estimation.outcome, estimation.analysis)
        return Task(conclude, estimation, arms, evidence, estimated, design, *folds, stage="estimate", place=place)

    def _part(self, estimation: Estimation) -> Part:
        sample, design, folds, repeats = sample_of(estimation.outcome), None, [], []
        if model := estimation.model:
            design, modeller = self._design(model.candidates, model.forced), self._modeller(model)
            for repeat in range(estimation.repeats):
                own_folds, predictions = self._repeat(estimation, modeller, repeat)
                folds += own_folds
                repeats.append(predictions)
        propensity = self._design(estimation.propensity_terms) if estimation.propensity_terms else None
        evidence = Task(gather_evidence, estimation, sample, self._seed, design, propensity, *repeats)
        return Part(estimation, design, folds, evidence, Task(apply_estimator, estimation, evidence))

    def _repeat(self, estimation: Estimation, modeller: Task, repeat: int) -> tuple[list[Task], Task]:
        """The predicted folds, and their join."""
        if (key := (estimation.outcome, modeller, repeat)) not in self._repeats:
            assert estimation.model
            sample, folds = sample_of(estimation.outcome), []
            drawn = Task(splits, sample, estimation.model, self._seed, repeat)
            for fold in range(estimation.model.folds):
                place = Place(estimation.outcome, estimation.analysis, fold, repeat if estimation.repeats > 1 else None)
                of_fold = modeller, sample, drawn, fold
                fits = Task(fit_fold, *of_fold, THREADS, stage="fit", place=place)
                folds.append(Task(predict_fold, *of_fold, fits, not self._replicated, stage="predict", place=place))
            self._repeats[key] = folds, Task(join_folds, sample, drawn, *folds)
        return self._repeats[key]

    def _modeller(self, model: ModelSpec) -> Task:
        weighting = self._design(model.weighting) if model.weighting else None
        modeller = Task(build_modeller, model, self._design(model.candidates, model.forced), weighting)
        return self.modellers.setdefault(fingerprint(model), modeller)

    def _design(self, candidates: tuple[Term, ...], forced: tuple[Term, ...] = ()) -> Task:
        design = Task(stored_design if self._replicated else Design, self.prepared, candidates, forced)
        return self.designs.setdefault((candidates, forced), design)
