"""Freeze a study's work as jobs. Every key is known before any job runs."""

from dataclasses import replace
from pathlib import Path

from covadj_core.analysis.combine import Heading
from covadj_core.analysis.task import Place, Task, in_order
from covadj_core.analysis.work import GROUPINGS, IDS, Part, Work, sample_of
from covadj_core.base.fingerprint import fingerprint
from covadj_core.covariates.prepare import Prepared
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph, job_name
from covadj_core.pipeline.job_inputs import KEY, OUTPUTS, CacheFile
from covadj_core.pipeline.keys import code_of_plugin
from covadj_core.pipeline.planner import Label, Planner
from covadj_core.pipeline.preparation import add_preparation
from covadj_core.pipeline.stages import estimate, report, value
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.looks import refuse_other_look
from covadj_core.pipeline.store.superseding import with_history
from covadj_core.results.layout import names_of
from covadj_core.results.tables.registry import published_by
from covadj_core.study.study import Study


def write_snapshot(study: Study, cache: Path) -> Graph:
    refuse_other_look(study.overview, Folder(cache.parent))
    overview = with_history(study.overview, Folder(cache.parent))
    return _Snapshot(replace(study, overview=overview), Planner(cache)).write()


class _Snapshot:
    def __init__(self, study: Study, planner: Planner) -> None:
        self._study, self._planner = study, planner
        self._work = Work(study.estimations, study.overview.plan.seed)
        self._parts = {(part.estimation.outcome, part.estimation.analysis): part for part in self._work.parts}
        self._sizes = {key: self._size(part) for key, part in self._parts.items()}
        self._code = {analysis: code_of_plugin(plugin) for analysis, plugin in study.plugins.items()}
        self._published: dict[str, CacheFile] = {}

    def write(self) -> Graph:
        study, planner, work = self._study, self._planner, self._work
        preparation = add_preparation(planner, work.prepared, study.covariates, study.scores)
        planner.substitute(IDS, Task(load, planner.store("ids", study.ids)))
        if study.groupings:
            planner.substitute(GROUPINGS, Task(load, planner.store("groupings", study.groupings)))
        for outcome, sample in study.samples.items():
            planner.substitute(sample_of(outcome), Task(load, planner.store("sample", sample)))
        self._identify_designs(preparation.score_keys)
        overview = preparation.completed(study.overview, [sample_of(each) for each in study.overview.plan.outcomes])
        results = work.results(Heading.of(study), overview)
        for task in in_order([results]):
            if task.place:
                files = (
                    self._add_estimate(task, task.place)
                    if task.stage == "estimate"
                    else self._add_fold(task, task.place)
                )
                planner.substitute(task, Task(load, files["value"]))
        names, earlier = list(self._published), self._published.values()
        writer = Task(report.store_report, OUTPUTS, KEY, results, overview, work.prepared, names, *earlier)
        label, cost = Label(results.stage, "study", "the report"), costs.report(len(work.parts))
        return planner.finish(label, cost, writer, published_by(study.overview.plan), self._published)

    def _identify_designs(self, score_keys: dict[str, str]) -> None:
        """So that a change to one covariate redoes only the analyses that use it."""
        columns = _column_keys(self._study.prepared) | {name: [key] for name, key in score_keys.items()}
        for (candidates, forced), design in self._work.designs.items():
            used = {factor.covariate for term in (*candidates, *forced) for factor in term.factors}
            self._planner.identify(design, (candidates, forced, {name: columns[name] for name in used}))

    def _add_fold(self, task: Task, place: Place) -> dict[str, CacheFile]:
        estimation, size, plugin = (
            self._parts[place[:2]].estimation,
            self._sizes[place[:2]],
            self._study.plugins[place.analysis],
        )
        numbers = "-".join(f"{word}-{number}" for word, number in place.numbers())
        label = Label(task.stage, job_name(place.outcome, place.analysis, numbers), f"{place}, learner {plugin.name}")
        if task.stage == "fit":
            cost, writer = costs.fit(size, estimation, plugin), Task(value.store_models, OUTPUTS, task, plugin.name)
        else:
            cost, writer = costs.prediction(size, estimation, plugin), Task(value.store_value, OUTPUTS, task)
        return self._planner.add(label, cost, writer, value.ENDINGS, self._code[place.analysis])

    def _add_estimate(self, task: Task, place: Place) -> dict[str, CacheFile]:
        part, overview = self._parts[place[:2]], self._study.overview
        writers = Task(estimate.estimation_writers, part.used, part.evidence, IDS, overview.arms, overview.dummy)
        files = self._planner.add(
            Label(task.stage, job_name(place.outcome, place.analysis), str(place)),
            costs.estimate(self._sizes[place[:2]], part.estimation),
            Task(estimate.store_estimation, OUTPUTS, task, writers),
            estimate.ENDINGS,
        )
        self._published |= {name: files[each] for each, name in names_of(*place[:2])._asdict().items()}
        return files

    def _size(self, part: Part) -> costs.Size:
        sample = self._study.samples[part.estimation.outcome]
        return costs.size_of(
            part.estimation, self._study.prepared, len(sample), len(sample.responses), sample.arm_count
        )


def _column_keys(prepared: Prepared) -> dict[str, list[str]]:
    """By covariate: all that a design takes from it and from its missing indicator."""
    keys: dict[str, list[str]] = {}
    for each in prepared.variables:
        values = None if each.position is None else prepared.values[each.position]
        keys.setdefault(each.covariate, []).append(fingerprint((each.name, each.is_indicator, each.levels, values)))
    return keys
