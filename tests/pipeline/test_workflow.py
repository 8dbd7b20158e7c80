import hashlib
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from tests.commands import ROOT, command, install_plugin, published, read_estimates, stamps, write_study
from tests.trials import NAMED_LEARNERS, aipw, make_plan, make_trial, row, standardization

PLUGIN = """
import os
import numpy as np
from threadpoolctl import threadpool_info
from covadj_core.learners import Fit, Learner

class Probe(Learner):
    libraries = ("sklearn.ensemble",)

    def fit(self, training):
        threads = {pool["user_api"]: pool["num_threads"] for pool in threadpool_info()}
        return Fit(model=None, warnings=(f"threads {training.threads} {threads['blas']} {threads['openmp']}",))

    def predict(self, model, x):
        return np.full(len(x), float(os.environ.get("PROBE", 0.5)))
"""


@pytest.mark.slow
def test_the_workflow_equals_analyze_in_any_row_order_and_on_any_cores(tmp_path):
    analyses = {name: aipw(name, folds=3) for name in NAMED_LEARNERS} | {
        "post": standardization("lasso", model="pooled")
    }
    analyses["forest"] = aipw("sklearn", folds=2, options={"parameters": {"n_estimators": 10}})
    trial, plan = make_trial(150, ("ctl", "trt", "high")), make_plan(analyses=analyses)
    trial.loc[::11, "age"] = np.nan
    expected = analyze(plan, trial)
    for cores in (1, 3):
        folder = tmp_path / f"it's {cores} {{cores}} $(id)"
        path = write_study(folder, plan, trial.sample(frac=1, random_state=cores))
        output = command(
            "covadj", "run", path, "--out", folder, "--cores", cores, cwd=tmp_path, PYTHONHASHSEED=str(cores)
        )
        pd.testing.assert_frame_equal(read_estimates(folder), expected.estimates, check_exact=True)
        assert str(folder / "report.html") in output

    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["covariates_sha256"]) == (2, expected.covariates_sha256)
    assert len(manifest["files"]) == 4 + 3 + 3 * 2 * 8
    for name, digest in manifest["files"].items():
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == digest
    assert not any("P000" in log.read_text() for log in (folder / "logs").rglob("*.log"))

    table = pd.read_csv(folder / "predictions" / "score" / "lightgbm.csv")
    assert table[["id", "arm", "response"]].to_numpy().tolist() == trial[["id", "arm", "score"]].to_numpy().tolist()
    means = [
        table[f"prediction_{arm}"].mean() + (table.response - table[f"prediction_{arm}"])[table.arm == arm].mean()
        for arm in ("ctl", "trt")
    ]
    np.testing.assert_allclose(means[1] - means[0], row(expected.estimates, analysis="lightgbm").estimate)


@pytest.mark.slow
def test_only_what_changed_runs_again(tmp_path):
    trial, results, plan = make_trial(), tmp_path / "results", make_plan(aipw(folds=2))

    def run():
        command("covadj", "run", "plan.yaml", cwd=tmp_path)
        return {stage: stamps(results, stage) for stage in ("prepare", "fit", "predict")}

    path = write_study(tmp_path, plan, trial)
    first, first_files = run(), published(results)
    assert len(first["fit"]) == 4

    write_study(tmp_path, dict(reversed(plan.items())), trial)
    path.write_text("# a comment\n" + path.read_text())
    assert run() == first
    assert published(results) == first_files

    added = {"b": aipw("stepwise", folds=2), "same fits as a": aipw(folds=2, small_sample="none")}
    write_study(tmp_path, plan | {"analyses": plan["analyses"] | added}, trial)
    second = run()
    assert len(second["fit"]) == 8
    assert all(first[stage].items() <= second[stage].items() for stage in first)

    trial.loc[0, "score"] += 1
    write_study(tmp_path, plan, trial)
    os.utime(tmp_path / "trial.csv", (0, 0))
    assert len(run()["fit"]) == 10  # the other outcome's fits still stand
    assert row(read_estimates(results)).estimate == row(analyze(plan, trial).estimates).estimate
    assert published(results).keys() == first_files.keys()


@pytest.mark.slow
def test_plain_snakemake_takes_nothing_from_the_default_plan(tmp_path):
    for folder in ("workflow", "profiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    default = make_plan(analyses={"leak": standardization()}, data={"where": {"site": "west"}}, title="Default", seed=9)
    write_study(tmp_path, default, make_trial(), "config.yaml")
    other = write_study(tmp_path / "elsewhere", make_plan(aipw(folds=2)), make_trial(seed=1), "other.yaml")

    command("snakemake", "--cores", 2, cwd=tmp_path)
    assert "leak" in set(read_estimates(tmp_path / "results").analysis)
    command("snakemake", "--cores", 2, "--configfile", other, cwd=tmp_path)
    pd.testing.assert_frame_equal(read_estimates(tmp_path / "results"), analyze(other).estimates, check_exact=True)
    assert not any(b"leak" in content or b"Default" in content for content in published(tmp_path / "results").values())

    assert "--config" in command("snakemake", "-c1", "--config", "seed=2", cwd=tmp_path, status=2)
    assert "never merged" in command("snakemake", "-c1", "--configfile", other, "config.yaml", cwd=tmp_path, status=2)


@pytest.mark.slow
def test_plugins_keep_to_one_thread_and_a_failure_leaves_earlier_results(tmp_path):
    site, results = tmp_path / "site", tmp_path / "results"
    install_plugin(site, "probe", PLUGIN, {"probe": "Probe"})
    plan = write_study(tmp_path, make_plan(aipw("probe", folds=2)), make_trial())
    command("covadj", "run", plan, "--cores", 8, cwd=tmp_path, PYTHONPATH=str(site), OMP_NUM_THREADS="8")
    assert "threads 1 1 1 (2 of 2 fits)" in row(read_estimates(results)).warnings
    before = published(results)

    install_plugin(site, "probe", PLUGIN, {"probe": "Probe"}, version="1.1")  # a new version must refit
    output = command("covadj", "run", plan, cwd=tmp_path, status=1, PYTHONPATH=str(site), PROBE="1.3")
    assert "outcome cured, analysis a, fold" in output
    assert "The learner probe returned probabilities outside 0 to 1" in output
    assert "Traceback" not in output
    assert published(results) == before

    write_study(tmp_path, make_plan(aipw("absent")), make_trial())
    assert "Traceback" not in command("covadj", "run", plan, cwd=tmp_path, status=2)
    assert published(results) == before


def test_a_folder_with_someone_elses_files_is_refused(tmp_path):
    plan = write_study(tmp_path, make_plan(), make_trial())
    (tmp_path / "report.html").write_text("mine")
    assert "covadj did not write" in command("covadj", "run", plan, "--out", ".", cwd=tmp_path, status=2)
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.slow
def test_a_dry_run_shows_each_stage_and_publishes_nothing(tmp_path):
    plan = write_study(tmp_path, make_plan(aipw()), make_trial())
    output = command("covadj", "run", plan, "--", "--dry-run", cwd=tmp_path)
    assert all(f"rule {stage}:" in output for stage in ("prepare", "fit", "predict", "estimate", "report"))
    assert "wildcards: batch=cured/a/fold-5" in output
    preparation = output.split("rule prepare:")[1].split("output:")[0]
    assert preparation.count(".pkl") == preparation.count("inputs/covariates-") == 1
    assert published(tmp_path / "results") == {}


@pytest.mark.slow
def test_snakemakes_linter_has_no_objection(tmp_path):
    assert "Congratulations" in command("snakemake", "--lint", "--snakefile", ROOT / "Snakefile", cwd=tmp_path)
