"""Throughput of `covadj simulate` on one core and on two, and its memory as the replicates grow."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import yaml
from speed import WORK, plan, population

REPLICATES, ROUNDS = 10_000, 3


def simulate(folder: Path, analysis: str, replicates: int, cores: int) -> tuple[float, float]:
    """Seconds from start to end, and the peak of all its processes' memory in MB."""
    name = tempfile.mkdtemp(dir=folder)
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan(WORK[analysis][0], replicates) | {"data": {"path": "x.csv"}}))
    command = [Path(sys.executable).with_name("covadj"), "simulate", "plan.yaml", "--out", name, "--cores", str(cores)]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [run, *run.children(recursive=True)]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.2)
    if not (folder / name / "simulation.csv").exists():
        sys.exit(f"the run in {name} failed")
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        population().to_csv(folder / "x.csv", index=False)
        simulate(folder, "stepwise", 10, 1)  # compiles the kernel
        # Alternated, because a shared machine's speed drifts.
        pairs = [[simulate(folder, "stepwise", REPLICATES, cores)[0] for cores in (1, 2)] for _ in range(ROUNDS)]
        for one, two in pairs:
            print(f"{REPLICATES:,} stepwise replicates: {one:.1f} s on one core, {two:.1f} s on two ({one / two:.2f})")
        one, two = map(sum, zip(*pairs, strict=True))
        print(f"Throughput of two cores against one, start-up included: {one / two:.2f}")
        for replicates in (REPLICATES // 2, 5 * REPLICATES):
            print(
                f"{replicates:,} glm replicates on two cores: peak {simulate(folder, 'glm', replicates, 2)[1]:.0f} MB"
            )


if __name__ == "__main__":
    main()
