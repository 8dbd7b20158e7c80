"""The tasks of a study, from its covariates and samples to its results.

prepared ─ design ─ modeller ─┬─ fit ─ predict ─ evidence ─ estimated ─ conclusion ─ results
sample ─ splits ──────────────┘  └─ each fold ┘  └────── each estimation ───────┘
"""

from collections.abc import Sequence
from typing import NamedTuple

from covadj_core.analysis.combine import Heading, combine, with_warnings_of
from covadj_core.analysis.conclude import conclude
from covadj_core.analysis.evidence import apply_estimator, gather_evidence
from covadj_core.analysis.fallback import estimation_used, own_unless_failed
from covadj_core.analysis.hypotheses import shares_of
from covadj_core.analysis.over_time import over_time
from covadj_core.analysis.subgroups import estimate_subgroups, with_groupings
from covadj_core.analysis.task import THREADS, Given, Place, Task, listed
from covadj_core.base.fingerprint import fingerprint
from covadj_core.covariates.design import Design, stored_design
from covadj_core.covariates.prepare import prepare
from covadj_core.data.arms import ArmNames
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.chains import fit_chains, predict_chains
from covadj_core.fitting.folds import splits
from covadj_core.fitting.spec import ModelSpec
from covadj_core.fitting.steps import fit_fold, join_folds, predict_fold
from covadj_core.inference.visits.assumptions import needs_earlier_visits
from covadj_core.plan.terms import Term
from covadj_core.study.family import Member
from covadj_core.study.study import Estimation

COVARIATES, IDS, GROUPINGS = Given("covariates"), Given("ids"), Given("groupings")


def sample_of(outcome: str) -> Given:
    return Given(f"sample of {outcome}")


class Part(NamedTuple):
    """The tasks of one estimation."""

    estimation: Estimation
    used: Estimation | Task
    """The same, unless its fallback may stand in."""
    design: Task | None
    folds: Task
    evidence: Task
    estimated: Task

    @property
    def subgroups(self) -> Task:
        return Task(estimate_subgroups, self.used, self.evidence, self.estimated)

    def shares(self, members: Sequence[Member]) -> Task:
        """Of those that are its own."""
        place = self.estimation.outcome, self.estimation.analysis
        own = tuple(each for each in members if (each.outcome, each.analysis) == place)
        return Task(shares_of, own, self.used, self.evidence)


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
        self._repeats: dict[tuple[str, Task, int, bool, tuple[int, ...]], tuple[list[Task], Task]] = {}
        self._estimations = {(each.outcome, each.analysis): each for each in estimations}
        self.parts = [_with_groupings(self._part(estimation)) for estimation in estimations]

    def results(self, heading: Heading, overview: object = None) -> Task:
        """The last task, which sees every estimation. An `overview` that is a task has warnings that come late."""
        conclusions = (self._conclusion(part, heading.arms, heading.needing_shares) for part in self.parts)
        completed = Task(with_warnings_of, heading, overview) if isinstance(overview, Task) else heading
        return Task(combine, completed, *conclusions, stage="report")

    def _conclusion(self, part: Part, arms: ArmNames, needing_shares: Sequence[Member]) -> Task:
        inputs = (
            part.used,
            arms,
            part.evidence,
            part.estimated,
            part.design,
            part.folds,
            part.subgroups,
            part.shares(needing_shares),
            Task(over_time, part.used, part.evidence),
        )
        return Task(conclude, *inputs, stage="estimate", place=Place(part.estimation.outcome, part.estimation.analysis))

    def _part(self, estimation: Estimation) -> Part:
        own = self._own_part(estimation)
        if not (estimation.fallback and estimation.model):
            return own
        other = self._part(self._estimations[estimation.outcome, estimation.fallback])
        used = Task(estimation_used, own.evidence, estimation, other.used)
        design = Task(own_unless_failed, own.evidence, own.design, other.design)
        folds = Task(own_unless_failed, own.evidence, own.folds, other.folds)
        evidence = Task(own_unless_failed, own.evidence, own.evidence, other.evidence)
        return Part(estimation, used, design, folds, evidence, Task(apply_estimator, used, evidence))

    def _own_part(self, estimation: Estimation) -> Part:
        sample, design, folds, repeats = sample_of(estimation.outcome), None, [], []
        if model := estimation.model:
            design, modeller = self._design(model.candidates, model.forced), self._modeller(model)
            for repeat in range(estimation.repeats):
                own_folds, predictions = self._repeat(estimation, modeller, repeat)
                folds += own_folds
                repeats.append(predictions)
        propensity = self._design(estimation.propensity_terms) if estimation.propensity_terms else None
        fixed, by_visit = (
            self._design(each) if each else None for each in (estimation.fixed_terms, estimation.visit_terms)
        )
        evidence = Task(
            gather_evidence,
            estimation,
            sample,
            self._seed,
            design or fixed,
            propensity,
            by_visit,
            *repeats,
            tolerant=bool(estimation.fallback),
        )
        return Part(
            estimation, estimation, design, Task(listed, *folds), evidence, Task(apply_estimator, estimation, evidence)
        )

    def _repeat(self, estimation: Estimation, modeller: Task, repeat: int) -> tuple[list[Task], Task]:
        """The predicted folds, and their join."""
        model, tolerant, visits = estimation.model, bool(estimation.fallback), self._visits_to_fit(estimation)
        assert model
        if (key := (estimation.outcome, modeller, repeat, tolerant, visits)) not in self._repeats:
            sample, folds, summarized = sample_of(estimation.outcome), [], not self._replicated
            drawn = Task(splits, sample, model, self._seed, repeat, IDS if model.folds_by_id else ())
            for fold in range(model.folds):
                place = Place(estimation.outcome, estimation.analysis, fold, repeat if estimation.repeats > 1 else None)
                of_fold = modeller, sample, drawn, fold
                if visits:
                    fits = Task(fit_chains, *of_fold, visits, THREADS, stage="fit", place=place, tolerant=tolerant)
                else:
                    fits = Task(fit_fold, *of_fold, THREADS, stage="fit", place=place, tolerant=tolerant)
                predict = predict_chains if visits else predict_fold
                folds.append(Task(predict, *of_fold, fits, summarized, stage="predict", place=place, tolerant=tolerant))
            self._repeats[key] = folds, Task(join_folds, sample, drawn, *folds, tolerant=tolerant)
        return self._repeats[key]

    def _visits_to_fit(self, estimation: Estimation) -> tuple[int, ...]:
        """A simulated trial is asked only about the target, for which `copy_increments` alone needs other visits."""
        outcome = estimation.endpoint.outcome
        if self._replicated and not needs_earlier_visits(estimation.method):
            return outcome.target_visits
        return tuple(range(len(outcome.visit_names)))

    def _modeller(self, model: ModelSpec) -> Task:
        weighting = self._design(model.weighting) if model.weighting else None
        modeller = Task(build_modeller, model, self._design(model.candidates, model.forced), weighting)
        return self.modellers.setdefault(fingerprint(model), modeller)

    def _design(self, candidates: tuple[Term, ...], forced: tuple[Term, ...] = ()) -> Task:
        design = Task(stored_design if self._replicated else Design, self.prepared, candidates, forced)
        return self.designs.setdefault((candidates, forced), design)


def _with_groupings(part: Part) -> Part:
    """They join after the fits, so that new subgroups refit nothing."""
    if not part.estimation.has_subgroups:
        return part
    evidence = Task(with_groupings, part.evidence, GROUPINGS)
    return part._replace(evidence=evidence, estimated=Task(apply_estimator, part.used, evidence))
