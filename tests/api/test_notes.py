"""Notes are typed, and nothing decides by their wording."""

import json
import pickle

import numpy as np
import pytest

from covadj_core import InputError, Note, analyze
from tests.simulations import CURED, simulate, simulation_plan
from tests.trials import aipw, make_plan, make_trial, row, standardization


def rare_events(arms=("ctl", "trt")):
    trial = make_trial(arms=arms)
    return trial.assign(cured=np.where(trial.arm == "ctl", trial.cured, trial.index < 5))


def test_a_result_has_the_manifests_warnings_and_remarks_with_their_codes(tmp_path):
    trial = rare_events()
    trial.loc[3, "weight"] = 7500
    result = analyze(make_plan(aipw(folds=2, terms=["age"])), trial)
    result.save(tmp_path)
    manifest, by_code = json.loads((tmp_path / "manifest.json").read_text()), {note.code: note for note in result.notes}
    assert [str(note) for note in result.notes] == manifest["warnings"] + manifest["remarks"]
    assert all(isinstance(note, Note) for note in result.notes)
    assert (by_code["outliers"].severity, by_code["outliers"].subject) == ("warning", "covariates.numeric")
    assert by_code["few_events"].subject == "outcome cured, unadjusted and a"
    assert by_code["few_events"].message.startswith("arm trt has only")
    assert by_code["as_read"].severity == "remark"
    assert pickle.loads(pickle.dumps(result)).notes == result.notes


@pytest.mark.parametrize("label", ["this arm", "the control arm | high", "{arm}", "a \\| b", "not estimable"])
def test_an_arms_label_stays_whole_whatever_it_says(label):
    result = analyze(make_plan(standardization(), outcomes=CURED), rare_events(("ctl", label)))
    plain = analyze(make_plan(standardization(), outcomes=CURED), rare_events())
    assert [str(note) for note in result.notes] == [str(note).replace("trt", label) for note in plain.notes]
    assert "this arm has only" in row(result.estimates, "cured", arm=label).warnings


def test_a_members_warning_keeps_its_code_and_is_counted_by_its_kind():
    trial = make_trial(40).assign(cured=lambda trial: (trial.age > 60) * 1)
    analysis = aipw("ensemble", options={"members": ["glm"]}, folds=2)
    notes = analyze(make_plan(analysis, outcomes=CURED), trial).notes
    assert any(note.code == "separation" and "member glm: separation" in note.message for note in notes)
    warnings = simulate(simulation_plan(analysis, n=40, outcomes=CURED), trial).warnings.iloc[-1]
    assert warnings.count("member glm: separation: the terms predict") == 1


def test_a_refusal_has_notes_beside_its_texts():
    with pytest.raises(InputError) as caught:
        analyze(make_plan(standardization(folds=3), covariates={"numeric": ["height"]}), make_trial())
    error = pickle.loads(pickle.dumps(caught.value))
    assert {(note.code, note.severity, note.subject) for note in error.notes} == {
        ("missing_column", "refusal", "covariates.numeric"),
        ("unsupported", "refusal", "analyses.a.folds"),
    }
    assert error.problems == tuple(map(str, error.notes)) == error.args
    assert InputError("one", "two").problems == ("one", "two")
