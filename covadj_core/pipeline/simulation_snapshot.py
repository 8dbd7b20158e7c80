"""Lay out the jobs of a simulation: chunks of replicates, and their summary."""

from collections.abc import Iterator
from pathlib import Path

from covadj_core.analysis.task import Task, listed
from covadj_core.analysis.work import Work
from covadj_core.base.fingerprint import fingerprint
from covadj_core.base.phrases import listing
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph, job_name
from covadj_core.pipeline.job_inputs import KEY, OUTPUTS, CacheFile
from covadj_core.pipeline.keys import code_of_plugin
from covadj_core.pipeline.planner import Label, Planner
from covadj_core.pipeline.preparation import add_preparation
from covadj_core.pipeline.stages import simulate, summarize, value
from covadj_core.pipeline.store.artifacts import load
from covadj_core.plan.simulation import Simulation
from covadj_core.simulation.experiment import Experiment, SimulationStudy
from covadj_core.simulation.groups import alone, groups_of
from covadj_core.simulation.looks.replicates import PILOT, PILOT_ROUNDS

MOST_CHUNKS = 2000
SECONDS_A_CHUNK = 3
SECONDS_A_MIXED_MODEL = 0.02
SECONDS_A_BOUND = 0.001


def write_simulation_snapshot(study: SimulationStudy, cache: Path, chunk_size: int | None = None) -> Graph:
    planner, overview, settings = Planner(cache), study.overview, study.overview.settings
    prepared = Work((), overview.plan.seed).prepared
    preparation = add_preparation(planner, prepared, study.covariates, study.scores)
    prepared_files = preparation.files
    cells, rows = [], 0
    for scenario, experiment in study.experiments.items():
        loaded, parts = Task(load, planner.store("experiment", experiment)), []
        rows = max(rows, sum(len(experiment.rows(each)) for each in experiment.estimations))
        for _, part in groups_of(experiment):
            parts.append((part, Task(simulate.simulator_of, planner.store("experiment", part), *prepared_files)))
        for n in settings.sample_sizes:
            chunks = [Task(listed, *_add_chunks(planner, study, scenario, *each, n, chunk_size)) for each in parts]
            cell = Task(summarize.summarize_cell, overview, scenario, loaded, n, *chunks)
            if overview.looks:
                followed = overview.looks.followed(experiment.estimations, len(overview.arms.labels))
                own = (alone(experiment, number) for number in followed)
                looks = [
                    Task(listed, *_add_looks(planner, study, scenario, each, prepared_files, n, chunk_size))
                    for each in own
                ]
                cell = Task(summarize.with_looks, cell, overview, n, *looks)
            cells.append(cell)
    writer = Task(summarize.store_summary, OUTPUTS, KEY, preparation.completed(overview), prepared, *cells)
    cost = costs.summary(rows * settings.replicates, len(cells))
    return planner.finish(
        Label("summarize", "simulation", "the simulation"), cost, writer, summarize.published_by(overview.plan), {}
    )


def _add_chunks(
    planner: Planner, study: SimulationStudy, scenario: str, part: Experiment, simulator: Task, n: int, size: int | None
) -> Iterator[CacheFile]:
    (seconds, megabytes, _), code = _replicate_cost(study, part, n), _code_of(study, part)
    for start, stop in _chunks(study.overview.settings, seconds, size):
        writer = Task(value.store_value, OUTPUTS, Task(simulate.simulate_chunk, simulator, n, start, stop))
        label, cost = (
            _label("simulate", scenario, part, n, f"replicates {start + 1} to {stop}"),
            costs.Cost(seconds * (stop - start), megabytes),
        )
        yield planner.add(label, cost, writer, value.ENDINGS, code)["value"]


def _add_looks(
    planner: Planner,
    study: SimulationStudy,
    scenario: str,
    part: Experiment,
    prepared: list[CacheFile],
    n: int,
    size: int | None,
) -> Iterator[CacheFile]:
    """The pilot that times one analysis's looks, and the chunks that follow it."""
    assert study.overview.looks
    inputs = planner.store("experiment", part), planner.store("looks", study.overview.looks)
    (seconds, megabytes, _), code = _replicate_cost(study, part, n), _code_of(study, part)
    seconds = len(study.overview.looks.fractions) * (seconds + SECONDS_A_BOUND)  # at most, since trials stop
    # A job can wait only for one of an earlier stage.
    label = _label("estimate", scenario, part, n, "timing of the looks")
    cost = costs.Cost(seconds * len(PILOT) * (1 + PILOT_ROUNDS), megabytes)
    writer = Task(value.store_value, OUTPUTS, Task(simulate.time_looks, *inputs, n, *prepared))
    timetable = planner.add(label, cost, writer, value.ENDINGS, code)["value"]
    simulator = Task(simulate.look_simulator_of, *inputs, *prepared)
    for start, stop in _chunks(study.overview.settings, seconds, size):
        writer = Task(value.store_value, OUTPUTS, Task(simulate.simulate_looks, simulator, timetable, start, stop))
        label = _label("simulate", scenario, part, n, f"looks of replicates {start + 1} to {stop}")
        yield planner.add(label, costs.Cost(seconds * (stop - start), megabytes), writer, value.ENDINGS, code)["value"]


def _code_of(study: SimulationStudy, part: Experiment) -> list[object]:
    return [code_of_plugin(study.plugins[each.analysis]) for each in part.estimations if each.model]


def _chunks(settings: Simulation, seconds_a_replicate: float, size: int | None) -> Iterator[tuple[int, int]]:
    starts = range(0, settings.replicates, size or _chunk_size(settings, seconds_a_replicate))
    return ((start, min(start + starts.step, settings.replicates)) for start in starts)


def _label(stage: str, scenario: str, experiment: Experiment, n: int, work: str) -> Label:
    learners = [f"{each.title()}, learner {each.model.learner}" for each in experiment.estimations if each.model]
    fitted = f", for {listing(learners, most=3)}" if learners else ""
    first = experiment.estimations[0]
    name = job_name(scenario, first.outcome, first.analysis, f"n-{n}", work.replace(" ", "-"))
    return Label(stage, name, f"scenario {scenario}, n = {n}, {work}{fitted}")


def _replicate_cost(study: SimulationStudy, experiment: Experiment, n: int) -> costs.Cost:
    by_model = {}
    for estimation in experiment.estimations:
        arms = study.overview.arms.labels
        size = costs.size_of(estimation, study.prepared, n, len(estimation.endpoint.responses(arms)), len(arms))
        plugin = study.plugins[estimation.analysis] if estimation.model else None
        by_model[fingerprint((estimation.outcome, estimation.model or estimation.analysis))] = costs.replicate(
            size, estimation, plugin, experiment.population
        )
    mixed = SECONDS_A_MIXED_MODEL * sum(bool(each.method.structures) for each in experiment.estimations)
    return costs.Cost(
        mixed + sum(each.seconds for each in by_model.values()), sum(each.megabytes for each in by_model.values())
    )


def _chunk_size(settings: Simulation, seconds_a_replicate: float) -> int:
    """Judged from the plan alone, so that a resumed run finds the same chunks."""
    sizes = (size for size in (1000, 500, 250, 100, 50, 25, 10, 5) if size * seconds_a_replicate <= SECONDS_A_CHUNK)
    replicates = settings.replicates * len(settings.sample_sizes) * len(settings.scenarios)
    return max(next(sizes, 1), replicates // MOST_CHUNKS)
