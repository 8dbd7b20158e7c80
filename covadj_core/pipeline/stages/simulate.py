"""A chunk of replicates."""

from functools import lru_cache
from pathlib import Path

from covadj_core.pipeline.stages.prepare import load_prepared
from covadj_core.pipeline.store.artifacts import load
from covadj_core.simulation.looks.replicates import LookChunk, LookSimulator
from covadj_core.simulation.looks.timing import Timetable
from covadj_core.simulation.replicates import Chunk, Simulator


@lru_cache(maxsize=2)
def simulator_of(experiment: Path, *prepared: Path) -> Simulator:
    """Kept between jobs, since it takes longer to make than a short chunk takes to run."""
    return Simulator(load(experiment), load_prepared(*prepared))


@lru_cache(maxsize=2)
def look_simulator_of(experiment: Path, design: Path, *prepared: Path) -> LookSimulator:
    return LookSimulator(load(experiment), load(design), load_prepared(*prepared))


def time_looks(experiment: Path, design: Path, cap: int, *prepared: Path) -> Timetable:
    """Such jobs may be threads of one process, so each has a simulator of its own."""
    return LookSimulator(load(experiment), load(design), load_prepared(*prepared)).timetable(cap)


def simulate_looks(simulator: LookSimulator, timetable: Path, start: int, stop: int) -> LookChunk:
    return simulator.run(load(timetable), start, stop)


def simulate_chunk(simulator: Simulator, n: int, start: int, stop: int) -> Chunk:
    return simulator.run(n, start, stop)
