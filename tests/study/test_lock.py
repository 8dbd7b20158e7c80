import json

import pytest

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from covadj_core.contract import registry
from tests.commands import ROOT, install_plugin, write_study
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial, refusal, row

TRIAL = make_trial().assign(region=["east", "west"] * 60)
BLINDED = TRIAL.drop(columns=["arm", "score", "cured"])
PLAN = make_plan(aipw("lasso"), primary="a", randomization={"scheme": "permuted_block", "strata": "region"})
RIDGE = (ROOT / "plugins" / "example" / "covadj_example" / "__init__.py").read_text()


def lock(folder, plan=PLAN, *words):
    assert main(["lock", str(write_study(folder, plan, BLINDED)), *words]) == 0
    return json.loads((folder / "plan.lock.json").read_text())


def deviations(folder, plan=PLAN, trial=TRIAL):
    return open_study(write_study(folder, plan, trial)).overview.lock.deviations


def backwards(value):
    return {key: backwards(item) for key, item in reversed(value.items())} if isinstance(value, dict) else value


def test_unblinding_comments_key_order_row_order_and_written_defaults_are_no_deviation(tmp_path, capsys):
    locked = lock(tmp_path)
    assert locked["digest"] in (output := capsys.readouterr().out)
    assert "lodged with someone else" in output
    assert "P000" not in json.dumps(locked)

    plan = backwards(
        PLAN | {"title": "Final", "seed": 1, "analyses": {"a": aipw("lasso", folds=5, options={"rule": "min"})}}
    )
    path = write_study(tmp_path, plan, TRIAL.sample(frac=1, random_state=0))
    (tmp_path / "trial.csv").rename(tmp_path / "unblinded.csv")
    path.write_text("# a comment\n" + path.read_text().replace("trial.csv", "unblinded.csv"))
    overview = open_study(path).overview
    assert (overview.lock.digest, overview.lock.deviations, overview.warnings) == (locked["digest"], (), ())
    assert overview.plan.seed == locked["seed"]
    assert analyze(path).covariates_sha256 == locked["covariates_sha256"]
    assert lock(tmp_path / "again", plan)["digest"] == locked["digest"]


@pytest.mark.parametrize(
    ("changes", "trial", "expected"),
    [
        ({"seed": 2}, TRIAL, "seed: 1 in the lock, and 2 now."),
        (
            {"analyses": {"a": aipw("lasso", options={"rule": "one_se"})}},
            TRIAL,
            'analyses.a.options.rule: "min" in the lock, and "one_se" now.',
        ),
        ({"analyses": {"a": aipw("lasso"), "b": aipw()}}, TRIAL, "analyses.b: added."),
        ({"primary": "unadjusted"}, TRIAL, 'primary: ["a"] in the lock, and ["unadjusted"] now.'),
        ({}, TRIAL.assign(age=TRIAL.age.mask(TRIAL.index == 7, 61.25)), "baseline data: other values in age."),
        ({}, TRIAL.assign(region=TRIAL.region[::-1].tolist()), "baseline data: other values in region."),
        (
            {},
            TRIAL.iloc[1:],
            "population: 120 participants in the lock, and 119 now, "
            "so their baseline data cannot be compared, and may differ too.",
        ),
        ({}, TRIAL.assign(id="Q" + TRIAL.id), "population: as many participants, but with other ids."),
    ],
)
def test_each_change_is_the_one_deviation(tmp_path, changes, trial, expected):
    lock(tmp_path)
    assert deviations(tmp_path, PLAN | changes, trial) == (expected,)


def test_a_learners_new_version_or_new_code_is_a_deviation_that_every_estimate_carries(tmp_path, add_plugin):
    add_plugin("mine", RIDGE, {"mine": "Ridge"})
    plan = PLAN | {"analyses": {"a": aipw("ensemble", folds=2, options={"members": ["mine", "glm"]})}}
    lock(tmp_path, plan)
    install_plugin(tmp_path / "site", "mine", RIDGE + "# edited", {"mine": "Ridge"})
    registry.source_digest.cache_clear()
    assert deviations(tmp_path, plan) == ("code of ensemble: changed, although its version is the same.",)
    install_plugin(tmp_path / "site", "mine", RIDGE, {"mine": "Ridge"}, version="1.1")
    registry._entry_points.cache_clear()
    assert deviations(tmp_path, plan) == ("version of mine: 1.0 in the lock, and 1.1 now.",)
    assert "not the one that was locked" in row(analyze(tmp_path / "plan.yaml").estimates).warnings


def test_a_lock_is_replaced_only_on_request_and_an_edited_one_is_refused(tmp_path, capsys):
    first = lock(tmp_path)
    assert lock(tmp_path) == first
    assert main(["lock", str(write_study(tmp_path, PLAN | {"seed": 2}, BLINDED))]) == 2
    assert "seed: 1 in the lock, and 2 now" in capsys.readouterr().err
    assert json.loads((tmp_path / "plan.lock.json").read_text()) == first
    assert lock(tmp_path, PLAN | {"seed": 2}, "--replace")["digest"] != first["digest"]
    for text in (json.dumps(first | {"plan": first["plan"] | {"seed": 2}}), "{", "[]"):
        (tmp_path / "plan.lock.json").write_text(text)
        with pytest.raises(InputError, match="edited or damaged"):
            deviations(tmp_path, PLAN | {"seed": 2})


def test_an_outcome_has_one_primary_analysis_that_exists():
    analyses = {"a": aipw(outcomes="score"), "b": aipw()}
    assert "a and b each run on outcome score" in refusal(make_plan(analyses=analyses, primary=["a", "b"]))
    assert "the plan has no analysis c" in refusal(make_plan(analyses=analyses, primary="c"))
    estimates = analyze(make_plan(analyses=analyses, primary="a"), TRIAL).estimates
    assert estimates.groupby(["outcome", "analysis"], sort=False).role.first().tolist() == [
        *("sensitivity", "primary", "sensitivity"),
        *("", ""),
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"treatment": {"column": "arm", "control": "ctl", "arms": ["a", "b"]}}, "needs the control, ctl"),
        ({"analyses": {"a": aipw(folds=70)}}, "Use fewer folds"),
    ],
)
def test_a_plan_that_no_arms_could_make_run_is_not_locked(tmp_path, capsys, changes, expected):
    assert main(["lock", str(write_study(tmp_path, PLAN | changes, BLINDED))]) == 2
    assert expected in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "plan.lock.json").exists()


def test_an_amendment_says_what_it_replaces(tmp_path, capsys):
    digest = lock(tmp_path)["digest"]
    capsys.readouterr()
    lock(tmp_path, PLAN | {"seed": 2}, "--replace")
    assert digest in (output := capsys.readouterr().out)
    assert "seed: 1 in the lock, and 2 now." in output


def test_a_filter_is_compared_by_what_it_matches(tmp_path):
    def filtered(*visits):
        return PLAN | {"data": PLAN["data"] | {"where": {"visit": list(visits)}}}

    trial = TRIAL.assign(visit=[24, 26] * 60)
    assert main(["lock", str(write_study(tmp_path, filtered("24", "26"), trial))]) == 0
    assert deviations(tmp_path, filtered("26", "24.0"), trial) == ()
    assert deviations(tmp_path, filtered("24", "26", "28"), trial) == ("data.where.visit: changed.",)
