"""A study whose learner fails on request, and a scheduler's view of its runs."""

import json
import os
import subprocess

import jsonschema

from tests.commands import BIN, ROOT, install_plugin

MOODY = """
import os, signal, time
from covadj_core.learners import Learner, fit_glm

class Moody(Learner):
    def fit(self, training):
        fault = os.environ.get("FAULT") if len(training.y) < 40 else None  # the probe's rows are more
        if fault == "kill":
            os.kill(os.getppid(), signal.SIGKILL)  # the command, whose engine this is
            time.sleep(60)
        if fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault:
            raise ArithmeticError("in a bad mood")
        return fit_glm(training)

    def predict(self, model, x):
        return model.predict(x)
"""


def valid(kind, record):
    jsonschema.validate(record, json.loads((ROOT / "schemas" / f"{kind}.json").read_text()))
    return record


def covadj(folder, *words, fault=""):
    """The exit status, and what `--json` printed."""
    install_plugin(folder / "site", "moody", MOODY, {"moody": "Moody"})
    done = subprocess.run(
        [BIN / "covadj", *words, "--json"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder / "site"), "FAULT": fault},
        stdout=subprocess.PIPE,
    )
    return done.returncode, valid("output", json.loads(done.stdout)) if done.returncode >= 0 else None


def status_of(results):
    return valid("status", json.loads((results / "status.json").read_text()))
