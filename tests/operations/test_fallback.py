"""`fallback`: the analysis that stands in when a learner raises an error."""

import shutil

import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from tests.commands import command, read_estimates, write_study
from tests.operations.nights import MOODY, covadj, status_of
from tests.simulations import SCORE, simulate, simulation_plan
from tests.trials import NUMBERS, aipw, make_plan, make_trial, refusal, standardization

ANALYSES = {"main": aipw("moody", folds=2, fallback="simple"), "simple": standardization(terms=["age"])}
PLAN = make_plan(analyses=ANALYSES, outcomes=SCORE)


def rows(estimates, analysis):
    return estimates[estimates.analysis == analysis].reset_index(drop=True)


def stands_in(estimates, fallback="simple"):
    main, other = rows(estimates, "main"), rows(estimates, fallback)
    columns = [*NUMBERS, "estimator", "learner"]
    is_same = main[columns].equals(other[columns])
    assert list(main.warnings.str.contains(f"those of the fallback {fallback}")) == [is_same] * len(main)
    return is_same


@pytest.fixture
def moody(add_plugin, monkeypatch):
    add_plugin("moody", MOODY, {"moody": "Moody"})
    return lambda fault: monkeypatch.setenv("FAULT", fault)


def test_the_rows_are_the_fallbacks_only_after_an_error_and_say_so_everywhere(moody, tmp_path):
    assert not stands_in(analyze(PLAN, make_trial()).estimates)
    moody("error")
    result = analyze(PLAN, make_trial())
    assert stands_in(result.estimates)
    assert "fallback_used" in [note.code for note in result.notes]
    result.save(tmp_path / "saved")
    assert main(["verify", str(tmp_path / "saved")]) == 0
    for name in ("report.html", "ard.csv", "manifest.json"):
        assert "those of the fallback simple" in (tmp_path / "saved" / name).read_text()


def test_a_fallback_may_have_its_own(moody):
    moody("error")
    analyses = ANALYSES | {"simple": aipw("moody", folds=2, terms=["age"], fallback="unadjusted")}
    assert stands_in(analyze(PLAN | {"analyses": analyses}, make_trial()).estimates, "unadjusted")


def test_a_simulation_falls_back_as_the_run_would(moody):
    moody("error")
    table = simulate(simulation_plan(analyses=ANALYSES, outcomes=SCORE, n=60), make_trial())
    main, simple = (rows(table, name).select_dtypes("float") for name in ("main", "simple"))
    pd.testing.assert_frame_equal(main, simple)
    assert rows(table, "main").warnings.str.contains("simple stood in").all()


@pytest.mark.slow
def test_a_run_falls_back_after_an_error_but_not_a_crash_and_tries_the_learner_again(tmp_path):
    write_study(tmp_path, PLAN, make_trial())
    results = tmp_path / "results"
    assert covadj(tmp_path, "run", "plan.yaml", fault="crash")[0] == 1
    assert covadj(tmp_path, "run", "plan.yaml", "--strict", fault="error")[0] == 2
    assert not (results / "estimates.csv").exists()
    assert covadj(tmp_path, "run", "plan.yaml", fault="error")[0] == 0
    assert stands_in(read_estimates(results))
    assert "fallback_used" in [note["code"] for note in status_of(results)["notes"]]
    assert main(["verify", str(results)]) == 0
    assert covadj(tmp_path, "run", "plan.yaml")[0] == 0
    assert not stands_in(read_estimates(results))
    assert main(["verify", str(results)]) == 0


@pytest.mark.parametrize(
    "analyses",
    [
        {"a": aipw(fallback="absent")},
        {"a": aipw(fallback="a")},
        {"a": aipw(fallback="b"), "b": aipw(fallback="a")},
        {"a": aipw(fallback="b"), "b": aipw(outcomes=["score"])},
        {"a": {"estimator": "unadjusted", "fallback": "b"}, "b": aipw()},
    ],
)
def test_a_fallback_that_could_not_stand_in_is_refused(analyses):
    assert "analyses.a.fallback" in refusal(make_plan(analyses=analyses))


@pytest.mark.slow
def test_locked_results_are_kept_when_a_fallback_replaces_them_and_diff_says_why(moody, tmp_path, capsys):
    plan, results = write_study(tmp_path, PLAN, make_trial()), tmp_path / "results"
    assert command("covadj", "lock", plan, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    for fault in ("", "error"):
        assert covadj(tmp_path, "run", "plan.yaml", fault=fault)[1]["lock"]["matches"]
        shutil.rmtree(results / "cache")
    (kept,) = results.glob("superseded/*")
    assert not stands_in(read_estimates(kept))
    assert main(["diff", str(kept), str(results)]) == 1
    assert "fallback used: none in the first, and for outcome score, main" in capsys.readouterr().out
