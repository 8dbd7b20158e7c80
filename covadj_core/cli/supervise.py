"""Start Snakemake on a launch, and follow it to its end."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from covadj_core.base.phrases import counted
from covadj_core.base.runtime import ONE_THREAD
from covadj_core.cli.execution import Execution, snakemake_log
from covadj_core.cli.terminal import say
from covadj_core.cli.watch import watch
from covadj_core.codes import Code
from covadj_core.errors import DISK_FULL, InputError, describe_death
from covadj_core.notes import Note
from covadj_core.pipeline import slurm
from covadj_core.pipeline.launch import LOCAL, Launch

Engine = subprocess.Popen[bytes]

_FAILED = "The run failed. Any earlier results are unchanged, and finished jobs stay cached: the same command resumes."
_FAILURES_SHOWN = 3
_BYTES_OF_A_FULL_DISK = 10**6


@contextmanager
def start_engine() -> Iterator[Engine]:
    """A process that is getting ready to run Snakemake. It ends with the block, however the block ends."""
    command = [sys.executable, "-P", "-m", "covadj_core.cli.engine"]
    environment = os.environ | ONE_THREAD
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, bufsize=0, start_new_session=True) as engine:
        try:
            yield engine
        finally:
            _signal(engine, signal.SIGKILL)
            signal.signal(signal.SIGTERM, previous)


def run_workflow(engine: Engine, launch: Launch, execution: Execution) -> list[Note]:
    """Why it failed, or nothing. Raises InputError if a strict run may not publish."""
    pending = launch.pending()
    if not execution.forces:
        say(f"{counted(len(pending), 'job')} to run, {len(launch.graph.jobs) - len(pending):,} cached.", stderr=True)
    if not (pending or execution.shows_snakemake or execution.forces):
        launch.publish()
        return []
    assert engine.stdin
    engine.stdin.write(json.dumps(execution.orders(launch)).encode() + b"\n")
    try:
        lost = watch(engine, launch, pending, execution)
        exit_code = engine.poll()
        endings = _slurm_endings(launch, lost) if exit_code != 0 else []
    except KeyboardInterrupt:
        # Snakemake would wait for jobs that run as threads. Only it can cancel those of another scheduler than SLURM.
        _signal(engine, signal.SIGINT, patience=1 if execution.executor in (LOCAL, slurm.EXECUTOR) else 30)
        raise
    finally:
        _signal(engine, signal.SIGKILL)
        if engine.returncode:
            slurm.cancel(launch.queued())
    if exit_code == 0 and not launch.unfinished():
        return []
    notes = [message.note for message in launch.left()]
    if any(note.severity == "refusal" for note in notes):
        raise InputError(*notes)
    causes = endings if exit_code in (None, 1) else [describe_death(exit_code or 0)]  # 1 is that of a failed job
    _explain_failure(launch, execution, causes)
    if not (notes or causes):
        causes = [f"Snakemake failed. Its log is {snakemake_log(launch.folder)}"]
    return [*notes, *(Note(Code.RUN_FAILED, cause, severity="failure") for cause in causes)]


def _slurm_endings(launch: Launch, lost: set[slurm.JobState]) -> list[str]:
    if launch.executor != slurm.EXECUTOR:
        return []
    failed = [each for each in slurm.failed_jobs(launch.job_name, launch.started) if each not in lost] + sorted(lost)
    return [f"SLURM job {each.job} is {each.state}: {each.ending}." for each in failed[-_FAILURES_SHOWN:]]


def _signal(engine: Engine, number: int, patience: float | None = None) -> None:
    """To the whole group, since the engine's own workers may outlive it."""
    with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
        os.killpg(engine.pid, number)
        engine.wait(patience)


def _explain_failure(launch: Launch, execution: Execution, causes: list[str]) -> None:
    messages = [message.text for message in launch.left()]
    for message in messages[:_FAILURES_SHOWN]:
        say(message, stderr=True)
    if len(messages) > _FAILURES_SHOWN:
        say(f"{counted(len(messages) - _FAILURES_SHOWN, 'more job')} failed; see {launch.messages}", stderr=True)
    for cause in causes:
        say(cause, stderr=True)
    log = snakemake_log(launch.folder)
    if not execution.shows_snakemake and log.exists():
        lines = log.read_text(errors="replace").splitlines()
        if not messages and (not causes or any("sbatch: error" in line for line in lines)):
            say("\n".join(_telling(lines)), stderr=True)
        if not messages or execution.executor != LOCAL:
            say(f"Snakemake's log is {log}", stderr=True)
    if (
        not any(DISK_FULL in message for message in messages)
        and shutil.disk_usage(launch.path).free < _BYTES_OF_A_FULL_DISK
    ):
        say(DISK_FULL, stderr=True)
    say(_FAILED, "bold red", stderr=True)


def _telling(lines: list[str]) -> list[str]:
    """The scheduler's own reason, such as an unknown partition, or else the end of the log."""
    refusals = (found[0] for line in lines if (found := re.search(r"sbatch: error: .*?(?=('\.)?$)", line)))
    return list(dict.fromkeys(refusals)) or lines[-15:]
