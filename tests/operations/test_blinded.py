"""`blinded: true`: the real arms are read only under a lock, and on request."""

import json
import re

import pytest

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from tests.commands import command, published, write_study
from tests.simulations import simulation_plan
from tests.trials import aipw, make_plan, make_trial, refusal

TREATMENT = {"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}
PLAN = simulation_plan(aipw(folds=2), replicates=10, blinded=True, treatment=TREATMENT)
TIMES = rb"\d{4}-\d\d-\d\d[T ][\d:.+]+|[\d.]+ (s|seconds?)\b"


def all_that_is_shown(folder, trial):
    write_study(folder, PLAN, trial)
    shown = {}
    for words in (["check"], ["simulate"], ["run", "--dummy"], ["compare", "--draws", "2"]):
        shown[words[0]] = command("covadj", *words, "plan.yaml", cwd=folder).encode()
    followers = set()
    for name in ("simulation", "results-dummy", "comparison"):
        shown |= {f"{name}/{file}": content for file, content in published(folder / name).items()}
        shown[f"{name}/status.json"] = (folder / name / "status.json").read_bytes()
        manifest = json.loads(shown[f"{name}/manifest.json"])
        followers |= {manifest["sha256"], manifest["run_key"], manifest["files"]["report.html"]}
        followers |= {digest for file, digest in manifest["files"].items() if file == "comparison.csv"}
        followers.add(manifest["data"]["sha256"])
    for name, cpu_seconds in (
        ("compare", rb"[\d.]+\n"),
        ("comparison/comparison.csv", rb"[\d.]+\n"),
        ("comparison/report.html", rb"[\d.]+</td></tr>"),
    ):
        shown[name] = re.sub(cpu_seconds, b"", shown[name])
    hashes = "|".join(f"{each}|{each[:12]}" for each in followers).encode()
    return {name: re.sub(TIMES + b"|" + hashes, b"", content) for name, content in shown.items()}


@pytest.mark.slow
def test_nothing_depends_on_the_arm_column_or_needs_it(tmp_path):
    trial = make_trial()
    real = all_that_is_shown(tmp_path / "real", trial)
    shuffled = trial.assign(arm=trial.arm.sample(frac=1, random_state=1).to_numpy())
    assert all_that_is_shown(tmp_path / "shuffled", shuffled) == real
    assert all_that_is_shown(tmp_path / "absent", trial.drop(columns="arm")) == real


@pytest.fixture
def plan(tmp_path):
    return write_study(tmp_path, PLAN, make_trial())


def test_analyze_needs_dummy_or_a_lock_with_unblind(plan, tmp_path):
    for source, settings, said in ((plan, {}, "unblind"), (plan, {"unblind": True}, "lock")):
        with pytest.raises(InputError, match=said):
            analyze(source, **settings)
    with pytest.raises(InputError, match="lock"):
        analyze(PLAN, make_trial(), unblind=True)
    assert analyze(plan, dummy=True).estimates.dummy.all()

    main(["lock", str(plan)])
    result = analyze(plan, unblind=True)
    assert result.estimates.equals(analyze(PLAN | {"blinded": False}, make_trial()).estimates)
    result.save(tmp_path / "saved")
    assert json.loads((tmp_path / "saved" / "manifest.json").read_text())["unblind"] is True


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["run"], "--unblind"),
        (["run", "--unblind", "--set", "seed=2"], "seed"),
        (["run", "--unblind", "--dummy"], "dummy"),
        (["check", "--unblind", "--set", "analyses.a.folds=3"], "analyses.a.folds"),
        (["run", "--set", "blinded=false"], "cannot turn this off"),
        (["check", "--set", "blinded=null"], "cannot turn this off"),
    ],
)
@pytest.mark.slow
def test_a_mistyped_command_shows_no_arm(plan, tmp_path, words, said):
    main(["lock", str(plan)])
    assert said in command("covadj", *words, "plan.yaml", cwd=tmp_path, status=2)
    assert not list(tmp_path.rglob("estimates.csv"))


@pytest.mark.parametrize("text", ["blinded: false", "blinded: null", "blinded: no"])
def test_a_plan_that_extends_a_blinded_one_stays_blind(plan, text):
    plan.with_name("child.yaml").write_text(f"extends: plan.yaml\n{text}\n")
    with pytest.raises(InputError, match="cannot turn this off"):
        analyze(plan.with_name("child.yaml"))


@pytest.mark.parametrize("column", ["arm", "TRT01A", "trt02pn", "ARMCD", "ACTARM", "TRTP", "TRTAN"])
@pytest.mark.parametrize("use", ["where", "covariate", "stratum", "fold_column", "outcome"])
def test_the_arm_and_its_kin_are_refused_wherever_they_stand(column, use):
    sections = {
        "where": {"data": {"id": "id", "where": {column: "trt"}}},
        "covariate": {"covariates": {"categorical": [column]}},
        "stratum": {"randomization": {"scheme": "blocks", "strata": [column]}},
        "fold_column": {"data": {"id": "id", "fold_column": column}},
        "outcome": {"outcomes": {"copy": {"column": column, "type": "binary", "event": "trt"}}},
    }[use]
    trial = make_trial().assign(**{column: lambda frame: frame.arm})
    with pytest.raises(InputError) as caught:
        analyze(make_plan(blinded=True, treatment=TREATMENT, **sections), trial, dummy=True)
    assert "still_blind" in [note.code for note in caught.value.notes]


def test_a_dummy_run_cannot_be_unblinded():
    assert "unblind" in refusal(PLAN)
    with pytest.raises(InputError, match="dummy"):
        analyze(PLAN, make_trial(), dummy=True, unblind=True)


@pytest.mark.parametrize("change", ["treatment.column=other", "treatment={column: other, control: ctl}"])
def test_a_treatment_column_that_was_replaced_is_still_the_arm(plan, capsys, change):
    assert main(["check", str(plan), "--set", change, "--set", "data.where.arm=trt"]) == 2
    assert "arm is the arm" in capsys.readouterr().err
    child = plan.with_name("child.yaml")
    child.write_text("extends: plan.yaml\ntreatment: {column: other}\ncovariates: {categorical: [arm]}\n")
    with pytest.raises(InputError, match="arm is the arm"):
        analyze(child, dummy=True)
