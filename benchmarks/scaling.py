"""Throughput of `covadj simulate` on one core and on two, and its memory as the replicates grow."""

import tempfile
from pathlib import Path
from statistics import median

import yaml
from speed import WORK, plan, population
from usage import COVADJ, Usage, measure

REPLICATES, ROUNDS = 10_000, 3


def simulate(folder: Path, analysis: str, replicates: int, cores: int) -> Usage:
    out = Path(tempfile.mkdtemp(dir=folder))
    (folder / "plan.yaml").write_text(yaml.safe_dump(plan(WORK[analysis][0], replicates) | {"data": {"path": "x.csv"}}))
    return measure([COVADJ, "simulate", "plan.yaml", "--out", out, "--cores", str(cores)], folder)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        population().to_csv(folder / "x.csv", index=False)
        simulate(folder, "stepwise", 10, 1)  # compiles the kernel
        ratios = []
        # Alternated, because a shared machine's speed drifts. The CPU time of the same work shows by how much.
        for _ in range(ROUNDS):
            one, two = (simulate(folder, "stepwise", REPLICATES, cores) for cores in (1, 2))
            ratios.append(one.seconds / two.seconds)
            print(
                f"one core {one.seconds:.1f} s (CPU {one.cpu_seconds:.1f}), two cores {two.seconds:.1f} s "
                f"(CPU {two.cpu_seconds:.1f}, so {two.cpu_seconds / two.seconds:.2f} busy): ratio {ratios[-1]:.2f}",
                flush=True,
            )
        print(f"Throughput of two cores against one, start-up included: median {median(ratios):.2f}")
        for replicates in (5000, 50_000):
            print(f"{replicates:,} glm replicates: peak {simulate(folder, 'glm', replicates, 2).peak_megabytes:.0f} MB")


if __name__ == "__main__":
    main()
