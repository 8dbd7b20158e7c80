"""The commands on real SLURM daemons."""

import json
import os
import signal
import subprocess

import pandas as pd
import pytest

from tests.commands import BIN, ROOT, command, heed_ctrl_c, published, write_study
from tests.operations.portfolio import build, collected, copy_portfolio
from tests.simulations import simulation_plan
from tests.slurm.cluster import running_cluster, wait_until
from tests.trials import aipw, make_plan, make_trial

pytestmark = pytest.mark.slurm
ON_SLURM = ("--profile", "slurm", "--profile", "./eager")


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as running:
        yield running


def start(cluster, folder, *words):
    return subprocess.Popen(
        [BIN / "covadj", *words, *ON_SLURM], cwd=folder, env=os.environ | cluster.environment, preexec_fn=heed_ctrl_c
    )


def jobs_of(cluster, folder, rule="", state=None):
    mine = (job for job in cluster.jobs() if job["StdOut"].startswith(f"{folder}/"))
    return [job for job in mine if job["Comment"].startswith(f"rule_{rule}") and state in (None, job["JobState"])]


def requested(job):
    hours, minutes, _ = map(int, job["TimeLimit"].split(":"))
    return int(job["NumCPUs"]), int(job["MinMemoryNode"].removesuffix("M")), 60 * hours + minutes


def test_the_example_equals_its_local_run_although_a_job_is_cancelled(cluster, folder):
    with start(cluster, folder, "run", ROOT / "config.yaml", "--account", "study-7", "--partition", "trials") as run:
        wait_until(lambda: run.poll() or list(folder.glob("results/cache/fit/*.pkl")), "a fold is fitted")
        (victim, *_) = jobs_of(cluster, folder, "fit", "RUNNING")
        cluster.ask("scancel", victim["JobId"])
        finished = {path: path.stat().st_mtime_ns for path in folder.glob("results/cache/fit/*.pkl")}
    assert run.returncode == 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in finished.items())
    command("covadj", "run", ROOT / "config.yaml", "--out", "local", cwd=folder)
    assert published(folder / "results") == published(folder / "local")

    jobs = jobs_of(cluster, folder)
    batches = json.loads(next(folder.glob("results/cache/launch-*/batches.json")).read_text())
    assert len(jobs) == len(batches) + 1 < sum(len(batch["jobs"]) for batch in batches.values()) / 4
    assert {(job["Account"], job["Partition"]) for job in jobs} == {("study-7", "trials")}
    # A trial of this size needs little beyond two Python processes, and a few minutes.
    first, retry = (job for job in jobs if job["Comment"] == victim["Comment"])
    assert {requested(job)[:2] for job in jobs if job is not retry} == {(1, 1300)}
    assert (first["JobState"], retry["JobState"]) == ("CANCELLED", "COMPLETED")
    assert 10 < requested(first)[2] < 20
    assert requested(retry)[1] > 2400
    assert requested(retry)[2] >= 2 * requested(first)[2] - 1


def test_a_simulation_on_two_cores_a_job_equals_its_local_run(cluster, folder):
    plan = simulation_plan(aipw("stepwise"), settings={"replicates": 40, "sample_sizes": [60]})
    words = "simulate", write_study(folder, plan, make_trial()), "--chunk-size", 5
    command("covadj", *words, *ON_SLURM, "--", "--set-threads", "simulate=2", cwd=folder, **cluster.environment)
    command("covadj", *words, "--out", "local", cwd=folder)
    assert published(folder / "simulation") == published(folder / "local")
    (job,) = jobs_of(cluster, folder, "simulate")
    assert requested(job)[:2] == (2, 1900)


def test_ctrl_c_cancels_what_was_submitted_and_a_resumed_run_cancels_what_a_killed_one_left(cluster, folder):
    plan = write_study(folder, make_plan(), make_trial())
    for ending in (signal.SIGINT, signal.SIGKILL):
        assert not jobs_of(cluster, folder, state="PENDING")
        with start(cluster, folder, "run", plan, "--partition", "stopped") as run:
            wait_until(lambda: jobs_of(cluster, folder, state="PENDING"), "a job waits")
            run.send_signal(ending)
            run.wait(20)
    waiting = len(jobs_of(cluster, folder, state="PENDING"))
    submitted = len(jobs_of(cluster, folder))
    refusal = command("covadj", "clean", "results", cwd=folder, status=2, **cluster.environment)
    assert f"SLURM still holds {waiting} job" in refusal
    command("covadj", "run", plan, cwd=folder, **cluster.environment)
    assert [job["JobState"] for job in jobs_of(cluster, folder)] == ["CANCELLED"] * submitted


def test_the_schedulers_refusal_is_shown(cluster, folder):
    words = "run", write_study(folder, make_plan(), make_trial()), *ON_SLURM, "--partition", "absent"
    assert "invalid partition" in command("covadj", *words, cwd=folder, status=1, **cluster.environment)


def test_the_portfolio_equals_its_local_run(cluster, folder):
    local, remote = copy_portfolio(folder / "local"), copy_portfolio(folder / "remote")
    build(local, "--cores", 2)
    eager = "--slurm-init-seconds-before-status-checks", 3, "--seconds-between-status-checks", 3
    without_accounting = "--slurm-status-command", "squeue"
    build(remote, "--workflow-profile", "profiles/slurm", *eager, *without_accounting, **cluster.environment)
    assert collected(remote).equals(collected(local))
    assert len(jobs_of(cluster, remote, "gums_fit", "COMPLETED")) == 1


def test_a_comparison_equals_its_local_run(cluster, folder):
    words = "compare", write_study(folder, make_plan(aipw()), make_trial()), "--draws", 2
    command("covadj", *words, *ON_SLURM, cwd=folder, **cluster.environment)
    command("covadj", *words, "--out", "local", cwd=folder)
    remote, local = (pd.read_csv(folder / each / "comparison.csv") for each in ("comparison", "local"))
    assert remote.drop(columns="cpu_seconds").equals(local.drop(columns="cpu_seconds"))
    assert jobs_of(cluster, folder, "compare", "COMPLETED")
