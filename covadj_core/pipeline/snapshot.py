"""Lay out the jobs of an analysis. Every key is known before any job runs."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from covadj_core.covariates.prepare import Prepared
from covadj_core.results.layout import ARD, ESTIMATES, MANIFEST, REPORT, names_of
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.keys import code_of_plugin, key_of
from covadj_core.pipeline.planner import Inputs, Planner
from covadj_core.study.study import Study, Task


def write_snapshot(study: Study, cache: Path) -> Graph:
    planner, overview = Planner(cache), study.overview
    prepared, ids = planner.add_preparation(study.covariates), planner.store("ids", study.ids)
    samples = {name: planner.store("sample", sample) for name, sample in study.samples.items()}
    results, published, columns = [], dict[str, str](), _column_keys(study.prepared)
    for task in study.tasks:
        data = {"prepared": prepared, "sample": [samples[task.outcome]]}
        folds = list(_add_folds(planner, study, task, data, columns))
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


def _add_folds(
    planner: Planner, study: Study, task: Task, data: Inputs, columns: dict[str, list[str]]
) -> Iterator[str]:
    if task.model is None:
        return
    plugin, size = study.plugins[task.analysis], _size(study, task)
    fitting, predicting = costs.fit(size, task, plugin), costs.prediction(size, task, plugin)
    terms = (*task.model.candidates, *task.model.forced, *task.model.weighting)
    used = key_of({factor.covariate: columns[factor.covariate] for term in terms for factor in term.factors})
    code = code_of_plugin(plugin)
    for repeat, fold in product(range(task.repeats), range(task.model.folds)):
        title, instruction = f"{task.title(fold, repeat)}, learner {plugin.name}", (task.model, repeat, fold)
        models = planner.add("fit", title, fitting, data, instruction, code, used)["models"]
        inputs = data | {"models": [models]}
        yield planner.add("predict", title, predicting, inputs, instruction, columns=used)["predictions"]


def _column_keys(prepared: Prepared) -> dict[str, list[str]]:
    """By covariate: all that a design takes from it and from its missing indicator."""
    keys: dict[str, list[str]] = {}
    for each in prepared.variables:
        values = None if each.position is None else prepared.values[each.position]
        keys.setdefault(each.covariate, []).append(key_of(each.name, each.is_indicator, each.levels, values))
    return keys


def _size(study: Study, task: Task) -> costs.Size:
    sample = study.samples[task.outcome]
    return costs.size_of(task, study.prepared, len(sample), len(sample.responses), sample.arm_count)
