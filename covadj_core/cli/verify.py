"""`covadj verify`: an audit of finished results."""

from argparse import Namespace

from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.phrases import counted
from covadj_core.cli.answer import Answer
from covadj_core.cli.terminal import say
from covadj_core.results.status import Status, read_status
from covadj_core.results.verify import verify
from covadj_core.study.dummy import DUMMY

MOST_SHOWN = 50


def main(arguments: Namespace) -> Answer:
    with captured_warnings():  # arithmetic on edited numbers
        verdict = verify(arguments.folder)
    manifest, differences = verdict.manifest, verdict.differences
    if (status := read_status(arguments.folder)) and status.state != "succeeded":
        say(_describe(status), "bold yellow")
    output = {"verified": not differences, "differences": differences, "last_run": status}
    if differences:
        for difference in differences[:MOST_SHOWN]:
            say(difference)
        shown = f"; the first {MOST_SHOWN} are above" if len(differences) > MOST_SHOWN else ""
        say(f"Not verified: {counted(len(differences), 'difference')}{shown}.", "bold red")
        return Answer(1, "failed", output=output)
    recomputed = f"{counted(verdict.recomputed, 'estimate')} were recomputed from the predictions"
    say(
        f"Verified: {counted(len(manifest['files']), 'file')} match the manifest, and "
        f"{recomputed if verdict.recomputed else 'a simulation has nothing to recompute'}.",
        "green",
    )
    say(f"The manifest's digest is {manifest['sha256']}.")
    if manifest.get("dummy"):
        say(DUMMY, "bold yellow")
    if lock := manifest.get("lock"):
        relation = "matched" if lock["matches"] else f"had {counted(len(lock['deviations']), 'deviation')} from"
        say(f"The run {relation} the lock whose digest is {lock['digest']}.", "" if lock["matches"] else "yellow")
    return Answer(output=output | {"manifest_sha256": manifest["sha256"], "lock": lock})


def _describe(status: Status) -> str:
    ending = {"running": "is still running, or was killed", "failed": "failed"}.get(status.state, f"was {status.state}")
    cause = f" (cause: {status.cause})" if status.cause else ""
    return f"The last run, which started at {status.started}, {ending}{cause}. Do not take these results for its own."
