"""A plan that has passed every check, with its data read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from covadj_core.base.arrays import Bools
from covadj_core.base.sample import Sample
from covadj_core.contract.registry import Plugin
from covadj_core.covariates.prepare import Prepared
from covadj_core.covariates.read import Covariate
from covadj_core.data.arms import ArmNames
from covadj_core.data.join import Joined
from covadj_core.data.readings import Reading
from covadj_core.data.selection import Step
from covadj_core.data.table import Source
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.estimator import Estimator
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Grouping, Method
from covadj_core.inference.measures import Row
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan
from covadj_core.plan.terms import Term
from covadj_core.study.baseline import Characteristic
from covadj_core.study.interim import History
from covadj_core.study.prognostic.score import Score, ScoreFit, ScoreRecord
from covadj_core.study.titles import Titles


@dataclass(frozen=True)
class Estimation:
    """One analysis of one outcome."""

    outcome: str
    analysis: str
    endpoint: Endpoint
    estimator: Estimator
    method: Method
    model: ModelSpec | None = None
    repeats: int = 1
    propensity_terms: tuple[Term, ...] = ()
    warnings: tuple[Note, ...] = ()
    fallback: str | None = None
    """The analysis that stands in if the learner fails."""
    fell_back_to: str | None = None
    """Once that has happened. All but the name and the warnings is then that analysis's."""
    has_subgroups: bool = False
    fixed_terms: tuple[Term, ...] = ()
    """Those of an estimator without a learner, other than the next."""
    visit_terms: tuple[Term, ...] = ()
    """Those that have a slope at each visit."""
    affected: Bools | None = field(default=None, compare=False)
    """Who of the population passes `dropout.where`."""

    def rows(self, arm_count: int) -> list[Row]:
        return self.estimator.rows(self.method.measures, arm_count, self.endpoint.comparisons)

    def title(self) -> str:
        return f"outcome {self.outcome}, analysis {self.analysis}"


@dataclass(frozen=True)
class OutcomeCounts:
    """By arm; or for all arms together, in a study that is blind."""

    analysed: tuple[int, ...]
    missing: tuple[int, ...]
    tallies: dict[str, tuple[float, ...]]
    """Such as events, by their headings."""
    known: int
    """Participants with the outcome, in all arms."""

    def describe_known(self) -> str:
        return f"{self.known:,} of {self.known + sum(self.missing):,}"


@dataclass(frozen=True)
class Provenance:
    """Where results came from. It holds nothing about any one participant."""

    plan: Plan
    """With its defaults filled in."""
    source: Source
    steps: tuple[Step, ...]
    joins: tuple[Joined, ...]
    readings: tuple[Reading, ...]
    population: int
    learner_versions: dict[str, dict[str, str]]
    environment: dict[str, str]
    """The version of every installed package."""
    warnings: tuple[Note, ...]
    remarks: tuple[Note, ...]
    states_scheme: bool
    """False if simple randomization was assumed."""
    extended: tuple[str, ...]
    changed: tuple[str, ...]
    """The keys that `--set` changed."""
    ids_sha256: str
    columns_sha256: dict[str, str]
    scores: tuple[ScoreRecord, ...]
    score_fits: dict[str, ScoreFit]
    """By score, once they are fitted."""

    def labelled(self, column: str) -> str:
        """A column's name, with its variable label if the file gives one."""
        label = next((each.label for each in self.readings if each.name == column), "")
        return f"{column} ({label})" if label and label != column else column

    def plan_json(self) -> dict[str, Any]:
        """A valid plan in its own right, so it leaves out the keys that an analysis would refuse."""
        plan = self.plan.model_dump(mode="json")
        for name, analysis in self.plan.analyses.items():
            plan["analyses"][name] = analysis.model_dump(mode="json", exclude_unset=True)
        return plan


@dataclass(frozen=True)
class LockCheck:
    file: str
    digest: str
    deviations: tuple[str, ...]
    plan_deviates: bool
    scores: dict[str, dict[str, str]] = field(default_factory=dict)
    """The locked hashes of each prognostic score, which can be compared only once it is fitted."""


@dataclass(frozen=True)
class LookPlace:
    number: int
    after: str | None
    """The digest of the last look's manifest."""
    is_final: bool


@dataclass(frozen=True)
class Overview(Provenance):
    arms: ArmNames
    arm_sizes: tuple[int, ...]
    strata: int
    outcomes_without_strata: dict[str, list[str]]
    """By analysis: those for which minimization's strata were all too small to allow for."""
    outcomes: dict[str, OutcomeCounts]
    baseline: tuple[Characteristic, ...]
    dummy: bool
    lock: LockCheck | None
    unblind: bool
    """Whether the user gave it."""
    titles: Titles
    subgroups: dict[str, tuple[str, ...]]
    """Each column's levels."""
    superseded: tuple[str, ...] = ()
    """The digests of the earlier results that the folder keeps."""
    look: LookPlace | None = None


@dataclass(frozen=True)
class Study:
    overview: Overview
    ids: tuple[str, ...]
    covariates: tuple[Covariate, ...]
    prepared: Prepared
    """With a stand-in for each prognostic score."""
    samples: dict[str, Sample]
    plugins: dict[str, Plugin]
    """By analysis."""
    estimations: tuple[Estimation, ...]
    groupings: tuple[Grouping, ...]
    """For the whole population."""
    history: History | None = None
    """Of a run with interim looks."""
    scores: tuple[Score, ...] = ()

    def early_warnings(self) -> list[Note]:
        """Those that are known before any fit."""
        return [*self.overview.warnings, *warnings_of(self.estimations)]


def warnings_of(estimations: Iterable[Estimation], start: str = "") -> list[Note]:
    return [Note(note.code, str(note), start + each.title()) for each in estimations for note in each.warnings]
