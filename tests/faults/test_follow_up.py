"""A covariate whose presence depends on follow-up."""

import numpy as np
import pytest
import yaml

from covadj_core.cli.main import main
from tests.faults.helpers import ROWS, TRIAL, effect, plan, refused, warned
from tests.files import write

STAYED = ROWS >= 7
VISIT = TRIAL.assign(base=ROWS * 3 % 11, grade=np.where(ROWS % 3, "a", "b"), y=ROWS % 3 % 2, week=24)
ADJUSTED = {"covariates": {"numeric": ["base"]}, "analyses": {"a": {"estimator": "aipw", "learner": "glm"}}}
PEOPLE = TRIAL[["id", "arm"]]


def joined(tmp_path, *columns, rows=STAYED):
    path = str(write(VISIT[rows].drop(columns="arm"), tmp_path, "csv", "visit"))
    return {"join": [{"path": path, "where": {"week": 24}, "columns": each} for each in columns]}


@pytest.mark.parametrize("missing", ["non_response", "weighted"])
@pytest.mark.parametrize("columns", [[["base", "y"]], [["base"], ["y"]]])
def test_a_baseline_from_the_outcomes_row_is_refused_when_those_who_left_are_kept(tmp_path, missing, columns):
    settings = plan(data=joined(tmp_path, *columns), outcome={"type": "binary", "missing": missing}, **ADJUSTED)
    assert "keeps 7 participants who lack that row" in refused(settings, PEOPLE)


def test_so_is_a_categorical_one_and_one_that_serves_an_earlier_outcome(tmp_path):
    outcomes = {
        "late": {"column": "y", "type": "binary", "missing": "complete_case"},
        "early": {"column": "e", "type": "continuous"},
    }
    settings = plan(
        data=joined(tmp_path, ["grade", "y"]),
        outcomes=outcomes,
        **ADJUSTED | {"covariates": {"categorical": ["grade"]}},
    )
    assert "outcome early keeps 7" in refused(settings, PEOPLE.assign(e=TRIAL.y))


def test_it_is_harmless_under_complete_case_or_if_nobody_lacks_the_row_or_no_analysis_uses_it(tmp_path):
    binary = {"type": "binary", "missing": "non_response"}
    assert (
        effect(
            plan(data=joined(tmp_path, ["base", "y"]), outcome=binary | {"missing": "complete_case"}, **ADJUSTED),
            PEOPLE,
        ).n
        == 33
    )
    assert (
        warned(plan(data=joined(tmp_path, ["base", "y"]), outcome=binary, covariates={"numeric": ["base"]}), PEOPLE)
        == ""
    )
    assert warned(plan(data=joined(tmp_path, ["base", "y"], rows=ROWS >= 0), outcome=binary, **ADJUSTED), PEOPLE) == ""


@pytest.mark.parametrize("words", [["lock"], ["check"], ["check", "--dummy"], ["simulate"]])
def test_it_is_refused_before_unblinding(tmp_path, monkeypatch, capsys, words):
    settings = plan(
        write(PEOPLE, tmp_path, "csv"),
        joined(tmp_path, ["base", "y"]),
        {"type": "binary", "missing": "non_response"},
        **ADJUSTED,
    )
    if words == ["simulate"]:
        settings["simulation"] = {"sample_sizes": [40], "scenarios": {"none": {"effect": 0}}}
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(settings))
    monkeypatch.chdir(tmp_path)
    assert main([*words, "plan.yaml"]) == 2
    assert "Take the baseline from its own row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("gaps", "missing", "doubted"),
    [
        (~STAYED, "non_response", True),
        (ROWS < 5, "weighted", True),
        (~STAYED | (ROWS == 20), "non_response", True),
        (~STAYED, "complete_case", False),
        (ROWS % 6 == 0, "non_response", False),
    ],
)
def test_gaps_that_merely_coincide_are_warned_of(gaps, missing, doubted):
    trial = VISIT.assign(y=VISIT.y.where(STAYED), base=VISIT.base.mask(gaps))
    found = warned(plan(outcome={"type": "binary", "missing": missing}, **ADJUSTED), trial)
    assert ("recorded only at follow-up" in found) == doubted


def test_gaps_among_those_who_were_given_no_event_are_a_sign_too():
    trial = VISIT.assign(base=VISIT.base.where(ROWS >= 10), y=((ROWS >= 10) & (ROWS % 5 > 0)) * 1)
    assert "none of them has the event" in warned(plan(outcome={"type": "binary"}, **ADJUSTED), trial)
    assert "none of them" not in warned(plan(outcome={"type": "binary"}, **ADJUSTED), trial.assign(y=1 - trial.y))


@pytest.mark.parametrize("level", ["Unknown", "Missing", "Not done", "Withdrawn", "7"])
def test_a_level_that_only_those_who_left_have_is_a_gap_by_any_name(level):
    trial = VISIT.assign(y=VISIT.y.where(STAYED), grade=VISIT.grade.where(STAYED, level))
    settings = ADJUSTED | {"covariates": {"categorical": ["grade"]}}
    assert "only at follow-up" in warned(plan(outcome={"type": "binary", "missing": "non_response"}, **settings), trial)
    assert warned(plan(outcome={"type": "binary", "missing": "complete_case"}, **settings), trial) == ""
