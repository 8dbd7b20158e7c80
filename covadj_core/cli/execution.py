"""Where a run's jobs will execute, and the arguments that tell Snakemake so."""

import io
import os
import re
import sys
from argparse import Namespace
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from covadj_core.base.places import WORKFLOW_ROOT
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.pipeline import slurm
from covadj_core.pipeline.launch import LAUNCH_VARIABLE, LOCAL, Launch
from covadj_core.pipeline.store.folder import Folder

_SURVIVES_A_SHELL = re.compile(r"[\w./+@=,:~-]*")
# The usual limit on submissions protects clusters. On this machine it would only hold short jobs back.
# The span is long because each finished job makes the scheduler wake once a span, for the rest of the run.
_NO_PAUSE = "--max-jobs-per-timespan=1000000/24h"
_ONLY_LOOKING = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "lint", "summary", "detailed_summary"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes", "list_params_changes", "list_untracked"),
)
_NOTHING_ASKED = Namespace(executor=None, cores=None, jobs=None, touch=False, forceall=False, forcerun=None)


@dataclass(frozen=True)
class Execution:
    executor: str
    words: list[str]
    environment: dict[str, str]
    shows_snakemake: bool
    """Whether the user gave Snakemake arguments, and so sees its own output in place of progress."""
    forces: bool
    requeues: bool
    """Whether the executor leaves a job whose node failed to SLURM, and does not retry it."""
    only_looks: bool
    """Whether Snakemake will run no job, as in a dry run."""

    def orders(self, launch: Launch) -> dict[str, object]:
        naming = [f"--slurm-jobname-prefix={launch.job_name}"] if self.executor == slurm.EXECUTOR else []
        return {
            "arguments": [*self.words, *naming],
            "environment": self.environment | {LAUNCH_VARIABLE: str(launch.path)},
            "log": None if self.shows_snakemake else str(snakemake_log(launch.folder)),
        }


def snakemake_log(folder: Folder) -> Path:
    return folder.logs / "snakemake.log"


def choose_execution(arguments: Namespace, folder: Folder) -> Execution:
    """Raises InputError if the jobs could not run there."""
    root, extra = WORKFLOW_ROOT, arguments.snakemake_args
    words = [
        *(f"--profile={_profile(name, root)}" for name in arguments.profile),
        *(f"--snakefile={root / 'Snakefile'}", f"--workflow-profile={root / 'profiles' / 'default'}"),
        f"--directory={folder.cache}",
        *extra,
    ]
    may_be_remote = arguments.profile or extra or os.environ.get("SNAKEMAKE_PROFILE")
    parsed = _parse(words) if may_be_remote else _NOTHING_ASKED
    if parsed.touch or parsed.executor == "touch":
        raise refusal(Code.INVALID_USAGE, "--touch", "the cache goes by content, and never by time. Remove this.")
    if parsed.cores == 0:
        raise refusal(Code.INVALID_USAGE, "--cores", "got 0. Give a whole number from 1.")
    executor = LOCAL if parsed.executor in (None, "dryrun") else parsed.executor
    cores = arguments.cores or (executor == LOCAL and not (parsed.cores or parsed.jobs) and _available_cores())
    defaults = [f"--cores={cores}"] if cores else []
    if not may_be_remote:
        defaults.append(_NO_PAUSE)
    placement = {slurm.ACCOUNT_VARIABLE: arguments.account, slurm.PARTITION_VARIABLE: arguments.partition}
    if executor == slurm.EXECUTOR:
        defaults += _slurm_defaults(parsed, folder)
    elif any(placement.values()):
        raise InputError("--account and --partition are for SLURM. Add `--profile slurm`, or remove them.")
    if executor != LOCAL:
        _refuse_unquotable_paths(folder, root)
    return Execution(
        executor,
        defaults + words,
        {name: value for name, value in placement.items() if value},
        bool(extra),
        bool(parsed.forceall or parsed.forcerun),
        getattr(parsed, "slurm_requeue", None) is True,
        parsed.executor == "dryrun" or any(getattr(parsed, name, None) for name in _ONLY_LOOKING),
    )


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _profile(name: str, root: Path) -> str | Path:
    if name != slurm.EXECUTOR:
        return name
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise refusal(
            Code.INVALID_USAGE,
            "--profile slurm",
            "Snakemake's SLURM executor is missing. Install covadj with its `slurm` extra.",
        )
    return root / "profiles" / name


def _parse(words: list[str]) -> Namespace:
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with redirect_stderr(said), redirect_stdout(said):
            return parse_args(words)[1]
    except SystemExit as stop:
        if not stop.code:  # as after --help
            print(said.getvalue(), end="")
            raise
        reason = said.getvalue().strip().rpartition("\n")[2]
    except Exception as error:
        reason = str(error)
    raise InputError(f"Snakemake refuses the profile or the arguments after `--`. {reason}")


def _slurm_defaults(parsed: Namespace, folder: Folder) -> list[str]:
    # A plugin's setting that nobody gave is a sentinel, which is true.
    if isinstance(parsed.slurm_jobname_prefix, str):
        raise refusal(
            Code.INVALID_USAGE,
            "--slurm-jobname-prefix",
            "covadj finds its jobs by the names that it gives them. Remove this.",
        )
    if parsed.dryrun:
        return []
    if slurm.configuration() is None:
        raise refusal(
            Code.INVALID_USAGE,
            "--profile",
            "no SLURM cluster answers `scontrol show config`. Run this on a login node.",
        )
    return [
        *([] if isinstance(parsed.slurm_logdir, str | Path) else [f"--slurm-logdir={folder.logs / 'slurm'}"]),
        *([] if slurm.has_accounting() else ["--slurm-status-command=squeue"]),
    ]


def _refuse_unquotable_paths(folder: Folder, root: Path) -> None:
    paths = {
        "--out": (folder.root, "Choose another folder"),
        "the working directory": (Path.cwd(), "Start from another folder"),
        "Python": (Path(sys.executable), "Install it elsewhere"),
        "covadj": (root, "Install it elsewhere"),
    }
    for what, (path, repair) in paths.items():
        if not _SURVIVES_A_SHELL.fullmatch(str(path)):
            raise refusal(
                Code.INVALID_USAGE,
                what,
                f"the path {path} holds a space, a quote or another character that a cluster's executor "
                f"cannot quote. {repair}.",
            )
