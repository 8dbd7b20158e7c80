"""The commands and their arguments."""

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any

_SWITCHES = {
    "json": "print one JSON object, and send all else to standard error",
    "quiet": "print no estimate",
    "strict": "refuse any warning whose code is not in the plan's expect.warnings",
}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="covadj", description="Covariate adjustment in randomized trials.")
    parser.add_argument("--version", action="version", version=f"covadj {version('covadj')}")
    parser.set_defaults(json=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = _add_workflow_command(commands, "run", "run a plan and write the report", "results, or results-dummy")
    run.add_argument(
        "--dummy", action="store_true", help="rehearse with arms drawn at random; the real ones are not read"
    )
    run.add_argument(
        "--unblind", action="store_true", help="read the real arms of a blinded plan that matches its lock"
    )
    run.add_argument("--after", type=Path, metavar="DIR", help="with `interim`: the folder of the last look")
    run.add_argument("--final", action="store_true", help="with `interim`: this is the last look")
    simulate = _add_workflow_command(commands, "simulate", "measure error rates and power by simulation", "simulation")
    simulate.set_defaults(out=Path("simulation"))
    simulate.add_argument("--chunk-size", type=_positive, metavar="N", help="replicates a job; it changes no result")

    compare = _add_workflow_command(commands, "compare", "rank the plan's analyses, and stay blind", "comparison")
    compare.set_defaults(out=Path("comparison"))
    compare.add_argument("--draws", type=_positive, default=10, metavar="N", help="of dummy arms; default: 10")

    check = commands.add_parser("check", help="validate a plan against its data, and stay blind")
    _add_plan(check)
    _add_switches(check, "json", "strict")
    check.add_argument("--dummy", action="store_true", help="as for a dummy run, without reading the arms")
    check.add_argument("--unblind", action="store_true", help="also check and show the outcomes by real arm")

    lock = commands.add_parser("lock", help="record the plan and its baseline data, before unblinding")
    _add_plan(lock)
    lock.add_argument("--replace", action="store_true", help="replace a lock that differs")

    verify = commands.add_parser("verify", help="check results against their manifest, and recompute the estimates")
    verify.add_argument("folder", type=Path, metavar="DIR")
    _add_switches(verify, "json")

    diff = commands.add_parser("diff", help="say what differs between two folders of results")
    diff.add_argument("folders", type=Path, nargs=2, metavar="DIR")
    _add_switches(diff, "json", "quiet")

    collect = commands.add_parser("collect", help="print the estimates of many folders as one CSV")
    collect.add_argument("folders", type=Path, nargs="+", metavar="DIR")

    schema = commands.add_parser("schema", help="print the JSON Schema of the plan, of status.json or of --json")
    schema.add_argument("name", choices=("plan", "status", "output"))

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


def _add_plan(command: argparse.ArgumentParser) -> None:
    command.add_argument("plan", type=Path, metavar="PLAN")
    command.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change one value of the plan; may be repeated"
    )


def _add_switches(command: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        command.add_argument(f"--{name}", action="store_true", help=_SWITCHES[name])


def _add_workflow_command(commands: Any, name: str, purpose: str, out: str) -> argparse.ArgumentParser:
    command = commands.add_parser(name, help=purpose, epilog="Arguments after -- go to Snakemake.", allow_abbrev=False)
    _add_plan(command)
    _add_switches(command, "json", "quiet", "strict")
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
