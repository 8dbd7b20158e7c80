"""A plan's simulation, checked and encoded once, so that a replicate parses and validates nothing."""

from dataclasses import dataclass
from typing import NamedTuple

from covadj_core.base.arrays import Ints
from covadj_core.data.arms import ArmNames
from covadj_core.covariates.read import Covariate
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.inference.measures import Measure
from covadj_core.contract.registry import Plugin
from covadj_core.plan.schema import Simulation
from covadj_core.simulation.outcomes import Source
from covadj_core.study.assignment import Assigner
from covadj_core.study.study import Provenance, Task


class RowKey(NamedTuple):
    task: Task
    measure: Measure
    arm: int


@dataclass(frozen=True)
class Experiment:
    """All that the replicates of one scenario need, beside the prepared covariates."""

    seed: int
    population: int
    assigner: Assigner
    sources: dict[str, Source]
    endpoints: dict[str, Endpoint]
    given_folds: Ints | None
    tasks: tuple[Task, ...]

    def row_keys(self, task: Task) -> list[RowKey]:
        """In the order of the task's estimates."""
        return [RowKey(task, *row) for row in task.method.rows(len(self.assigner.shares))]


@dataclass(frozen=True)
class SimulationOverview(Provenance):
    settings: Simulation
    arms: ArmNames


@dataclass(frozen=True)
class SimulationStudy:
    overview: SimulationOverview
    covariates: tuple[Covariate, ...]
    prepared: Prepared
    plugins: dict[str, Plugin]
    """By analysis."""
    experiments: dict[str, Experiment]
    """By scenario."""
