"""Probe a learner in two processes of its own, and hear which files it reads there.

A crash or a hang then waits for a job, which can say where it happened.
"""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from covadj_core.base.runtime import ONE_THREAD
from covadj_core.contract.probe import KEEPS_STATE, NEW, REUSES_A_FIT, SECOND, UNSEEDED, Probe, agree

MOST_SECONDS = 15
_CHILD = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from covadj_core.contract.probe_apart import serve; serve()"
)


class Verdict(NamedTuple):
    breach: str | None
    files_read: set[Path]
    """By both processes, and not written. That leaves out temporary files and caches of fits."""
    is_complete: bool = True


def probe_apart(probe: Probe) -> Verdict:
    with ThreadPoolExecutor(2) as pool:
        whole, other = pool.map(partial(_ask_child, probe), (True, False))
    fitted_by_both = [family for family in probe.families if family in whole and family in other]
    they_agree = all(agree(np.array(whole[each]), np.array(other[each])) for each in fitted_by_both)
    breach = next(iter(whole.get("breach", ())), None)
    if breach == REUSES_A_FIT:
        breach = None if they_agree else KEEPS_STATE
    elif not (breach or they_agree):
        breach = UNSEEDED
    read = {*whole.get("read", ())} & {*other.get("read", ())}
    written = {*whole.get("wrote", ()), *other.get("wrote", ())}
    return Verdict(breach, set(map(Path, read - written)), "late" not in whole | other)


def _ask_child(probe: Probe, is_whole: bool) -> dict[str, list[Any]]:
    """What it said, by kind, even if it did not finish."""
    command, output = [sys.executable, "-P", "-c", _CHILD, json.dumps(sys.path)], b""
    with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
        try:
            orders, environment = pickle.dumps((probe, is_whole)), os.environ | ONE_THREAD
            output = subprocess.run(
                command, input=orders, capture_output=True, timeout=MOST_SECONDS, env=environment
            ).stdout
        except subprocess.TimeoutExpired as late:
            output = (late.stdout or b"") + b'\n["late", true]'
    said: dict[str, list[Any]] = {}
    for line in output.splitlines():
        with suppress(ValueError, TypeError):
            kind, value = json.loads(line)
            said.setdefault(kind, []).append(value)
    return said


def serve() -> None:
    """The child's side. One child makes the whole probe. The other comes to its last fits by another history."""
    answers = os.dup(1)
    os.dup2(2, 1)  # what the learner prints must not pass for an answer

    def tell(kind: str, value: object) -> None:
        os.write(answers, json.dumps([kind, value]).encode() + b"\n")

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if not is_listening:
            return
        if event == "open" and not isinstance(arguments[0], int):
            writes = arguments[2] & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
            tell("wrote" if writes else "read", os.path.realpath(os.fsdecode(arguments[0])))
        elif event == "os.rename":
            tell("wrote", os.path.realpath(os.fsdecode(arguments[1])))

    is_listening = True
    sys.addaudithook(hear)
    probe, is_whole = pickle.load(sys.stdin.buffer)
    if is_whole:
        tell("breach", probe.run())
    else:
        for family in probe.families:
            with suppress(Exception):
                probe.predictions(family, NEW)
        is_listening = False
    for family in probe.families:
        with suppress(Exception):
            tell(family, probe.predictions(family, SECOND).tolist())
