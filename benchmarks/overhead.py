"""What the workflow costs beyond `analyze()`, counted in Snakemake start-ups. Run on an idle machine."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

BIN = Path(sys.executable).parent
PLAN = Path(__file__).resolve().parents[1] / "config.yaml"
COMMANDS: dict[str, list[str | Path]] = {
    "covadj run": [BIN / "covadj", "run", PLAN, "--cores", "2"],
    "snakemake": [BIN / "snakemake", "--snakefile", PLAN.with_name("Snakefile"), "--cores", "2"],
}


def seconds(command: list[str | Path], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def one_round(folder: Path) -> dict[str, float]:
    timings = {
        "start-up": seconds([BIN / "snakemake", "--cores", "2"], folder),
        "analyze()": seconds([sys.executable, "-c", f"import covadj_core; covadj_core.analyze({str(PLAN)!r})"], folder),
    }
    for name, command in COMMANDS.items():
        shutil.rmtree(folder / "results", ignore_errors=True)
        timings[f"{name}, cold"] = seconds(command, folder)
        timings[f"{name}, cached"] = seconds(command, folder)
    return timings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The target exists, so Snakemake has nothing to do.
        (folder / "Snakefile").write_text('rule all:\n    input: "Snakefile"\n')
        one_round(folder)  # compiles the kernel and warms the disk cache
        timings = [one_round(folder) for _ in range(rounds)]
    typical = {step: median(timing[step] for timing in timings) for step in timings[0]}
    for step, value in typical.items():
        print(f"{step:<19} {value:6.2f} s")
    for name in COMMANDS:
        cold = (typical[f"{name}, cold"] - typical["analyze()"]) / typical["start-up"]
        cached = typical[f"{name}, cached"] / typical["start-up"]
        print(f"{name}: cold = analyze() + {cold:.2f} start-ups (limit 3); cached = {cached:.2f} start-ups (limit 2)")


if __name__ == "__main__":
    main()
