"""What the lock, a blinded plan and interim looks know of a score."""

import json
from dataclasses import replace

import pytest
import yaml

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from covadj_core.findings import Findings
from covadj_core.fitting import scores
from covadj_core.plan.load import load_plan
from covadj_core.plan.paths import data_files
from covadj_core.plan.source import Edited
from covadj_core.results.verify import verify
from covadj_glm import Glm
from tests.commands import ROOT, write_study
from tests.prognostic.scores import TRIAL, make_earlier, scored_plan
from tests.studies import open_study
from tests.trials import make_trial, row


def locked(folder, trial=TRIAL, **settings):
    path = write_study(folder, scored_plan(folder, primary="a", **settings), trial)
    assert main(["lock", str(path)]) == 0
    return path, json.loads(path.with_suffix(".lock.json").read_text())


def manifest_of(result, folder):
    result.save(folder)
    return json.loads((folder / "manifest.json").read_text())


def test_a_run_matches_the_hashes_that_the_lock_took_without_arms_or_outcomes(tmp_path):
    path, lock = locked(tmp_path, TRIAL.drop(columns=["arm", "score"]))
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    for dummy in (False, True):
        manifest = manifest_of(analyze(path, dummy=dummy), tmp_path / f"results-{dummy}")
        found = manifest["prognostic"]["PS"] | manifest["data"]["earlier"]["PS"]
        assert lock["prognostic"]["PS"] == {
            key: found[key] for key in ("data_sha256", "scores_sha256", "earlier_scores_sha256")
        }
        assert (manifest["lock"]["matches"], manifest["covariates_sha256"]) == (True, lock["covariates_sha256"])
        assert verify(tmp_path / f"results-{dummy}").differences == []


def test_other_earlier_data_deviate_but_a_moved_file_does_not(tmp_path):
    path, _ = locked(tmp_path)
    earlier = make_earlier()
    earlier.drop(columns="attacks").to_csv(tmp_path / "moved.csv", index=False, sep=";")
    assert open_study(Edited(path, {"prognostic.PS.data.path": "moved.csv"})).overview.lock.deviations == ()
    (deviation,) = open_study(Edited(path, {"prognostic.PS.terms": ["age", "site", "weight"]})).overview.lock.deviations
    assert deviation.startswith("prognostic.PS.terms:")
    earlier.loc[3, "score"] += 1
    earlier.to_csv(tmp_path / "earlier.csv", index=False)
    assert open_study(path).overview.lock.deviations == ("score PS: other earlier data.",)


def test_other_scores_from_the_same_data_deviate_once_they_are_fitted(tmp_path, monkeypatch):
    path, lock = locked(tmp_path)
    original = scores._training
    monkeypatch.setattr(scores, "_training", lambda *given: replace(original(*given), y=given[0].y + 0.001))
    result = analyze(path)
    assert manifest_of(result, tmp_path / "results")["lock"]["deviations"] == ["score PS: other values."]
    assert "not the one that was locked" in row(result.estimates).warnings
    path.write_text(path.read_text() + f"expect: {{lock: '{lock['digest']}'}}\n")
    with pytest.raises(InputError, match="score PS: other values"):
        analyze(path)


def test_check_fits_nothing_and_a_blinded_plan_may_filter_the_earlier_arms(tmp_path, monkeypatch, capsys):
    path, _ = locked(tmp_path, blinded=True, data={"where": {"arm": "ctl"}})
    assert row(analyze(path, unblind=True).estimates).variance_reduction > 0.5
    monkeypatch.setattr(Glm, "fit", lambda *_: pytest.fail("a check has fitted"))
    assert [main(["check", str(path), *words]) for words in ([], ["--unblind"])] == [0, 0]
    assert "It is learnt from 200 earlier participants" in " ".join(capsys.readouterr().out.split())


def test_a_learner_that_fails_stops_the_lock_with_its_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Glm, "fit", lambda *_: 1 / 0)
    assert main(["lock", str(write_study(tmp_path, scored_plan(tmp_path), TRIAL))]) == 2
    assert "the score PS: The learner glm failed to fit" in " ".join(capsys.readouterr().err.split())


def test_a_filter_of_the_earlier_data_is_not_shown_in_a_deviation(tmp_path):
    path, _ = locked(tmp_path, data={"where": 'id != "P00001"'})
    found = open_study(Edited(path, {"prognostic.PS.data.where": 'id != "P00002"'})).overview.lock.deviations
    assert found == ("prognostic.PS.data.where: changed.", "score PS: other earlier data.")


def test_looks_share_one_score_and_refuse_other_earlier_data(tmp_path):
    trial = make_trial(240).assign(score=lambda frame: frame.score - 0.8 * (frame.arm == "trt"))
    path, lock = locked(tmp_path, trial[:80], interim={"outcome": "score", "max_information": 90})
    assert set(lock["prognostic"]["PS"]) == {"data_sha256", "earlier_scores_sha256"}
    analyze(path).save(tmp_path / "look1")
    second = analyze(path, trial[:160], after=tmp_path / "look1")
    assert [note.code for note in second.notes if note.severity == "warning"] == ["interim_look"]
    make_earlier(seed=8).to_csv(tmp_path / "earlier.csv", index=False)
    with pytest.raises(InputError, match="the score PS had other earlier data"):
        analyze(path, trial[:160], after=tmp_path / "look1")


def test_a_shared_file_finds_its_earlier_data_beside_itself(tmp_path):
    plan = scored_plan(tmp_path / "company", data={"path": "earlier.csv"})
    (tmp_path / "company" / "score.yaml").write_text(yaml.safe_dump({"prognostic": plan.pop("prognostic")}))
    path = write_study(tmp_path / "study", plan | {"extends": "../company/score.yaml"}, TRIAL)
    files = data_files(load_plan(path, Findings()).plan, path.parent)
    assert [each.resolve() for each in files] == [path.with_name("trial.csv"), tmp_path / "company" / "earlier.csv"]
    assert open_study(path).overview.scores[0].participants == 400


def test_the_lock_covers_the_code_of_a_learner_that_only_a_score_uses(tmp_path, add_plugin, monkeypatch):
    source = (ROOT / "plugins" / "example" / "covadj_example" / "__init__.py").read_text()
    add_plugin("own_ridge", source, {"own_ridge": "Ridge"})
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    path, lock = locked(tmp_path, score={"learner": "own_ridge"})
    assert "own_ridge" in lock["versions"].keys() & lock["source_sha256"].keys()
    assert row(analyze(path).estimates).warnings == ""
