import json
import shutil

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError
from covadj_core.base.fingerprint import fingerprint
from covadj_core.cli.main import main
from tests.commands import command, published, write_study
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial

TRIAL = make_trial(240)
DESIGN = {"scheme": "permuted_block", "strata": "site", "allocation": {"ctl": 1, "trt": 2}}


@pytest.mark.slow
def test_a_dummy_run_ignores_the_treatment_is_marked_everywhere_and_never_mixes_with_real_results(tmp_path):
    plan = make_plan(aipw(folds=2), randomization=DESIGN)
    shuffled, runs = TRIAL.assign(arm=np.random.default_rng(0).permutation(TRIAL.arm)), []
    for trial in (TRIAL.drop(columns="arm"), shuffled, TRIAL):
        assert "DUMMY ARMS" in command("covadj", "run", write_study(tmp_path, plan, trial), "--dummy", cwd=tmp_path)
        runs.append(published(tmp_path / "results-dummy"))
    # The two others quote the data file's hash.
    assert all({name for name in run if run[name] != runs[0][name]} <= {"report.html", "manifest.json"} for run in runs)

    for name, content in runs[0].items():
        if name.endswith(".csv"):
            assert pd.read_csv(tmp_path / "results-dummy" / name).dummy.all()
        elif name.endswith(".json"):
            assert json.loads(content)["dummy"]
        else:
            assert {".rtf": b"DUMMY RUN", ".html": b"<title>DUMMY RUN"}[name[name.rindex(".") :]] in content
    assert main(["verify", str(tmp_path / "results-dummy")]) == 0

    assert "holds a dummy run" in command(
        "covadj", "run", "plan.yaml", "--out", "results-dummy", cwd=tmp_path, status=2
    )
    real = shutil.copytree(tmp_path / "results-dummy", tmp_path / "real")
    (real / "manifest.json").write_text(json.dumps(json.loads(runs[0]["manifest.json"]) | {"dummy": False}))
    for message in ("holds an analysis", "has no manifest for"):
        before = published(real)
        assert message in command("covadj", "run", "plan.yaml", "--dummy", "--out", real, cwd=tmp_path, status=2)
        assert published(real) == before
        (real / "manifest.json").unlink(missing_ok=True)


def test_dummy_arms_are_the_same_whatever_the_treatment_column_holds():
    trials = TRIAL, TRIAL.assign(arm=TRIAL.arm[::-1].tolist()), TRIAL.assign(arm="sealed"), TRIAL.drop(columns="arm")
    studies = [open_study(make_plan(aipw()), trial, dummy=True) for trial in trials]
    assert len({fingerprint((study.overview, study.samples, study.estimations)) for study in studies}) == 1


@pytest.mark.parametrize("scheme", ["permuted_block", "minimization"])
def test_dummy_arms_follow_the_plans_scheme_and_seed(scheme):
    plan = make_plan(randomization=DESIGN | {"scheme": scheme})
    first, other = (open_study(plan | {"seed": seed}, TRIAL, dummy=True).samples["score"] for seed in (1, 2))
    assert np.abs(np.bincount(first.strata, first.arm - 2 / 3)).max() < 3
    assert 0.3 < np.mean(first.arm != other.arm) < 0.6


def test_an_arm_that_is_not_analysed_takes_its_share_and_a_filter_on_the_arms_is_refused():
    treatment = {"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}
    plan = make_plan(
        treatment=treatment,
        randomization={"scheme": "permuted_block", "allocation": dict.fromkeys(["ctl", "low", "trt"], 1)},
    )
    assert open_study(plan, TRIAL, dummy=True).overview.arm_sizes == (80, 80)
    with pytest.raises(InputError, match="which a dummy run must not use"):
        open_study(make_plan(data={"where": {"arm": ["ctl", "trt"]}}), TRIAL, dummy=True)


@pytest.mark.parametrize("join", [{"where": {"arm": "trt"}, "columns": {"x": "age"}}, {"columns": {"x": "arm"}}])
def test_a_join_cannot_carry_the_real_arms_into_a_dummy_run(tmp_path, join):
    path = write_study(tmp_path, make_plan(data={"id": "id", "join": {"path": "trial.csv", **join}}), TRIAL)
    assert "not blind" in warnings_of(open_study(path))[0]
    with pytest.raises(InputError, match=r"data\.join: .* which a dummy run must not use"):
        open_study(path, dummy=True)


def test_screen_failures_that_only_the_arms_exclude_are_explained():
    trial = TRIAL.assign(arm=TRIAL.arm.mask(TRIAL.index < 9, "Screen Failure"), score=TRIAL.score.mask(TRIAL.index < 9))
    plan = make_plan(treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]})
    assert sum(open_study(plan, trial).overview.arm_sizes) == 231
    with pytest.raises(InputError, match="cannot see who is outside these arms"):
        open_study(plan, trial, dummy=True)
