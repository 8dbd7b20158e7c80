"""Lay out the jobs of a comparison: one for each outcome, analysis and draw, and their ranking."""

from pathlib import Path

from covadj_core.analysis.task import Task
from covadj_core.analysis.work import Work
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph, job_name
from covadj_core.pipeline.job_inputs import KEY, OUTPUTS, CacheFile
from covadj_core.pipeline.keys import code_of_plugin
from covadj_core.pipeline.planner import Label, Planner
from covadj_core.pipeline.preparation import add_preparation
from covadj_core.pipeline.stages import compare, value
from covadj_core.pipeline.store.artifacts import load
from covadj_core.ranking.judge import judge
from covadj_core.ranking.open import Contest
from covadj_core.study.study import Estimation


def write_ranking_snapshot(contest: Contest, cache: Path) -> Graph:
    planner, overview, study = Planner(cache), contest.overview, contest.study
    prepared, ranked, numbers = Work((), overview.plan.seed).prepared, [], 0
    preparation, samples = add_preparation(planner, prepared, study.covariates, study.scores), {}
    for outcome, sample in study.samples.items():
        samples[outcome] = loaded = Task(load, planner.store("sample", sample))
        own = [each for each in contest.estimations if each.outcome == outcome]
        files = [file for each in own for file in _add_draws(planner, contest, each, loaded, prepared)]
        contrasts = [measure.name for measure in own[0].method.measures if measure.compares]
        ranked.append(Task(compare.rank_outcome, outcome, contrasts, [each.analysis for each in own], *files))
        numbers = max(numbers, len(files) * len(sample) * len(contrasts))
    completed = preparation.completed(overview, [samples[each] for each in overview.plan.outcomes])
    writer = Task(compare.store_ranking, OUTPUTS, KEY, completed, prepared, *ranked)
    label = Label("summarize", "comparison", "the comparison")
    return planner.finish(label, costs.summary(numbers, len(ranked)), writer, compare.PUBLISHED, {})


def _add_draws(
    planner: Planner, contest: Contest, estimation: Estimation, loaded: Task, prepared: Task
) -> list[CacheFile]:
    study, files = contest.study, []
    sample, plugin = study.samples[estimation.outcome], study.plugins.get(estimation.analysis)
    size = costs.size_of(estimation, study.prepared, len(sample), len(sample.responses), sample.arm_count)
    cost = costs.replicate(size, estimation, plugin, contest.overview.population)
    code, learner = (code_of_plugin(plugin), f", learner {plugin.name}") if plugin else (None, "")
    for draw in range(contest.overview.draws):
        name = job_name(estimation.outcome, estimation.analysis, f"draw-{draw + 1}")
        label = Label("compare", name, f"{estimation.title()}, draw {draw + 1}{learner}")
        judged = Task(judge, estimation, loaded, prepared, contest.overview.plan.seed, draw)
        files.append(planner.add(label, cost, Task(value.store_value, OUTPUTS, judged), value.ENDINGS, code)["value"])
    return files
