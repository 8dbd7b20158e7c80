"""Every job state in the manuals of sacct and squeue 22.05. tests/slurm brings some about on real daemons."""

import inspect

import pytest
from snakemake_executor_plugin_slurm import Executor

from covadj_core.pipeline import slurm

RETRIED = ["BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT"]
AWAITED_FOR_EVER = ["CANCELLED by 1000", "NODE_FAIL", "PREEMPTED", "REVOKED"]
NO_FAILURES = [
    *("COMPLETED", "PENDING", "RUNNING", "REQUEUED", "RESIZING", "SUSPENDED", "CONFIGURING", "COMPLETING"),
    *("RESV_DEL_HOLD", "REQUEUE_FED", "REQUEUE_HOLD", "SIGNALING", "SPECIAL_EXIT", "STAGE_OUT", "STOPPED"),
]


def answer(monkeypatch, state, queue, accounting=True):
    def ask(*command):
        is_history = command[0] == "sacct" or "--states=all" in command
        return f"7|{state}|covadj-1_a\n8|PREEMPTED|another run\n" if is_history else queue

    monkeypatch.setattr(slurm, "_ask", ask)
    monkeypatch.setattr(slurm, "has_accounting", lambda: accounting)


@pytest.mark.parametrize("accounting", [True, False])
@pytest.mark.parametrize("state", RETRIED + AWAITED_FOR_EVER + NO_FAILURES)
def test_each_state_is_retried_ends_the_run_or_is_no_failure(monkeypatch, state, accounting):
    answer(monkeypatch, state, "", accounting)
    assert [each.job for each in slurm.Lookout("covadj-1", 0, requeues=True).lost_jobs()] == ["7"] * (
        state in AWAITED_FOR_EVER
    )
    assert [each.job for each in slurm.failed_jobs("covadj-1", 0)] == ["7"] * (state not in NO_FAILURES)


@pytest.mark.parametrize("queue", ["7|PENDING (BeginTime)|covadj-1_a\n", None])
def test_a_job_is_not_lost_while_it_is_requeued_or_slurm_does_not_answer(monkeypatch, queue):
    answer(monkeypatch, "PREEMPTED", queue)
    assert slurm.Lookout("covadj-1", 0, requeues=True).lost_jobs() == set()


def test_a_failed_node_is_left_to_the_executor_when_it_retries(monkeypatch):
    answer(monkeypatch, "NODE_FAIL", "9|RUNNING (None)|covadj-1_a\n")
    assert slurm.Lookout("covadj-1", 0, requeues=False).lost_jobs() == set()


def test_the_executor_still_lists_the_states_that_are_left_to_it():
    listed = inspect.getsource(Executor.check_active_jobs).partition("fail_stati = (")[2].partition(")")[0]
    assert [state for state in RETRIED if f'"{state}"' not in listed] == []
