"""Lay out the jobs of a simulation: chunks of replicates, and their summary."""

from pathlib import Path

from covadj_core.simulation.experiment import Experiment, SimulationStudy
from covadj_core.stages.folder import MANIFEST, REPORT, SIMULATION
from covadj_core.stages.graph import Graph
from covadj_core.stages.keys import key_of
from covadj_core.stages.planner import Planner

MOST_CHUNKS = 2000


def write_simulation_snapshot(study: SimulationStudy, cache: Path, chunk_size: int | None = None) -> Graph:
    planner, settings = Planner(cache), study.overview.settings
    prepared = planner.add_preparation(study.covariates)
    code = {name: plugin.identity() for name, plugin in study.plugins.items()}
    experiments, chunks, cells = [], [], []
    for scenario, experiment in study.experiments.items():
        experiments.append(planner.store("experiment", experiment))
        inputs = {"prepared": prepared, "experiment": experiments[-1:]}
        for n in settings.sample_sizes:
            starts = range(0, settings.replicates, chunk_size or _chunk_size(study, experiment, n))
            for start in starts:
                stop = min(start + starts.step, settings.replicates)
                title = f"scenario {scenario}, n = {n}, replicates {start + 1} to {stop}"
                chunks.append(planner.add("simulate", title, inputs, (n, start, stop), code)["chunk"])
            cells.append((scenario, n, len(starts)))
    inputs = {"prepared": prepared, "experiments": experiments, "chunks": chunks}
    files = planner.add("summarize", "the simulation", inputs, (study.overview, cells))
    return planner.finish({SIMULATION: files["table"], REPORT: files["report"], MANIFEST: files["manifest"]})


def _chunk_size(study: SimulationStudy, experiment: Experiment, n: int) -> int:
    """A few seconds' work, judged from the plan alone so that a resumed run finds the same chunks."""
    costs = {}
    for task in experiment.tasks:
        if task.model:
            parametric = study.plugins[task.analysis].learner_class.abilities.parametric
            costs[key_of(task.outcome, task.model)] = task.model.folds * task.repeats * (1 if parametric else 50)
    cost = (sum(costs.values()) + len(experiment.tasks) / 4) * max(n / 500, 1)
    size = next((size for size in (1000, 500, 250, 100, 50, 25, 10, 5) if size * cost <= 3000), 1)
    settings = study.overview.settings
    return max(size, settings.replicates * len(settings.sample_sizes) * len(settings.scenarios) // MOST_CHUNKS)
