"""What users made with format 1 must keep working. The files in v1/ and v1_auto/ are never edited."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.learners.conformance import LearnerConformance
from tests.commands import command, published

V1, V1_AUTO = Path(__file__).with_name("v1"), Path(__file__).with_name("v1_auto")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(V1, tmp_path / "v1")


@pytest.mark.parametrize("folder", [V1, V1_AUTO])
def test_the_results_still_verify(folder):
    assert "Verified" in command("covadj", "verify", "results", cwd=folder)


def test_a_plan_under_the_first_auto_keeps_its_estimates_and_only_its_tests_are_corrected():
    old, new = pd.read_csv(V1_AUTO / "results" / "estimates.csv"), analyze(V1_AUTO / "plan.yaml").estimates
    pd.testing.assert_series_equal(new.estimate, old.estimate, rtol=1e-9)
    assert (new.ci_lower - old.ci_lower).abs().max() > 0.01


def test_the_lock_opens_and_only_the_software_may_deviate(tmp_path):
    analyze(V1 / "plan.yaml").save(tmp_path)
    lock = json.loads((tmp_path / "manifest.json").read_text())["lock"]
    assert lock["digest"] == json.loads((V1 / "plan.lock.json").read_text())["digest"]
    assert [each for each in lock["deviations"] if not each.startswith(("version of", "code of"))] == []


def test_a_warning_still_starts_with_its_old_text_and_has_its_old_separator():
    trial = pd.DataFrame({"arm": ["ctl", "trt"] * 20, "y": [1] * 5 + [0] * 35})
    plan = {
        "treatment": {"column": "arm", "control": "ctl"},
        "outcomes": {"y": {"column": "y", "type": "binary"}},
        "inference": {"small_sample": "paper"},
        "analyses": {"a": {"estimator": "strong_null", "learner": "glm"}},
    }
    released = (
        "strong_null tests that the arm changes nobody's outcome, and may reject too often when only the means are "
        "equal; an overfitted model shrinks its estimate, so it has no interval | there is no covariate to adjust "
        "for, so this is the unadjusted result"
    )
    now = analyze(plan, trial).estimates.warnings.iloc[-1].split(" | ")
    assert [sum(each.startswith(old) for each in now) for old in released.split(" | ")] == [1, 1]


def test_the_plan_runs_over_its_old_results_and_gives_every_old_column_and_number(copy):
    command("covadj", "run", "plan.yaml", cwd=copy)
    old, new = published(V1 / "results"), published(copy / "results")
    assert old.keys() <= new.keys()
    assert json.loads(old["manifest.json"]).keys() <= json.loads(new["manifest.json"]).keys()
    for name in (name for name in old if name.endswith(".csv")):
        before, after = pd.read_csv(V1 / "results" / name), pd.read_csv(copy / "results" / name)
        assert set(before) <= set(after)
        after = after[before.columns].head(len(before))
        for column in {"warnings", "warning"} & set(before):
            for was, now in zip(before.pop(column).fillna(""), after.pop(column), strict=True):
                assert_only_extended(was, now)
        pd.testing.assert_frame_equal(after, before, rtol=1e-6, atol=1e-8)


def assert_only_extended(was, now):
    """Advice may follow a warning's old text. The last is new: the lock names an older version of the code."""
    *kept, of_the_lock = now.split(" | ")
    assert of_the_lock.startswith("lock: ")
    for old, new in zip(filter(None, was.split(" | ")), kept, strict=True):
        text, count = re.fullmatch(r"(.*?)( \(\d+ of \d+ fits\))?", old).groups("")
        assert new.startswith(text)
        assert new.endswith(count)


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
@pytest.mark.slow
def test_a_newer_format_is_refused_and_left_alone(copy, name, commands):
    text = (copy / name).read_text()
    (copy / name).write_text(
        text.replace("format_version: 1", "format_version: 99").replace('_version": 1', '_version": 99', 1)
    )
    before = (copy / name).read_bytes(), published(copy / "results")
    for word in commands:
        target = "results" if word in ("verify", "clean") else "plan.yaml"
        assert "Upgrade covadj" in command("covadj", word, target, cwd=copy, status=2)
    assert ((copy / name).read_bytes(), published(copy / "results")) == before
