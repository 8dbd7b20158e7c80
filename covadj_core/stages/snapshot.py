"""Lay out the jobs of an analysis. Every key is known before any job runs."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from covadj_core.layout import ARD, ESTIMATES, MANIFEST, REPORT, names_of
from covadj_core.stages import costs
from covadj_core.stages.graph import Graph
from covadj_core.stages.planner import Inputs, Planner
from covadj_core.study.study import Study, Task


def write_snapshot(study: Study, cache: Path) -> Graph:
    planner, overview = Planner(cache), study.overview
    prepared, ids = planner.add_preparation(study.covariates), planner.store("ids", study.ids)
    samples = {name: planner.store("sample", sample) for name, sample in study.samples.items()}
    results, published = [], dict[str, str]()
    for task in study.tasks:
        data = {"prepared": prepared, "sample": [samples[task.outcome]]}
        folds = list(_add_folds(planner, study, task, data))
        instruction = task, overview.arms, overview.dummy
        cost = costs.estimation(_size(study, task), task)
        files = planner.add("estimate", task.title(), cost, data | {"ids": [ids], "folds": folds}, instruction)
        results.append(files["result"])
        published |= {name: files[part] for part, name in names_of(task.outcome, task.analysis)._asdict().items()}
    inputs = {"prepared": prepared, "results": results, "published": list(published.values())}
    files = planner.add("report", "the report", costs.report(len(results)), inputs, (overview, list(published)))
    return planner.finish(
        published
        | {ESTIMATES: files["estimates"], ARD: files["ard"], REPORT: files["report"], MANIFEST: files["manifest"]}
    )


def _add_folds(planner: Planner, study: Study, task: Task, data: Inputs) -> Iterator[str]:
    if task.model is None:
        return
    plugin, size = study.plugins[task.analysis], _size(study, task)
    code, fitting, predicting = plugin.identity(), costs.fit(size, task, plugin), costs.prediction(size, task, plugin)
    for repeat, fold in product(range(task.repeats), range(task.model.folds)):
        title, instruction = f"{task.title(fold, repeat)}, learner {plugin.name}", (task.model, repeat, fold)
        models = planner.add("fit", title, fitting, data, instruction, code)["models"]
        yield planner.add("predict", title, predicting, data | {"models": [models]}, instruction)["predictions"]


def _size(study: Study, task: Task) -> costs.Size:
    sample = study.samples[task.outcome]
    return costs.size_of(task, study.prepared, len(sample), len(sample.responses), sample.arm_count)
