"""A plan's simulation, checked and encoded once, so that a replicate parses and validates nothing."""

from dataclasses import dataclass, field

from covadj_core.analysis.hypotheses import Family
from covadj_core.base.arrays import Bools, Ints
from covadj_core.contract.registry import Plugin
from covadj_core.covariates.prepare import Prepared
from covadj_core.covariates.read import Covariate
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.inference.inputs import Grouping
from covadj_core.inference.measures import Row
from covadj_core.notes import Note
from covadj_core.plan.simulation import Simulation
from covadj_core.simulation.dropout import Leaving
from covadj_core.simulation.looks.design import LookDesign
from covadj_core.simulation.outcomes import Source
from covadj_core.study.assignment import Assigner
from covadj_core.study.prognostic.score import Score
from covadj_core.study.study import Estimation, Provenance, warnings_of


@dataclass(frozen=True)
class Experiment:
    """All that the replicates of one scenario need, beside the prepared covariates."""

    seed: int
    population: int
    assigner: Assigner
    sources: dict[str, Source]
    endpoints: dict[str, Endpoint]
    given_folds: Ints | None
    estimations: tuple[Estimation, ...]
    members: dict[str, Bools] = field(default_factory=dict)
    """Of the population, for the outcomes that have a `where`."""
    groupings: tuple[Grouping, ...] = ()
    family: Family | None = None
    outcomes_apart: bool = False
    """Whether each outcome has chance of its own. Otherwise two that are modelled would have the same noise."""
    dropouts: dict[str, Leaving] = field(default_factory=dict)
    """By outcome, for those that lose anybody."""
    pool: Ints | None = None
    """The members of the population who can be drawn, unless all can."""

    @property
    def pool_size(self) -> int:
        return self.population if self.pool is None else len(self.pool)

    def rows(self, estimation: Estimation) -> list[Row]:
        return estimation.rows(len(self.assigner.shares))


@dataclass(frozen=True)
class SimulationOverview(Provenance):
    settings: Simulation
    arms: ArmNames
    looks: LookDesign | None = None


@dataclass(frozen=True)
class SimulationStudy:
    overview: SimulationOverview
    covariates: tuple[Covariate, ...]
    prepared: Prepared
    plugins: dict[str, Plugin]
    """By analysis."""
    experiments: dict[str, Experiment]
    """By scenario."""
    scores: tuple[Score, ...] = ()
    """`prepared` has a stand-in for each."""

    def early_warnings(self) -> list[Note]:
        """Those that are known before any replicate."""
        estimations = (each for experiment in self.experiments.values() for each in experiment.estimations)
        return list(dict.fromkeys([*self.overview.warnings, *warnings_of(estimations, "simulated ")]))
