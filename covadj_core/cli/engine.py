"""The child process that runs Snakemake.

It starts before the plan is read, so that both processes do their imports at once. Its orders arrive on standard
input, and the end of that input means that the parent is gone.
"""

import gc
import json
import os
import signal
import sys
import threading
from importlib import import_module


def main() -> None:
    from snakemake.cli import main as snakemake

    line = sys.stdin.buffer.readline()
    if not line:
        return
    orders = json.loads(line)
    threading.Thread(target=_die_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if orders["log"]:
        log = os.open(orders["log"], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        os.dup2(log, 1)
        os.dup2(log, 2)
    os.environ.update(orders["environment"])
    import_module("covadj_core.stages.jobs")
    gc.freeze()  # or the collector rereads every imported module, again and again
    sys.argv = ["snakemake", *orders["arguments"]]
    snakemake()


def _die_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
