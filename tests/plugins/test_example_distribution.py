import json
import re

import pytest

from tests.commands import ROOT, command, read_estimates, write_study
from tests.trials import aipw, make_plan, make_trial, row

EXAMPLE = ROOT / "plugins" / "example"


@pytest.mark.slow
def test_the_example_installs_conforms_and_runs_in_the_workflow(tmp_path):
    site = str(tmp_path / "site")
    assert "example_ridge" not in command("covadj", "learners", cwd=tmp_path)
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    command("python", "-m", "pip", "install", *offline, "--target", site, EXAMPLE, cwd=tmp_path)
    checked = command("pytest", "-q", "-p", "no:cacheprovider", EXAMPLE / "tests", cwd=tmp_path, PYTHONPATH=site)
    assert re.search(r"\d\d passed", checked)
    plan = write_study(tmp_path, make_plan(aipw("example_ridge", options={"penalty": 2})), make_trial())
    command("covadj", "run", plan, cwd=tmp_path, PYTHONPATH=site)
    assert row(read_estimates(tmp_path / "results")).variance_reduction > 0.5
    manifest = json.loads((tmp_path / "results" / "manifest.json").read_text())
    assert manifest["learners"] == {"example_ridge": {"covadj-example": "1.0.0"}}
