"""The child process that runs Snakemake.

It starts before the plan is read, so that both processes do their imports at once. Its orders arrive on standard
input, and the end of that input means that the parent is gone.
"""

import gc
import json
import os
import subprocess
import sys
import threading

from covadj_core.pipeline.worker import import_jobs

# A process of its own, because a thread cannot act while a library holds Python's global lock.
_END_GROUP_WITH_INPUT = "trap '' INT TERM; read -r _; kill -KILL 0"


def main() -> None:
    from snakemake.cli import main as snakemake

    line = sys.stdin.buffer.readline()
    if not line:
        return
    orders = json.loads(line)
    subprocess.Popen(["sh", "-c", _END_GROUP_WITH_INPUT], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if orders["log"]:
        log = os.open(orders["log"], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        os.dup2(log, 1)
        os.dup2(log, 2)
    os.environ.update(orders["environment"])
    import_jobs()
    gc.freeze()  # or the collector rereads every imported module, again and again
    sys.argv = ["snakemake", *orders["arguments"]]
    try:
        snakemake()
    finally:
        for thread in threading.enumerate():  # or the process would wait for the scheduler's timers
            if isinstance(thread, threading.Timer):
                thread.cancel()


if __name__ == "__main__":
    main()
