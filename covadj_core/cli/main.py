"""Parse the command line, and turn errors into exit statuses."""

import argparse
import faulthandler
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from covadj_core.cli.terminal import print_problems
from covadj_core.errors import DISK_FULL, InputError, is_disk_full

_UNDONE = {"clean": "removed", "lock": "locked", "verify": "verified"}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if words[:1] in (["run"], ["simulate"]) and "--" in words else len(words)
    arguments = _parser().parse_args(words[:split])
    arguments.snakemake_args = words[split + 1 :]
    if not faulthandler.is_enabled():  # so that a plugin that crashes as it is imported is named
        with suppress(RuntimeError, ValueError, OSError, AttributeError):
            faulthandler.enable()
    try:
        return import_module(f"covadj_core.cli.{arguments.command}").main(arguments)
    except InputError as error:
        print_problems(error.problems, f"Nothing was {_UNDONE.get(arguments.command, 'fitted')}.")
        return 2
    except KeyboardInterrupt:
        print("Stopped. The same command resumes from the cache.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it flushes
        return 1
    except OSError as error:
        print(f"covadj: {DISK_FULL if is_disk_full(error) else error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="covadj", description="Covariate adjustment in randomized trials.")
    parser.add_argument("--version", action="version", version=f"covadj {version('covadj')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = _add_workflow_command(commands, "run", "run a plan and write the report", "results, or results-dummy")
    run.add_argument(
        "--dummy", action="store_true", help="rehearse with arms drawn at random; the real ones are not read"
    )
    simulate = _add_workflow_command(commands, "simulate", "measure error rates and power by simulation", "simulation")
    simulate.set_defaults(out=Path("simulation"))
    simulate.add_argument("--chunk-size", type=_positive, metavar="N", help="replicates a job; it changes no result")

    check = commands.add_parser("check", help="validate a plan against its data, and stay blind")
    check.add_argument("plan", type=Path, metavar="PLAN")
    check.add_argument("--dummy", action="store_true", help="as for a dummy run, without reading the arms")
    check.add_argument("--unblind", action="store_true", help="also check and show the outcomes by real arm")

    lock = commands.add_parser("lock", help="record the plan and its baseline data, before unblinding")
    lock.add_argument("plan", type=Path, metavar="PLAN")
    lock.add_argument("--replace", action="store_true", help="replace a lock that differs")

    verify = commands.add_parser("verify", help="check results against their manifest, and recompute the estimates")
    verify.add_argument("folder", type=Path, metavar="DIR")

    init = commands.add_parser("init", help="print a starter plan for a data file")
    init.add_argument("data", type=Path, metavar="DATA")
    for setting, purpose in (
        ("sheet", "of a workbook"),
        ("encoding", "of the file's text"),
        ("separator", "comma, semicolon, tab, pipe or space"),
        ("decimal", "point or comma"),
    ):
        init.add_argument(f"--{setting}", metavar="NAME", help=purpose)

    clean = commands.add_parser("clean", help="remove cached files that the current results do not use")
    clean.add_argument("folder", type=Path, metavar="DIR")

    commands.add_parser("learners", help="list the installed learners and their options")
    return parser


def _add_workflow_command(commands: Any, name: str, purpose: str, out: str) -> argparse.ArgumentParser:
    command = commands.add_parser(name, help=purpose, epilog="Arguments after -- go to Snakemake.", allow_abbrev=False)
    command.add_argument("plan", type=Path, metavar="PLAN")
    command.add_argument("--out", type=Path, metavar="DIR", help=f"default: {out}")
    command.add_argument("--cores", type=_positive, metavar="N", help="jobs at once; default: every available core")
    command.add_argument(
        "--profile",
        action="append",
        default=[],
        metavar="NAME",
        help="slurm, or any Snakemake profile; may be repeated",
    )
    command.add_argument("--account", metavar="NAME", help="for SLURM; default: $SBATCH_ACCOUNT, or the cluster's")
    command.add_argument("--partition", metavar="NAME", help="for SLURM; default: $SBATCH_PARTITION, or the cluster's")
    return command


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"got {text}; give a whole number from 1")
    return int(text)
