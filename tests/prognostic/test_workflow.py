"""A score as a job of the workflow."""

import json

import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.pipeline.snapshot import write_snapshot
from tests.commands import command, published, read_estimates, stamps, write_study
from tests.prognostic.scores import ANCOVA, TRIAL, make_earlier, scored_plan
from tests.studies import open_study
from tests.trials import aipw, assert_same_numbers, make_trial

ANALYSES = {"a": aipw(folds=2, terms=["PS"]), "other": aipw(folds=2, terms=["weight"])}
SNAKEFILE = """
from covadj_core import WORKFLOW

rule all:
    input: "results/estimates.csv"

rule export:
    input: "raw.csv"
    output: "earlier.csv"
    shell: "cp {input} {output}"

module study:
    snakefile: WORKFLOW
    config: {"plan": "plan.yaml"}

use rule * from study as study_*
"""


@pytest.mark.parametrize(
    ("change", "trial", "redone"),
    [
        ({}, TRIAL, set()),
        ({"analyses": ANALYSES | {"a": aipw(folds=3, terms=["PS"])}}, TRIAL, {"a"}),
        ({}, TRIAL.assign(age=TRIAL.age + 0.01), {"a"}),
        ({}, make_trial(90), {"a", "other"}),
        ({"earlier": make_earlier(seed=8)}, TRIAL, {"score", "a"}),
        ({"score": {"learner": "lasso"}}, TRIAL, {"score", "a"}),
    ],
)
def test_what_an_edit_fits_again(tmp_path, change, trial, redone):
    def jobs(settings, frame):
        plan = scored_plan(tmp_path, **{"analyses": ANALYSES} | settings)
        return write_snapshot(open_study(plan, frame), tmp_path / "cache").jobs

    before = jobs({}, TRIAL)
    new = [job for key, job in jobs(change, trial).items() if key not in before]
    fitted = {job.name.split("/")[1] for job in new if job.stage == "fit"}
    assert fitted | {job.stage for job in new if job.stage == "score"} == redone


@pytest.mark.slow
def test_a_run_and_a_module_give_the_numbers_of_analyze_and_fit_the_score_once(tmp_path):
    plan = scored_plan(tmp_path, data={"path": "earlier.csv"}, score={"learner": "lightgbm"}, primary="a")
    path = write_study(tmp_path, plan, TRIAL)
    command("covadj", "lock", "plan.yaml", cwd=tmp_path)
    assert "This matches" in command("covadj", "run", "plan.yaml", "--cores", 2, "--out", "run", cwd=tmp_path)
    analyze(path).save(tmp_path / "here")
    ran, here = published(tmp_path / "run"), published(tmp_path / "here")
    assert [name for name in ran if ran[name] != here[name]] == ["manifest.json"]

    fits = stamps(tmp_path / "run", "score")
    edit = "--set", "analyses.a.folds=3"
    assert "3 now" in command("covadj", "run", "plan.yaml", "--cores", 1, "--out", "run", *edit, cwd=tmp_path)
    assert (len(fits), stamps(tmp_path / "run", "score")) == (2, fits)

    (tmp_path / "earlier.csv").rename(tmp_path / "raw.csv")
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    command("snakemake", "--cores", 1, "--force-use-threads", cwd=tmp_path)
    assert_same_numbers(read_estimates(tmp_path / "results"), read_estimates(tmp_path / "here"), rtol=0)


@pytest.mark.slow
def test_simulate_and_compare_use_the_score(tmp_path):
    simulation = {"replicates": 200, "sample_sizes": [60], "scenarios": {"none": {"effect": 0}, "some": {"effect": 1}}}
    write_study(tmp_path, scored_plan(tmp_path, analysis=ANCOVA, simulation=simulation), make_trial(300))
    command("covadj", "simulate", "plan.yaml", "--cores", 1, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "simulation" / "simulation.csv").query("contrast == 'difference'")
    table = table.set_index(["scenario", "analysis"])
    assert table.n_for_power_80["some", "a"] < 0.4 * table.n_for_power_80["some", "unadjusted"]
    assert table.rejection_rate["none", "a"] < 0.05 + 3 * (0.05 * 0.95 / 200) ** 0.5

    command("covadj", "compare", "plan.yaml", "--draws", 2, "--cores", 1, "--out", "comparison", cwd=tmp_path)
    ranking = pd.read_csv(tmp_path / "comparison" / "comparison.csv").set_index("analysis")
    assert ranking.variance_reduction["a"] > 0.6
    for folder in ("simulation", "comparison"):
        assert "Prognostic score PS" in (tmp_path / folder / "report.html").read_text()
        assert list(json.loads((tmp_path / folder / "manifest.json").read_text())["prognostic"]) == ["PS"]
