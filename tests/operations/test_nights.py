"""A bad night must not look like a good one."""

import json
import signal

import pytest

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from tests.commands import ROOT, command, published, write_study
from tests.operations.nights import covadj, status_of
from tests.simulations import SCORE, simulation_plan
from tests.trials import aipw, make_plan, make_trial, refusal, row

PLAN = make_plan(aipw("moody", folds=2), outcomes=SCORE, expect={"participants": [110, 130]})


@pytest.mark.slow
def test_a_week_of_nights(tmp_path):
    results, data = tmp_path / "results", tmp_path / "trial.csv"
    starts = []

    def night(fault=""):
        exit_status, output = covadj(tmp_path, "run", "plan.yaml", fault=fault)
        status = status_of(results)
        starts.append(status["started"])
        assert output is None or (output["state"], output["cause"]) == (status["state"], status["cause"])
        assert "P000" not in json.dumps(status)
        verify_status, verified = covadj(tmp_path, "verify", "results")
        assert (verify_status, verified["verified"], verified["last_run"]) == (0, True, status)
        is_tonights = status["manifest_sha256"] == verified["manifest_sha256"]
        assert is_tonights == (status["state"] == "succeeded")
        return exit_status, status["state"], status["cause"]

    write_study(tmp_path, PLAN, make_trial())
    assert night() == (0, "succeeded", None)
    monday = published(results)

    data.write_text("".join(data.read_text().splitlines(keepends=True)[:80]))
    assert night() == (2, "refused", "expectation")
    data.write_text(data.read_text()[:-12])
    assert night() == (2, "refused", "data")
    data.unlink()
    assert night() == (2, "refused", "missing_file")
    assert "was refused (cause: missing_file)" in command("covadj", "verify", "results", cwd=tmp_path)
    write_study(tmp_path, PLAN, make_trial(seed=1))
    assert night("error") == (1, "failed", "learner")
    assert night("crash") == (1, "failed", "system")
    assert night("kill") == (-signal.SIGKILL, "running", None)
    assert published(results) == monday

    assert night() == (0, "succeeded", None)
    assert published(results)["estimates.csv"] != monday["estimates.csv"]
    assert starts == sorted(set(starts))


@pytest.mark.slow
def test_a_refusal_writes_no_status_into_a_folder_that_is_not_ours(tmp_path):
    write_study(tmp_path, make_plan(seed="soon"), make_trial())
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "thesis.txt").write_text("mine")
    assert covadj(tmp_path, "run", "plan.yaml", "--out", "papers")[1]["cause"] == "plan"
    assert [path.name for path in (tmp_path / "papers").iterdir()] == ["thesis.txt"]
    covadj(tmp_path, "simulate", "plan.yaml")
    assert [status_of(tmp_path / "simulation")[key] for key in ("command", "cause")] == ["simulate", "plan"]


@pytest.mark.slow
def test_strict_publishes_nothing_until_the_plan_accepts_each_warning(tmp_path):
    # The warning comes from a fit, so no check before the run could give it.
    trial = make_trial().assign(cured=lambda frame: (frame.age > 60).astype(int))
    write_study(tmp_path, make_plan(aipw()), trial)
    exit_status, output = covadj(tmp_path, "run", "plan.yaml", "--strict")
    codes = {note["code"] for note in output["notes"] if note["severity"] == "warning"}
    assert (exit_status, status_of(tmp_path / "results")["cause"], "separation" in codes) == (2, "warning", True)
    assert published(tmp_path / "results") == {}

    accepted = f"expect.warnings=[{', '.join(codes)}]"
    exit_status, output = covadj(tmp_path, "run", "plan.yaml", "--strict", "--set", accepted)
    estimate = row(analyze(tmp_path / "plan.yaml").estimates).estimate
    assert exit_status == 0
    assert estimate in [each["estimate"] for each in output["estimates"]]
    assert f"{estimate:.3f}"[:4] in command("covadj", "run", "plan.yaml", cwd=tmp_path)
    assert f"{estimate:.3f}"[:4] not in command("covadj", "run", "plan.yaml", "--quiet", cwd=tmp_path)
    assert "estimates" not in covadj(tmp_path, "run", "plan.yaml", "--quiet")[1]


@pytest.mark.slow
def test_a_simulation_gives_its_table_as_json(tmp_path):
    write_study(tmp_path, simulation_plan(outcomes=SCORE), make_trial())
    exit_status, output = covadj(tmp_path, "simulate", "plan.yaml")
    assert (exit_status, status_of(tmp_path / "simulation")["state"]) == (0, "succeeded")
    assert {each["analysis"] for each in output["simulation"]} == {"unadjusted"}


def test_missing_outcomes_are_counted_before_a_rule_fills_them():
    trial = make_trial().assign(cured=lambda frame: frame.cured.mask(frame.index < 13))
    outcomes = {"cured": {"column": "cured", "type": "binary", "missing": "non_response"}}
    assert "missing for 13 of 120" in refusal(make_plan(outcomes=outcomes, expect={"most_missing": 0.1}), trial)
    assert len(analyze(make_plan(outcomes=outcomes, expect={"most_missing": 0.11}), trial).estimates)


def test_only_the_lodged_lock_without_a_deviation_meets_the_expectation(tmp_path):
    def expecting(digest, **changes):
        return write_study(tmp_path, make_plan(expect={"lock": digest}, **changes), make_trial())

    with pytest.raises(InputError, match="no lock lies beside"):
        analyze(expecting("a" * 64))
    assert main(["lock", str(tmp_path / "plan.yaml")]) == 0
    digest = json.loads((tmp_path / "plan.lock.json").read_text())["digest"]
    with pytest.raises(InputError, match="another digest"):
        analyze(expecting("a" * 64))
    with pytest.raises(InputError, match="deviates"):
        analyze(expecting(digest, seed=2))
    assert len(analyze(expecting(digest)).estimates)


@pytest.mark.slow
def test_results_that_matched_a_lock_are_kept_when_others_replace_them(tmp_path):
    results, trial = tmp_path / "results", make_trial()
    plan = write_study(tmp_path, make_plan(outcomes=SCORE), trial)
    main(["lock", str(plan)])

    def run(*words):
        digest = covadj(tmp_path, "run", "plan.yaml", *words)[1]["manifest_sha256"]
        return digest, {path.name for path in results.glob("superseded/*")}

    first, kept = run()
    files = published(results)
    assert (kept, run()) == (set(), (first, set()))
    write_study(tmp_path, make_plan(outcomes=SCORE), trial.assign(score=trial.score + (trial.index == 0)))
    second, kept = run()
    assert kept == {first}
    assert published(results / "superseded" / first) == files
    assert first in (results / "report.html").read_text()
    assert run("--set", "seed=2")[1] == run("--set", "seed=3")[1] == {first, second}
    command("covadj", "clean", "results", cwd=tmp_path)
    for folder in (results, results / "superseded" / first, results / "superseded" / second):
        assert main(["verify", str(folder)]) == 0


@pytest.mark.slow
def test_the_root_snakefile_records_that_it_met_a_dummy_runs_folder(tmp_path):
    analyze(plan := write_study(tmp_path, make_plan(), make_trial()), dummy=True).save(tmp_path / "results")
    command("snakemake", "-s", ROOT / "Snakefile", "--configfile", plan, "-c1", cwd=tmp_path, status=2)
    assert status_of(tmp_path / "results")["state"] == "refused"


@pytest.mark.parametrize("gap", ["", "NA", "Unknown"])
def test_arms_that_did_not_arrive_fail_the_expected_size(gap):
    trial, treatment = make_trial(), {"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}
    trial.loc[:29, "arm"] = gap
    assert "only 90 of the 120" in refusal(make_plan(treatment=treatment, expect={"participants": 120}), trial)
    notes = analyze(make_plan(treatment=treatment, expect={"participants": [90, 120]}), trial).notes
    assert any("leaves out 30 participants" in note.message for note in notes)
