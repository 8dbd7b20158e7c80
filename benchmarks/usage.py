"""The time and memory of a command, over all of its processes."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COVADJ = Path(sys.executable).with_name("covadj")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    """A page that processes share counts once."""


def measure(command: list[str | Path], folder: Path) -> Usage:
    start, peak, cpu = time.perf_counter(), 0, {}
    with tempfile.TemporaryFile("w+") as output:
        with psutil.Popen(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT) as run:
            while run.poll() is None:
                with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
                    family = [run, *run.children(recursive=True)]
                    peak = max(peak, sum(each.memory_full_info().pss for each in family))
                    cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                time.sleep(0.2)
        if run.returncode:
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read()}")
    return Usage(time.perf_counter() - start, sum(cpu.values()), peak / 1e6)
