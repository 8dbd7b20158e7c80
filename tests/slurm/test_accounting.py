"""The commands on real SLURM daemons with accounting, which is the usual kind of cluster."""

import os
import subprocess
import time
from datetime import datetime

import pytest

from tests.commands import BIN, command, install_plugin, published, write_study
from tests.slurm.cluster import running_cluster, wait_until
from tests.trials import aipw, make_plan, make_trial

pytestmark = pytest.mark.slurm
WORDS = ("run", "plan.yaml", "--profile", "slurm", "--profile", "./eager", "--account", "study-7")
WAITING_LEARNER = """
import os, time
from covadj_core.learners import Learner, fit_glm

class Waiting(Learner):
    def fit(self, training):
        while "SLURM_JOB_ID" in os.environ and os.path.exists(os.environ["HOLD"]):
            open(os.environ["HOLD"] + os.environ["SLURM_JOB_ID"], "w").close()
            time.sleep(0.2)
        return fit_glm(training)

    def predict(self, model, x):
        return model.predict(x)
"""


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(accounting=True) as running:
        yield running


def cancel(cluster, job):
    cluster.ask("scancel", job)


def preempt(cluster, _job):
    cluster.ask("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")


def use_up_the_time(cluster, job):
    end = datetime.fromtimestamp(time.time() + 2).isoformat(timespec="seconds")
    cluster.ask("scontrol", "update", f"JobId={job}", f"EndTime={end}")


def test_a_job_that_is_cancelled_on_hold_ends_the_run(cluster, folder):
    write_study(folder, make_plan(), make_trial())
    words = BIN / "covadj", *WORDS, "--", "--set-resources", "prepare:slurm_extra='--hold'"
    with subprocess.Popen(
        words, cwd=folder, env=os.environ | cluster.environment, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            assert any("Waiting for SLURM: a job is PENDING (JobHeld" in line for line in run.stderr)
            job = cluster.ask("squeue", "--noheader", "--format=%i").strip()
            cancel(cluster, job)
            said = run.communicate(timeout=120)[1]
        finally:
            run.terminate()
    assert run.returncode == 1
    assert f"SLURM job {job} is CANCELLED" in said


def test_each_way_to_lose_a_job_ends_the_run_with_a_message_and_the_same_command_resumes(cluster, folder):
    install_plugin(folder / "site", "waiting", WAITING_LEARNER, {"waiting": "Waiting"})
    outcomes = {"score": {"column": "score", "type": "continuous"}}
    write_study(folder, make_plan(aipw("waiting", folds=2), outcomes=outcomes), make_trial())
    (folder / "eager" / "config.yaml").write_text("slurm-init-seconds-before-status-checks: 3\nretries: 0\n")
    (hold := folder / "hold").touch()
    (no_home := folder / "no-home").touch()  # nothing can be written below a file, even by root
    environment = cluster.environment | {"PYTHONPATH": str(folder / "site"), "HOLD": str(hold), "HOME": str(no_home)}

    for end, message in (
        (cancel, f"is CANCELLED by {os.getuid()}: somebody cancelled it"),
        (preempt, "is PREEMPTED: a job of higher priority"),
        (use_up_the_time, "is TIMEOUT: it ran out of time"),
    ):
        settings = {"cwd": folder, "env": os.environ | environment, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([BIN / "covadj", *WORDS], **settings) as run:
            try:
                wait_until(lambda: run.poll() or list(folder.glob("hold?*")), "a fit waits")
                assert run.poll() is None, run.stderr.read()
                job = next(folder.glob("hold?*")).name.removeprefix("hold")
                end(cluster, job)
                said = run.communicate(timeout=180)[1]
            finally:
                run.terminate()
        assert run.returncode == 1
        assert f"SLURM job {job} {message}" in said
        assert "outcome score, analysis a, fold 1, learner waiting" in said
        wait_until(lambda: not cluster.ask("squeue", "--noheader"), "no job is left")
        (folder / f"hold{job}").unlink()

    hold.unlink()
    command("covadj", *WORDS, cwd=folder, **environment)
    command("covadj", "run", "plan.yaml", "--out", "local", cwd=folder, **environment)
    assert published(folder / "results") == published(folder / "local")
