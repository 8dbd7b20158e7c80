"""Lay out the jobs of a simulation: chunks of replicates, and their summary."""

from pathlib import Path

from covadj_core.results.layout import MANIFEST, REPORT, SIMULATION
from covadj_core.base.phrases import listing
from covadj_core.plan.schema import Simulation
from covadj_core.simulation.experiment import Experiment, SimulationStudy
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.keys import code_of_plugin, key_of
from covadj_core.pipeline.planner import Planner

MOST_CHUNKS = 2000
SECONDS_A_CHUNK = 3


def write_simulation_snapshot(study: SimulationStudy, cache: Path, chunk_size: int | None = None) -> Graph:
    planner, settings = Planner(cache), study.overview.settings
    prepared = planner.add_preparation(study.covariates)
    code = {name: code_of_plugin(plugin) for name, plugin in study.plugins.items()}
    experiments, chunks, cells, rows = [], [], [], 0
    for scenario, experiment in study.experiments.items():
        experiments.append(planner.store("experiment", experiment))
        inputs = {"prepared": prepared, "experiment": experiments[-1:]}
        rows = max(rows, sum(len(experiment.row_keys(task)) for task in experiment.tasks))
        learners = [f"{task.title()}, learner {task.model.learner}" for task in experiment.tasks if task.model]
        fitted = f", for {listing(learners, most=3)}" if learners else ""
        for n in settings.sample_sizes:
            seconds, megabytes, _ = _replicate_cost(study, experiment, n)
            starts = range(0, settings.replicates, chunk_size or _chunk_size(settings, seconds))
            for start in starts:
                stop = min(start + starts.step, settings.replicates)
                title = f"scenario {scenario}, n = {n}, replicates {start + 1} to {stop}{fitted}"
                cost = costs.Cost(seconds * (stop - start), megabytes)
                chunks.append(planner.add("simulate", title, cost, inputs, (n, start, stop), code)["chunk"])
            cells.append((scenario, n, len(starts)))
    inputs = {"prepared": prepared, "experiments": experiments, "chunks": chunks}
    cost = costs.summary(rows * settings.replicates, len(cells))
    files = planner.add("summarize", "the simulation", cost, inputs, (study.overview, cells))
    return planner.finish({SIMULATION: files["table"], REPORT: files["report"], MANIFEST: files["manifest"]})


def _replicate_cost(study: SimulationStudy, experiment: Experiment, n: int) -> costs.Cost:
    by_model = {}
    for task in experiment.tasks:
        arms = study.overview.arms.labels
        size = costs.size_of(task, study.prepared, n, len(task.endpoint.responses(arms)), len(arms))
        plugin = study.plugins[task.analysis] if task.model else None
        by_model[key_of(task.outcome, task.model or task.analysis)] = costs.replicate(
            size, task, plugin, experiment.population
        )
    return costs.Cost(
        sum(each.seconds for each in by_model.values()), sum(each.megabytes for each in by_model.values())
    )


def _chunk_size(settings: Simulation, seconds_a_replicate: float) -> int:
    """Judged from the plan alone, so that a resumed run finds the same chunks."""
    sizes = (size for size in (1000, 500, 250, 100, 50, 25, 10, 5) if size * seconds_a_replicate <= SECONDS_A_CHUNK)
    replicates = settings.replicates * len(settings.sample_sizes) * len(settings.scenarios)
    return max(next(sizes, 1), replicates // MOST_CHUNKS)
