"""Draw and analyse a chunk of replicates."""

from functools import lru_cache
from pathlib import Path

from covadj_core.simulation.replicates import Simulator
from covadj_core.pipeline.store.artifacts import load, save
from covadj_core.pipeline.work import Work, load_prepared


@lru_cache(maxsize=2)
def _simulator(experiment: Path, *prepared: Path) -> Simulator:
    return Simulator(load(experiment), load_prepared(*prepared))


def run(work: Work) -> None:
    simulator = _simulator(*work.inputs["experiment"], *work.inputs["prepared"])
    save(work.outputs["chunk"], simulator.run(*work.instruction))
