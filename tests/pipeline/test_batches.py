import random
import re
from dataclasses import replace

import pytest

from covadj_core.cli.main import main
from covadj_core.fitting.folds import splits
from covadj_core.pipeline.batches import pack
from covadj_core.pipeline.snapshot import write_snapshot
from tests.commands import command, write_study
from tests.studies import modeller_of, open_study
from tests.trials import aipw, make_plan, make_trial


def graph_of(cache, outcomes=50, rows=300, learners=("glm", "stepwise", "lasso", "lightgbm")):
    trial = make_trial(rows)
    trial = trial.assign(**{f"y{number}": trial.score + number for number in range(outcomes)})
    plan = make_plan(
        analyses={name: aipw(name, repeats=3) for name in learners},
        outcomes={f"y{number}": {"column": f"y{number}", "type": "continuous"} for number in range(outcomes)},
    )
    return write_snapshot(open_study(plan, trial), cache)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return graph_of(tmp_path_factory.mktemp("cache"))


@pytest.mark.parametrize("cluster_jobs", [None, 1, 100])
def test_every_pending_job_is_in_one_batch_which_waits_for_its_inputs(graph, cluster_jobs):
    draw = random.Random(0)
    cached = {path for key in graph.jobs if draw.random() < 0.3 for path in graph.outputs(key)}
    pending = graph.pending(cached.__contains__)
    batches = pack(graph, pending, 2, cluster_jobs)
    assert sorted(key for batch in batches.values() for key in batch.jobs) == sorted(pending)
    for batch in batches.values():
        made = {path for name in batch.after for key in batches[name].jobs for path in graph.outputs(key)}
        assert {path for key in batch.jobs for path in graph.jobs[key].inputs} - cached - made == set(batch.inputs)


@pytest.mark.parametrize("slower", [1, 10**4])
def test_thousands_of_folds_reach_a_scheduler_as_at_most_a_hundred_jobs(graph, slower):
    jobs = {key: replace(job, seconds=job.seconds * slower) for key, job in graph.jobs.items()}
    batches = pack(replace(graph, jobs=jobs), list(jobs), 2, 100)
    assert len(jobs) == 2 * 3000 + 250 + 2
    assert 5 <= len(batches) <= 100
    assert max(batch.cores for batch in batches.values()) == (1 if slower == 1 else 8)


def test_requests_grow_with_the_data_and_with_each_attempt(tmp_path):
    graphs = [graph_of(tmp_path, 1, rows, ["lightgbm"]) for rows in (300, 30_000)]
    small, large = ({each.stage: each for each in pack(one, list(one.jobs), 1, 1).values()} for one in graphs)
    for stage in ("prepare", "fit", "predict", "estimate"):
        assert large[stage].megabytes > 50 * small[stage].megabytes
        assert large[stage].seconds > small[stage].seconds
    for request in (small["fit"].memory, small["fit"].minutes):
        assert request(1, 1) < request(1, 2) < request(1, 3)


def test_the_last_long_fold_fits_its_arms_side_by_side_and_alike(tmp_path):
    graph = graph_of(tmp_path, 1, 300, ["glm"])
    slow = replace(graph, jobs={key: replace(job, seconds=60) for key, job in graph.jobs.items()})
    assert [each.cores for each in pack(slow, list(slow.jobs), 2, None).values() if each.stage == "fit"] == [1] * 14 + [
        2
    ]

    study = open_study(make_plan(aipw("lightgbm")), make_trial())
    model, sample = study.estimations[1].model, study.samples["score"]
    modeller, split = modeller_of(study), splits(sample, model, seed=1)[0]
    alone, together = (modeller.predict(sample, split, modeller.fit(sample, split, threads)) for threads in (1, 2))
    assert alone[0].tolist() == together[0].tolist()


def test_only_what_is_needed_or_forced_is_pending(graph):
    def stages(is_there, forced=()):
        return [graph.jobs[key].stage for key in graph.pending(is_there, forced)]

    assert stages(lambda path: not path.startswith(("fit", "prepare"))) == []
    lost = next(iter(graph.published.values()))
    assert stages(lambda path: path != lost) == ["estimate", "report"]
    assert set(stages(lambda _: True, ["predict"])) == {"predict", "estimate", "report"}


def test_a_dry_run_for_slurm_shows_batches_and_needs_no_cluster(tmp_path):
    plan = write_study(tmp_path, make_plan(aipw(repeats=3)), make_trial())
    output = command("covadj", "run", plan, "--profile", "slurm", "--partition", "p", "--", "--dry-run", cwd=tmp_path)
    assert len(re.findall(r"^rule (?!all|publish)\w+:", output, re.MULTILINE)) == 5  # a batch for each stage
    assert len(re.findall(r"resources:(?=.*mem_mb=1300)(?=.*runtime=11)", output)) == 5
    assert "slurm_partition=p" in output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--profile", "slurm", "--out", "my results", "--", "--dry-run"], "cannot quote. Choose another folder"),
        (["--profile", "slurm", "--out", "$(id)", "--", "--dry-run"], "cannot quote"),
        (["--account", "study"], "Add `--profile slurm`"),
        (["--", "--touch"], "never by time"),
        (["--profile", "absent"], "absent"),
        (["--", "--no-such-flag"], "--no-such-flag"),
    ],
)
def test_a_way_to_execute_that_cannot_work_is_refused_and_only_its_status_is_written(
    tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(write_study(tmp_path, make_plan(), make_trial())), *words]) == 2
    assert message in capsys.readouterr().err
    written = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {"plan.yaml", "trial.csv", "status.json", "covadj.lock"}
