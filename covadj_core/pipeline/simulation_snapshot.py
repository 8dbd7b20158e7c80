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
from covadj_core.pipeline.stages import simulate, summarize, value
from covadj_core.pipeline.store.artifacts import load
from covadj_core.plan.simulation import Simulation
from covadj_core.simulation.experiment import Experiment, SimulationStudy
from covadj_core.simulation.groups import groups_of

MOST_CHUNKS = 2000
SECONDS_A_CHUNK = 3
SECONDS_A_MIXED_MODEL = 0.02


def write_simulation_snapshot(study: SimulationStudy, cache: Path, chunk_size: int | None = None) -> Graph:
    planner, overview, settings = Planner(cache), study.overview, study.overview.settings
    prepared = Work((), overview.plan.seed).prepared
    prepared_files = planner.add_preparation(prepared, study.covariates)
    cells, rows = [], 0
    for scenario, experiment in study.experiments.items():
        loaded, parts = Task(load, planner.store("experiment", experiment)), []
        rows = max(rows, sum(len(experiment.rows(each)) for each in experiment.estimations))
        for _, part in groups_of(experiment):
            parts.append((part, Task(simulate.simulator_of, planner.store("experiment", part), *prepared_files)))
        for n in settings.sample_sizes:
            chunks = [Task(listed, *_add_chunks(planner, study, scenario, *each, n, chunk_size)) for each in parts]
            cells.append(Task(summarize.summarize_cell, overview, scenario, loaded, n, *chunks))
    writer = Task(summarize.store_summary, OUTPUTS, KEY, overview, prepared, *cells)
    cost = costs.summary(rows * settings.replicates, len(cells))
    return planner.finish(
        Label("summarize", "simulation", "the simulation"), cost, writer, summarize.published_by(overview.plan), {}
    )


def _add_chunks(
    planner: Planner, study: SimulationStudy, scenario: str, part: Experiment, simulator: Task, n: int, size: int | None
) -> Iterator[CacheFile]:
    settings, (seconds, megabytes, _) = study.overview.settings, _replicate_cost(study, part, n)
    code = [code_of_plugin(study.plugins[each.analysis]) for each in part.estimations if each.model]
    starts = range(0, settings.replicates, size or _chunk_size(settings, seconds))
    for start in starts:
        stop = min(start + starts.step, settings.replicates)
        writer = Task(value.store_value, OUTPUTS, Task(simulate.simulate_chunk, simulator, n, start, stop))
        label, cost = _label(scenario, part, n, start, stop), costs.Cost(seconds * (stop - start), megabytes)
        yield planner.add(label, cost, writer, value.ENDINGS, code)["value"]


def _label(scenario: str, experiment: Experiment, n: int, start: int, stop: int) -> Label:
    learners = [f"{each.title()}, learner {each.model.learner}" for each in experiment.estimations if each.model]
    fitted = f", for {listing(learners, most=3)}" if learners else ""
    first = experiment.estimations[0]
    name = job_name(scenario, first.outcome, first.analysis, f"n-{n}", f"replicates-{start + 1}-to-{stop}")
    return Label("simulate", name, f"scenario {scenario}, n = {n}, replicates {start + 1} to {stop}{fitted}")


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
