"""Run the installed commands as a user would."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
UNPUBLISHED = ("cache", "logs", "status.json")


def command(*words, cwd, status=0, **environment):
    done = subprocess.run(
        [str(BIN / words[0]), *map(str, words[1:])],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,  # so that a command that hangs fails its test
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def write_study(folder, plan, trial, name="plan.yaml"):
    folder.mkdir(parents=True, exist_ok=True)
    trial.to_csv(folder / "trial.csv", index=False)
    plan = plan | {"data": plan["data"] | {"path": "trial.csv"}}
    (folder / name).write_text(yaml.safe_dump(plan, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return folder / name


def read_estimates(results):
    text = [
        "outcome",
        "analysis",
        "estimator",
        "learner",
        "contrast",
        "arm",
        "reference",
        "warnings",
        "role",
        "test",
        "comparison",
        "dummy",
    ]
    table = pd.read_csv(results / "estimates.csv", dtype=str, keep_default_na=False)
    numbers = {name: [float(cell or "nan") for cell in table[name]] for name in table if name not in text}
    return table.assign(**numbers).astype({"n": int})


def stamps(results, stage):
    """When each of a stage's files was written."""
    return {path.name: path.stat().st_mtime_ns for path in (results / "cache" / stage).iterdir()}


def published(results):
    files = (path for path in results.rglob("*") if path.is_file())
    named = {path.relative_to(results): path for path in files}
    return {name.as_posix(): path.read_bytes() for name, path in named.items() if name.parts[0] not in UNPUBLISHED}


def install_plugin(folder, distribution, source, learners, version="1.0"):
    """Lay out a distribution as pip would, for a `folder` that goes on the import path."""
    info = folder / f"{distribution}.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: {version}\n")
    entries = "".join(f"{name} = {distribution}:{target}\n" for name, target in learners.items())
    (info / "entry_points.txt").write_text(f"[covadj.learners]\n{entries}")
    (folder / f"{distribution}.py").write_text(source)


def heed_ctrl_c():
    """For `preexec_fn`: a test run in a shell's background would otherwise hand on its deafness to SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
