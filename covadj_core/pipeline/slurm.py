"""The little that covadj asks of SLURM itself. Snakemake's executor submits and follows the jobs."""

import os
import re
import subprocess
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

EXECUTOR = "slurm"
ACCOUNT_VARIABLE, PARTITION_VARIABLE = "SBATCH_ACCOUNT", "SBATCH_PARTITION"
_SECONDS_TO_ANSWER = 30
_CLOCKS_MAY_DIFFER = 300
_SACCT = "sacct", "--allocations", "--clusters=all", "--noheader", "--parsable2", "--format=JobIDRaw,State,JobName"

# Every final state in the manuals of sacct and squeue, but COMPLETED. The others mean that a job is still to end.
ENDINGS = {
    "BOOT_FAIL": "its node failed to start",
    "CANCELLED": "somebody cancelled it",
    "DEADLINE": "it could not end by its deadline",
    "FAILED": "it ended with an error",
    "NODE_FAIL": "its node failed",
    "OUT_OF_MEMORY": "it ran out of memory; ask for more, as in `-- --set-resources fit:mem_mb=32000`",
    "PREEMPTED": "a job of higher priority took its place",
    "REVOKED": "another cluster of the federation took it over",
    "TIMEOUT": "it ran out of time; ask for more, as in `-- --set-resources fit:runtime=600`",
}
# Snakemake's executor retries after exactly these texts. After any other, such as "CANCELLED by 0", it waits for ever.
_RETRIED = ("BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT")


class JobState(NamedTuple):
    job: str
    state: str

    @property
    def ending(self) -> str | None:
        return ENDINGS.get(self.state.partition(" ")[0])


@cache
def configuration() -> str | None:
    """None if no cluster answers."""
    return _ask("scontrol", "show", "config")


def has_accounting() -> bool:
    return re.search(r"^AccountingStorageType\s*=.*slurmdbd", configuration() or "", re.MULTILINE) is not None


def placement() -> dict[str, str]:
    """The resources that name the account and the partition, which the executor would otherwise guess."""
    resources = {}
    if partition := os.environ.get(PARTITION_VARIABLE):
        resources["slurm_partition"] = partition
    # Without accounting the executor fails as it checks an account, and sbatch reads the variable by itself.
    if (account := os.environ.get(ACCOUNT_VARIABLE)) and has_accounting():
        resources["slurm_account"] = account
    return resources


def jobs_named(prefix: str) -> list[str]:
    """This user's jobs that are waiting or running."""
    lines = (_ask("squeue", "--me", "--all", "--noheader", "--format=%i %j") or "").splitlines()
    return [job for job, _, name in (line.partition(" ") for line in lines) if name.startswith(prefix)]


def failed_jobs(prefix: str, since: float) -> list[JobState]:
    """Of this user's jobs whose names start so, those that ended without success."""
    return [each for each in _history(prefix, since) or () if each.ending]


class Lookout:
    """Finds the jobs that have ended, that SLURM will not requeue, and that the executor still waits for."""

    def __init__(self, prefix: str, since: float, requeues: bool) -> None:
        self._prefix, self._since = prefix, since
        self._retried = _RETRIED if requeues else (*_RETRIED, "NODE_FAIL")
        self._seen = set[str]()

    def lost_jobs(self) -> set[JobState]:
        history, queued = _history(self._prefix, self._since), _queue(self._prefix)
        if history is None or queued is None:
            return set()
        self._seen |= queued.keys()
        lost = {each for each in history if each.ending and each.state not in self._retried}
        # Unless it is asked for by id, sacct leaves out a job that was never eligible, such as one cancelled on hold.
        if (unlisted := self._seen - queued.keys() - {each.job for each in history}) and has_accounting():
            by_id = _states(_ask(*_SACCT, f"--jobs={','.join(sorted(unlisted))}"), self._prefix)
            lost |= {each for each in by_id if each.ending}
        return {each for each in lost if each.job not in queued}


def _history(prefix: str, since: float) -> list[JobState] | None:
    """None if SLURM does not answer."""
    if has_accounting():
        lines = _ask(*_SACCT, f"--starttime=now-{int(time.time() - since) + _CLOCKS_MAY_DIFFER}", "--endtime=now")
    else:
        lines = _ask("squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i|%T|%j")
    return None if lines is None else _states(lines, prefix)


def _states(lines: str | None, prefix: str) -> list[JobState]:
    rows = (line.split("|", 2) for line in (lines or "").splitlines())
    return [JobState(row[0], row[1]) for row in rows if len(row) == 3 and row[2].startswith(prefix)]


def reasons_to_wait(prefix: str) -> list[str]:
    return sorted({f"a job is {state}" for state in (_queue(prefix) or {}).values() if state != "RUNNING"})


def _queue(prefix: str) -> dict[str, str] | None:
    """The state of each job that is waiting or running. None if SLURM does not answer."""
    if (lines := _ask("squeue", "--me", "--all", "--noheader", "--format=%i|%T (%r)|%j")) is None:
        return None
    return {each.job: each.state.removesuffix(" (None)") for each in _states(lines, prefix)}


def cancel(jobs: list[str]) -> None:
    if jobs:
        _ask("scancel", *jobs)


def _ask(*command: str) -> str | None:
    # Variables such as SQUEUE_PARTITION would hide jobs.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_", "SACCT_"))
    }
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, env=environment, text=True, errors="replace", timeout=_SECONDS_TO_ANSWER
        )
    return None
