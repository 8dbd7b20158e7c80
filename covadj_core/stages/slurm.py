"""The little that covadj asks of SLURM itself. Snakemake's executor submits and follows the jobs."""

import os
import re
import subprocess
from contextlib import suppress
from functools import cache

EXECUTOR = "slurm"
ACCOUNT_VARIABLE, PARTITION_VARIABLE = "SBATCH_ACCOUNT", "SBATCH_PARTITION"
_SECONDS_TO_ANSWER = 30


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


def cancel(jobs: list[str]) -> None:
    if jobs:
        _ask("scancel", *jobs)


def _ask(*command: str) -> str | None:
    # Variables such as SQUEUE_PARTITION would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, env=environment, text=True, errors="replace", timeout=_SECONDS_TO_ANSWER
        )
    return None
