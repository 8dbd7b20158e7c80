"""Time and memory beside those of an earlier commit, in alternating rounds. Run on an idle machine."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from million import write_plan, write_trial
from speed import WORK, plan, population
from usage import COVADJ, measure

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "dc96fa3"
# It runs under both commits, so it uses only what they have in common.
REPLICATES = """
import re, sys, time
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import Simulator
study = open_simulation(sys.argv[1])
simulator = Simulator(study.experiments["s"], study.prepared)
simulator.run(500, 0, 20)
start = time.process_time()
simulator.run(500, 0, int(sys.argv[2]))
print(time.process_time() - start, int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1000)
"""


def check_out(commit: str, folder: Path) -> Path:
    (tree := folder / "earlier").mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    return tree


def under(tree: Path) -> list[str]:
    return ["env", f"PYTHONPATH={tree}:{tree / 'plugins'}", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"]


def simulated(tree: Path, folder: Path, name: str) -> list[float]:
    """CPU seconds of the replicates alone, and the process's peak megabytes."""
    command = [*under(tree), sys.executable, "-P", "-c", REPLICATES, f"{name}.yaml", str(WORK[name][2])]
    return list(map(float, subprocess.check_output(command, cwd=folder, text=True).split()))


def whole_run(tree: Path, folder: Path, plan_file: Path) -> list[float]:
    shutil.rmtree(folder / "results", ignore_errors=True)
    usage = measure([*under(tree), COVADJ, "run", plan_file, "--cores", "2"], folder)
    return [usage.seconds, usage.peak_megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASED)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--only", nargs="+", choices=("stepwise", "glm", "example", "million"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        earlier = check_out(arguments.commit, folder)
        population().to_csv(folder / "people.csv", index=False)
        for each, (analysis, *_) in WORK.items():
            (folder / f"{each}.yaml").write_text(yaml.safe_dump(plan(analysis) | {"data": {"path": "people.csv"}}))
        write_plan(large := write_trial(folder / "large", arguments.rows), "glm")
        cases = {
            "stepwise": lambda tree: simulated(tree, folder, "stepwise"),
            "glm": lambda tree: simulated(tree, folder, "glm"),
            "example": lambda tree: whole_run(tree, folder, earlier / "config.yaml"),
            "million": lambda tree: whole_run(tree, large, large / "plan.yaml"),
        }
        for tree in (earlier, ROOT):
            cases["example"](tree)  # compiles the kernel
        for case in arguments.only or cases:
            rounds = np.array([[cases[case](tree) for tree in (earlier, ROOT)] for _ in range(arguments.rounds)])
            ratios = rounds[:, 1] / rounds[:, 0]
            (time, memory), (seconds, megabytes) = np.median(ratios, axis=0), np.median(rounds[:, 1], axis=0)
            print(
                f"{case:9} time {time:.2f} ({ratios[:, 0].min():.2f} to {ratios[:, 0].max():.2f}), "
                f"memory {memory:.2f}; now {seconds:.1f} s and {megabytes:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main()
