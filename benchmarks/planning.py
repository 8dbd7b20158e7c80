"""What it takes to plan 50 outcomes × 4 learners × 5 folds × 3 repeats, counted in Snakemake start-ups."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from overhead import BIN, seconds

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.commands import write_study
from tests.trials import aipw, make_plan, make_trial

DRY_RUNS = {"on this machine": ["--", "--dry-run"], "for SLURM": ["--profile", "slurm", "--", "--dry-run"]}


def write_large_plan(folder: Path) -> None:
    trial = make_trial(500).assign(**{f"y{seed}": make_trial(500, seed=seed).score for seed in range(50)})
    plan = make_plan(
        analyses={name: aipw(name, folds=5, repeats=3) for name in ("glm", "stepwise", "lasso", "lightgbm")},
        outcomes={f"y{number}": {"column": f"y{number}", "type": "continuous"} for number in range(50)},
    )
    write_study(folder, plan, trial)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_large_plan(folder := Path(name))
        (folder / "Snakefile").write_text('rule all:\n    input: "Snakefile"\n')
        for where, words in DRY_RUNS.items():
            command, ratios = [BIN / "covadj", "run", "plan.yaml", *words], []
            output = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.STDOUT)
            for _ in range(3):
                shutil.rmtree(folder / "results")
                ratios.append(seconds(command, folder) / seconds([BIN / "snakemake", "--cores", "2"], folder))
            batches = len(re.findall(r"^(?:local)?rule (?!all)", output, re.MULTILINE))
            print(f"{where}: {median(ratios):.1f} start-ups (limit 10), {batches} batches; {output.splitlines()[0]}")


if __name__ == "__main__":
    main()
