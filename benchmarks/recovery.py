"""Kill a run at 20 moments, fill its disk, and cut its cached files. Each time it must resume to a clean run's files.

Filling a disk mounts a small tmpfs, and so needs root.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.commands import BIN, command, published, write_study
from tests.trials import aipw, make_plan, make_trial

RUN = ("covadj", "run", "plan.yaml")
# Four moments by the clock, and the rest as some files appear, which spreads them over the stages on any machine.
SECONDS = (0.3, 0.8, 1.5, 2.2)
FILES = (
    *(("cache/inputs/*", 1), ("cache/launch-*/batches.json", 1), ("cache/prepare/*", 1)),
    *(("cache/fit/*", count) for count in (1, 7, 14, 20)),
    *(("cache/predict/*", count) for count in (1, 10, 20)),
    *(("cache/estimate/*", 1), ("cache/estimate/*", 11), ("cache/report/*", 1), ("cache/report/*.json", 1)),
    *((".publishing/**/*.csv", 3), (".publishing/manifest.json", 1)),
)


def reset(folder: Path) -> None:
    """To the results of an earlier plan, without its cache."""
    for path in (folder / "results").iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.copytree(folder / "earlier", folder / "results", ignore=shutil.ignore_patterns("cache"), dirs_exist_ok=True)


def resume(folder: Path, event: str) -> None:
    left = {name: content for name, content in published(folder / "results").items() if name[0] != "."}
    committed = (folder / "results" / ".publishing" / "manifest.json").exists()
    assert committed or left in (published(folder / "earlier"), published(folder / "clean"))
    output = command(*RUN, cwd=folder)
    assert published(folder / "results") == published(folder / "clean")
    print(
        f"{event}: resumed, and equal. {output.splitlines()[-1]}{' Its publishing was completed.' * committed}",
        flush=True,
    )


def kill(folder: Path, moment: float | tuple[str, int]) -> None:
    reset(folder)
    start, family = time.monotonic(), []
    with psutil.Popen(
        [BIN / RUN[0], *RUN[1:]], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        while not has_come(moment, folder / "results", time.monotonic() - start):
            assert run.poll() is None, f"the run ended before {moment}"
            family = family if len(family) > 1 else run.children(recursive=True)
        run.kill()
    resume(folder, f"killed at {moment}")
    assert not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in family)


def has_come(moment: float | tuple[str, int], results: Path, seconds: float) -> bool:
    if isinstance(moment, float):
        return seconds > moment
    try:
        return len(list(results.glob(moment[0]))) >= moment[1]
    except FileNotFoundError:
        return False


def fill_disk(folder: Path) -> None:
    def size(name: str) -> int:
        return sum(path.stat().st_blocks * 512 for path in (folder / name).rglob("*") if path.is_file())

    disk = folder / "results"
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk], check=True)
    try:
        for share in (0.02, 0.15, 0.3, 0.6, 0.9):
            reset(folder)
            room = shutil.disk_usage(disk).used + int(share * size("clean"))
            subprocess.run(["mount", "-o", f"remount,size={room}", disk], check=True)
            assert "The disk is full" in command(*RUN, cwd=folder, status=1)
            subprocess.run(["mount", "-o", "remount,size=1g", disk], check=True)
            resume(folder, f"disk full at {share:.0%} of what the run needs")
    finally:
        subprocess.run(["umount", disk], check=True)


def cut_files(folder: Path) -> None:
    draw = random.Random(1)
    for share in (0.1, 0.4, 0.8):
        for path in sorted((folder / "results" / "cache").glob("*/*.*")):
            if path.is_file() and draw.random() < share:
                os.truncate(path, draw.randrange(path.stat().st_size + 1))
        resume(folder, f"{share:.0%} of the cached files cut")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, trial = Path(name), make_trial(3000)
        plans = {"earlier": {"old": aipw()}, "clean": {"stepwise": aipw("stepwise"), "boosted": aipw("lightgbm")}}
        for out, analyses in plans.items():
            write_study(folder, make_plan(analyses=analyses), trial)
            command(*RUN, "--out", out, cwd=folder)
        (folder / "results").mkdir()
        for moment in (*SECONDS, *FILES):
            kill(folder, moment)
        cut_files(folder)
        fill_disk(folder)


if __name__ == "__main__":
    main()
