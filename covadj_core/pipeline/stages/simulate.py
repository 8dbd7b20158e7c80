"""A chunk of replicates."""

from functools import lru_cache
from pathlib import Path

from covadj_core.pipeline.stages.prepare import load_prepared
from covadj_core.pipeline.store.artifacts import load
from covadj_core.simulation.replicates import Chunk, Simulator


@lru_cache(maxsize=2)
def simulator_of(experiment: Path, *prepared: Path) -> Simulator:
    """Kept between jobs, since it takes longer to make than a short chunk takes to run."""
    return Simulator(load(experiment), load_prepared(*prepared))


def simulate_chunk(simulator: Simulator, n: int, start: int, stop: int) -> Chunk:
    return simulator.run(n, start, stop)
