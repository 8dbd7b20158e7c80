"""What users made with format 1 must keep working. The files in v1/ and v1_auto/ are never edited."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from covadj_core.learners.conformance import LearnerConformance
from covadj_core.study.open import open_study
from tests.commands import command, published

V1, V1_AUTO = Path(__file__).with_name("v1"), Path(__file__).with_name("v1_auto")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(V1, tmp_path / "v1")


@pytest.mark.parametrize("folder", [V1, V1_AUTO])
def test_the_results_still_verify(folder):
    assert main(["verify", str(folder / "results")]) == 0


def test_a_plan_under_the_first_auto_keeps_its_estimates_and_only_its_tests_are_corrected():
    old, new = pd.read_csv(V1_AUTO / "results" / "estimates.csv"), analyze(V1_AUTO / "plan.yaml").estimates
    pd.testing.assert_series_equal(new.estimate, old.estimate, rtol=1e-9)
    assert (new.ci_lower - old.ci_lower).abs().max() > 0.01


def test_the_lock_opens_and_only_the_software_may_deviate():
    lock = open_study(V1 / "plan.yaml").overview.lock
    assert lock.digest == json.loads((V1 / "plan.lock.json").read_text())["digest"]
    assert [each for each in lock.deviations if not each.startswith(("version of", "code of"))] == []


def test_the_plan_runs_over_its_old_results_and_gives_every_old_column_and_number(copy):
    command("covadj", "run", "plan.yaml", cwd=copy)
    old, new = published(V1 / "results"), published(copy / "results")
    assert old.keys() <= new.keys()
    assert json.loads(old["manifest.json"]).keys() <= json.loads(new["manifest.json"]).keys()
    for name in (name for name in old if name.endswith(".csv")):
        before, after = pd.read_csv(V1 / "results" / name), pd.read_csv(copy / "results" / name)
        assert set(before) <= set(after)
        numbers = before.columns.difference(["warnings", "warning"])
        pd.testing.assert_frame_equal(after[numbers].head(len(before)), before[numbers], rtol=1e-6, atol=1e-8)


def test_the_program_prints_what_it_did(tmp_path, add_plugin):
    add_plugin("old_example", (V1 / "plugin.py").read_text(), {"example_ridge": "Ridge"})
    output = command("python", V1 / "program.py", cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert output == (V1 / "program.txt").read_text()


class TestThePluginConforms(LearnerConformance):
    learner = "example_ridge"

    @pytest.fixture(autouse=True)
    def _installed(self, add_plugin):
        add_plugin("old_example", (V1 / "plugin.py").read_text(), {"example_ridge": "Ridge"})


@pytest.mark.parametrize(
    ("name", "commands"),
    [
        ("plan.yaml", ["check", "lock", "run"]),
        ("plan.lock.json", ["check", "lock", "run"]),
        ("results/manifest.json", ["verify", "clean", "run"]),
    ],
)
def test_a_newer_format_is_refused_and_left_alone(copy, monkeypatch, capsys, name, commands):
    text = (copy / name).read_text()
    (copy / name).write_text(
        text.replace("format_version: 1", "format_version: 99").replace('_version": 1', '_version": 99', 1)
    )
    monkeypatch.chdir(copy)
    before = published(copy)
    for word in commands:
        assert main([word, "results" if word in ("verify", "clean") else "plan.yaml"]) == 2
        assert "Upgrade covadj" in capsys.readouterr().err
    assert published(copy) == before
