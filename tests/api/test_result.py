import json
import pickle

import pandas as pd
import pytest

from covadj_core import InputError, Result, analyze
from covadj_core.cli.main import main
from tests.commands import command, write_study
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.trials import aipw, make_plan, make_trial

PLAN = make_plan(aipw(folds=2))


def files_in(folder):
    return {name: (folder / name).read_bytes() for name in json.loads((folder / "manifest.json").read_text())["files"]}


@pytest.mark.slow
def test_a_saved_result_is_the_folder_of_a_run(tmp_path):
    plan = write_study(tmp_path, make_plan(aipw(folds=2, repeats=2), outcomes=OUTCOMES), endpoint_trial(120))
    command("covadj", "run", plan, cwd=tmp_path)
    result = analyze(plan)
    result.estimates["estimate"] = 0
    result.save(saved := tmp_path / "saved")
    assert main(["verify", str(saved)]) == 0
    assert files_in(saved) == files_in(tmp_path / "results")
    ours, theirs = (json.loads((tmp_path / name / "manifest.json").read_text()) for name in ("saved", "results"))
    assert [key for key in theirs if ours[key] != theirs[key]] == ["sha256", "run_key"]
    written = pd.read_csv(saved / "predictions" / "death" / "a.csv")
    pd.testing.assert_frame_equal(result.predictions("death", "a"), written, check_dtype=False)


def test_saving_again_replaces_the_results_and_a_failure_leaves_them_whole(tmp_path, monkeypatch):
    analyze(PLAN, make_trial()).save(tmp_path)
    analyze(make_plan(), make_trial()).save(str(tmp_path))
    assert not list(tmp_path.glob("*/*/a.*"))
    before = files_in(tmp_path)
    monkeypatch.setattr("covadj_core.results.audit.method_text", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        analyze(PLAN, make_trial(seed=1)).save(tmp_path)
    assert (files_in(tmp_path), main(["verify", str(tmp_path)])) == (before, 0)


def test_saving_spares_other_peoples_files(tmp_path):
    (tmp_path / "estimates.csv").write_text("mine")
    with pytest.raises(InputError, match="which covadj did not write"):
        analyze(PLAN, make_trial()).save(tmp_path)
    assert (tmp_path / "estimates.csv").read_text() == "mine"


def test_it_shows_the_contrasts_and_the_warnings_with_labels_as_text():
    trial = make_trial(arms=("ctl", "<b>new</b>")).assign(cured=lambda trial: (trial.index < 6) * 1)
    result = analyze(PLAN | {"primary": "a"}, trial)
    text, html = repr(result), result._repr_html_()
    for shown in (text, html):
        assert all(part in shown for part in ("a (primary)", "95% interval", "120 of 120", "exact test"))
        assert "P00001" not in shown
    assert "<b>new</b> against ctl" in text
    assert "<b>" not in html


def test_a_wrong_name_is_refused_with_the_right_one():
    result = analyze(PLAN, make_trial())
    with pytest.raises(InputError, match=r"no outcome scor\..*score"):
        result.influence("scor", "a")
    with pytest.raises(InputError, match=r"no analysis unadjust\..*unadjusted"):
        result.predictions("score", "unadjust")


def test_it_still_pickles_and_can_be_made_of_its_two_fields():
    result = pickle.loads(pickle.dumps(analyze(PLAN, make_trial())))
    assert len(result.influence("score", "a")) == 120
    bare = Result(result.estimates, result.covariates_sha256)
    assert "score" in repr(bare)
    with pytest.raises(InputError, match="only its estimates"):
        bare.save("anywhere")
