"""Freeze a study into the cache, and lay out its jobs. Every key is known before any job runs."""

from itertools import product
from pathlib import Path

from covadj_core.endpoints import ENDPOINTS
from covadj_core.modelling.spec import ModelSpec
from covadj_core.stages.files import file_name, save
from covadj_core.stages.folder import ESTIMATES, MANIFEST, PREDICTIONS, REPORT
from covadj_core.stages.graph import Graph, Job, outputs_of
from covadj_core.stages.keys import key_of
from covadj_core.study.study import Study, Task

Inputs = dict[str, list[str]]


def write_snapshot(study: Study, cache: Path) -> Graph:
    return _Planner(study, cache).plan()


class _Planner:
    def __init__(self, study: Study, cache: Path) -> None:
        self.study, self.cache = study, cache
        self.jobs: dict[str, Job] = {}
        self.instructions: dict[str, object] = {}

    def plan(self) -> Graph:
        study, overview = self.study, self.study.overview
        _, prepared = self._add(
            "prepare", "the covariates", {"covariates": [self._store("covariates", study.covariates)]}
        )
        ids = self._store("ids", study.ids)
        samples = {name: self._store("sample", sample) for name, sample in study.samples.items()}
        results, published = [], {}
        for task in study.tasks:
            data = {"prepared": list(prepared.values()), "sample": [samples[task.outcome]]}
            folds = self._add_folds(task, task.model, data) if task.model else []
            outcome = overview.plan.outcomes[task.outcome]
            instruction = task, overview.arms, ENDPOINTS[outcome.type].response_names(outcome)
            _, files = self._add("estimate", task.title(), data | {"ids": [ids], "folds": folds}, instruction)
            results.append(files["result"])
            published[f"{PREDICTIONS}/{file_name(task.outcome)}/{file_name(task.analysis)}.csv"] = files["predictions"]
        inputs = {"prepared": list(prepared.values()), "results": results, "predictions": list(published.values())}
        key, files = self._add("report", "the report", inputs, (overview, list(published)))
        published |= {ESTIMATES: files["estimates"], REPORT: files["report"], MANIFEST: files["manifest"]}
        graph = Graph(key, self.jobs, published)
        save(self.cache / graph.instructions, self.instructions)
        graph.save(self.cache)
        return graph

    def _add_folds(self, task: Task, model: ModelSpec, data: Inputs) -> list[str]:
        plugin = self.study.plugins[task.analysis]
        code = plugin.versions(), plugin.source_digests()
        predictions = []
        for repeat, fold in product(range(task.repeats), range(model.folds)):
            title, instruction = task.title(fold, repeat), (model, repeat, fold)
            _, fit = self._add("fit", title, data, instruction, code)
            _, predict = self._add("predict", title, data | {"models": [fit["models"]]}, instruction)
            predictions.append(predict["predictions"])
        return predictions

    def _add(
        self, stage: str, title: str, inputs: Inputs, instruction: object = None, code: object = None
    ) -> tuple[str, dict[str, str]]:
        # The inputs' paths hold their own keys, so this key covers everything upstream.
        key = key_of(stage, inputs, instruction, code)
        self.jobs.setdefault(key, Job(stage, title, inputs))
        self.instructions[key] = instruction
        return key, outputs_of(stage, key)

    def _store(self, kind: str, value: object) -> str:
        name = f"inputs/{kind}-{key_of(value)}.pkl"
        if not (self.cache / name).exists():
            save(self.cache / name, value)
        return name
