"""`covadj lock`: record the plan and its baseline data beside the plan."""

import json
from argparse import Namespace
from pathlib import Path

from covadj_core.base.phrases import counted
from covadj_core.cli.source import source_of
from covadj_core.cli.terminal import print_warnings, say
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.findings import Findings
from covadj_core.pipeline.store.files import write_text
from covadj_core.plan.load import load_plan
from covadj_core.plan.paths import lock_path
from covadj_core.study.deviations import deviations
from covadj_core.study.lock import LOCK_VERSION, Lock, make_locks, read_lock


def main(arguments: Namespace) -> None:
    findings = Findings()
    locks, path = make_locks(load_plan(source_of(arguments), findings), findings), lock_path(arguments.plan)
    lock = locks[LOCK_VERSION]
    earlier = read_lock(path) if path.exists() and not arguments.replace else None
    if earlier and (found := deviations(earlier, locks[earlier["format_version"]])):
        raise refusal(
            Code.INVALID_LOCK,
            path.name,
            "the plan is locked already, and differs from its lock:\n  " + "\n  ".join(found) + "\n"
            "Undo that, or give --replace and lodge the new digest as an amendment.",
        )
    if not earlier:
        _describe_amendment(path, locks)
        write_text(path, json.dumps(lock, indent=2, ensure_ascii=False) + "\n")
    if not lock["plan"]["primary"]:
        message = "the plan names no primary analysis, so one could still be picked by its result. Name one."
        findings.warn(Code.NO_PRIMARY, "primary", message)
    print_warnings(findings.warnings)
    whom = "every look" if lock["population"] is None else counted(lock["population"], "participant")
    say(f"{'Unchanged' if earlier else 'Wrote'}: {path}, for {whom}.")
    say(f"Digest: {(earlier or lock)['digest']}", "bold")
    say(
        "Quote the digest in the statistical analysis plan. Anybody can make a lock at any time, so it proves its date "
        "only once its digest is lodged with someone else."
    )


def _describe_amendment(path: Path, locks: dict[int, Lock]) -> None:
    try:
        replaced = read_lock(path)
    except InputError:  # there is none, or it is being replaced for its damage
        return
    say(f"Replacing the lock with the digest {replaced['digest']}.")
    for deviation in deviations(replaced, locks[replaced["format_version"]]):
        say(f"  {deviation}")
