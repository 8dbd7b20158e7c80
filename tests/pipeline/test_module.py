"""covadj as a module of somebody else's workflow, as docs/workflow.md shows it."""

import os
import re
import shutil

import pandas as pd
import pytest

from covadj_core import analyze
from tests.commands import ROOT, command, install_plugin, published, read_estimates, stamps, write_study
from tests.operations.nights import status_of
from tests.simulations import SCORE
from tests.trials import aipw, make_plan, make_trial, row, tmle

SNAKEFILE = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "workflow.md").read_text(encoding="utf-8"), re.DOTALL)[
    0
]
NOTHING = "Nothing to be done"
FRAGILE = """
import os, signal
from covadj_core.learners import Learner, fit_glm

class Fragile(Learner):
    def fit(self, training):
        if len(training.y) < 40:  # the probe's rows are more
            with open(os.environ["FITS"], "a") as file:
                file.write("fit\\n")
            if os.environ.get("FAULT") == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            assert not os.environ.get("FAULT")
        return fit_glm(training)

    def predict(self, model, x):
        return model.predict(x)
"""
PLANS = {
    "pain": make_plan(analyses={"age": aipw(terms=["age"], folds=2), "all of it": aipw(folds=2)}, outcomes=SCORE),
    "sleep": make_plan(analyses={"a": aipw("fragile", folds=2), "b": tmle("fragile", folds=2)}, outcomes=SCORE),
}


def lay_out(folder):
    install_plugin(folder / "site", "fragile", FRAGILE, {"fragile": "Fragile"})
    (folder / "raw").mkdir()
    for seed, (name, plan) in enumerate(PLANS.items()):
        write_study(folder / name, plan, make_trial(seed=seed))
        (folder / name / "trial.csv").rename(folder / "raw" / f"{name}.csv")
    (folder / "Snakefile").write_text(SNAKEFILE)
    return folder


def snakemake(folder, *words, status=0, threads=True, **environment):
    words = "--cores", 2, *words, *["--force-use-threads"] * threads
    return command(
        "snakemake",
        *words,
        cwd=folder,
        status=status,
        PYTHONPATH=str(folder / "site"),
        FITS=str(folder / "fits"),
        **environment,
    )


def change(path, column="score", date=None):
    trial = pd.read_csv(path)
    trial.loc[0, column] += 1
    trial.to_csv(path, index=False)
    if date:
        os.utime(path, (date, date))


def assert_current(folder, name):
    plan = PLANS[name] | {"analyses": {"unadjusted": {"estimator": "unadjusted"}}}
    expected = row(analyze(plan, pd.read_csv(folder / name / "trial.csv")).estimates, analysis="unadjusted").estimate
    assert row(read_estimates(folder / name / "results"), analysis="unadjusted").estimate == expected
    assert repr(expected) in (folder / "all_estimates.csv").read_text()


@pytest.fixture
def built(tmp_path):
    snakemake(lay_out(tmp_path))
    return tmp_path


@pytest.mark.slow
def test_the_dag_and_a_dry_run_name_each_analysis_before_the_data_exist(tmp_path):
    dag, dry_run = snakemake(lay_out(tmp_path), "--dag"), snakemake(tmp_path, "--dry-run")
    for name in (
        "pain_fit\\nbatch: score/age",
        "sleep_fit\\nbatch: score/b",
        "pain_estimate\\nbatch: score/unadjusted",
    ):
        assert name in dag
    assert "wildcards: batch=score/all_of_it." in dry_run
    assert [path.name for path in (tmp_path / "pain").iterdir()] == ["plan.yaml"]


@pytest.mark.slow
def test_one_call_builds_two_studies_a_second_nothing_and_new_data_what_they_affect(tmp_path):
    folder, results = lay_out(tmp_path), tmp_path / "pain" / "results"
    snakemake(folder, threads=False)
    pd.testing.assert_frame_equal(
        read_estimates(results), analyze(folder / "pain" / "plan.yaml").estimates, check_exact=True
    )
    assert "Verified" in command("covadj", "verify", "sleep/results", cwd=folder)
    assert "outcome score, analysis age, fold 2" in (results / "logs" / "fit" / "score" / "age.log").read_text()
    assert len((folder / "fits").read_text().split()) == 2 * 2  # two analyses share the fits of two folds and arms
    assert NOTHING in snakemake(folder, threads=False)

    fits, other = stamps(results, "fit"), (folder / "sleep" / "results" / "estimates.csv").stat().st_mtime_ns
    change(folder / "raw" / "pain.csv", "weight")
    assert "sleep_" not in snakemake(folder)
    assert fits.items() < stamps(results, "fit").items()
    assert len(stamps(results, "fit")) == len(fits) + 2
    assert (folder / "sleep" / "results" / "estimates.csv").stat().st_mtime_ns == other
    pd.testing.assert_frame_equal(
        read_estimates(results), analyze(folder / "pain" / "plan.yaml").estimates, check_exact=True
    )
    assert NOTHING in snakemake(folder)


@pytest.mark.slow
def test_no_run_after_a_failure_reports_success_over_stale_results(built):
    results, raw = built / "sleep" / "results", built / "raw" / "sleep.csv"
    before, good = published(results), raw.read_text()

    def fails_twice(**environment):
        said = [snakemake(built, status=1, **environment) for _ in range(2)]
        assert published(results) == before
        return said[-1]

    raw.write_text(good.replace("score", "points"))
    assert "trial.csv has no column score" in fails_twice()
    raw.write_text(good)
    change(raw)
    assert status_of(results)["state"] == "refused"
    assert "outcome score, analysis" in fails_twice(FAULT="error")
    assert (status_of(results)["state"], status_of(results)["cause"]) == ("failed", "learner")
    snakemake(built, status=-9, FAULT="kill")
    assert status_of(results)["state"] == "running"
    assert published(results) == before
    snakemake(built, "--unlock")
    snakemake(built, "--rerun-incomplete")
    assert_current(built, "sleep")
    assert status_of(results)["state"] == "succeeded"
    assert NOTHING in snakemake(built)


@pytest.mark.slow
def test_what_snakemake_would_miss_runs_again(built):
    results, data = built / "pain" / "results", built / "pain" / "trial.csv"
    (built / "Snakefile").write_text(re.sub(r"rule export:.*?\n\n\n", "", SNAKEFILE, flags=re.DOTALL))
    change(data, date=10**9)
    snakemake(built)
    assert_current(built, "pain")

    current = published(results)
    (results / "estimates.csv").unlink()
    snakemake(built)
    assert published(results) == current
    command("covadj", "run", write_study(built / "other", make_plan(), make_trial()), "--out", results, cwd=built)
    snakemake(built)
    assert published(results) == current
    shutil.rmtree(results / "cache")
    data.unlink()
    assert "trial.csv cannot be read" in snakemake(built, status=1)
    assert published(results) == current


@pytest.mark.slow
def test_a_faulty_plan_stops_only_its_own_study(tmp_path):
    (lay_out(tmp_path) / "sleep" / "plan.yaml").write_text("treatment: [")
    assert "this is not valid YAML" in snakemake(tmp_path, "--keep-going", status=1)
    assert (tmp_path / "pain" / "results" / "estimates.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ('"out": "pain/results"', '"output": "pain/results"', 2, "output: unknown key. Did you mean out?"),
        ('"out": "pain/results"', '"out": "{study}/results"', 2, "cannot hold a wildcard"),
        ("module pain:", 'module pain:\n    prefix: "moved"', 2, "Set `out` in its config"),
        ("module pain:", 'module pain:\n    replace_prefix: {"pain/results": "moved"}', 1, "has moved its files"),
    ],
)
def test_a_module_that_cannot_work_is_refused(tmp_path, old, new, status, message):
    (lay_out(tmp_path) / "Snakefile").write_text(SNAKEFILE.replace(old, new))
    assert message in snakemake(tmp_path, "pain_results", status=status)
    assert not list(tmp_path.rglob("estimates.csv"))


@pytest.mark.slow
def test_temporary_data_are_made_once_and_a_lost_export_or_result_is_noticed(tmp_path):
    folder, results = lay_out(tmp_path), tmp_path / "pain" / "results"
    (folder / "Snakefile").write_text(SNAKEFILE.replace('"{study}/trial.csv"', 'temp("{study}/trial.csv")'))
    snakemake(folder)
    assert not (folder / "pain" / "trial.csv").exists()
    assert NOTHING in snakemake(folder)
    before = published(results)
    shutil.rmtree(results / "predictions")
    snakemake(folder)
    assert published(results) == before
    (folder / "raw" / "pain.csv").unlink()
    assert "trial.csv cannot be read" in snakemake(folder, status=1)
    assert published(results) == before


@pytest.mark.parametrize(
    ("output", "data"),
    [
        ('"./{study}/trial.csv"', "trial.csv"),
        ('directory("{study}/cut")', "cut/trial.csv"),
        ('"{study}/trial.csv"', "HERE/pain/trial.csv"),
    ],
)
@pytest.mark.slow
def test_the_rule_that_makes_the_data_is_found_however_the_path_is_spelt(tmp_path, output, data):
    (lay_out(tmp_path) / "Snakefile").write_text(SNAKEFILE.replace('"{study}/trial.csv"', output))
    plan = tmp_path / "pain" / "plan.yaml"
    plan.write_text(plan.read_text().replace("trial.csv", data.replace("HERE", str(tmp_path))))
    assert "input: raw/pain.csv" in snakemake(tmp_path, "pain_results", "--dry-run")


@pytest.mark.slow
def test_a_workdir_below_the_modules_is_refused(tmp_path):
    (lay_out(tmp_path) / "Snakefile").write_text(f'{SNAKEFILE}\nworkdir: "elsewhere"\n')
    assert "Put it above the modules" in snakemake(tmp_path, "pain_results", "--dry-run", status=1)


@pytest.mark.slow
def test_the_call_after_a_fallback_tries_the_learner_again(tmp_path):
    snakefile = SNAKEFILE.replace(
        '"sleep/results"}', '"sleep/results", "set": {"analyses.a.fallback": "unadjusted", "analyses.b": None}}'
    )
    (lay_out(tmp_path) / "Snakefile").write_text(snakefile)
    for fault, learner in (("error", ""), ("", "fragile")):
        snakemake(tmp_path, "sleep_results", FAULT=fault)
        assert row(read_estimates(tmp_path / "sleep" / "results")).learner == learner
    assert NOTHING in snakemake(tmp_path, "sleep_results")
