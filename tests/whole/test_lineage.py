"""Nothing of the arm or of an outcome reaches the baseline through a derived column."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from tests.commands import write_study
from tests.faults.helpers import ROWS, TRIAL, plan, refused, warned
from tests.files import write
from tests.simulations import SCORE
from tests.trials import aipw, assert_same_numbers, make_plan, make_trial, refusal, row, standardization

CHANGE = {"score": {"column": "change", "type": "continuous"}}


@pytest.mark.parametrize("start", ['arm == "trt"', "score", "change"])
@pytest.mark.parametrize("length", [1, 1500])
@pytest.mark.parametrize(
    "role",
    [
        {"covariates": {"numeric": ["age", "c0"]}},
        {"randomization": {"strata": ["c0"]}},
        {"subgroups": {"by": ["c0"]}, "primary": "unadjusted"},
    ],
)
def test_a_baseline_column_that_derives_from_the_arm_or_an_outcome_is_refused(start, length, role):
    chain = {f"c{step}": f"c{step + 1} + age" for step in range(length)} | {f"c{length}": start}
    found = refusal(make_plan(derive=chain | {"change": "score - age"}, outcomes=CHANGE, **role))
    assert "c0 derives from" in found


def test_a_source_of_an_outcome_is_baseline_only_if_it_is_listed():
    derive = {"change": "score - age", "old": "age > 60"}
    assert "must itself be listed" in refusal(
        make_plan(derive=derive, outcomes=CHANGE, covariates={"categorical": ["old"]})
    )
    assert "nothing but covariates" in refusal(
        make_plan(derive=derive, outcomes=CHANGE, covariates={"numeric": ["age", "score"]})
    )
    listed = make_plan(derive=derive, outcomes=CHANGE, covariates={"numeric": ["age"], "categorical": ["old"]})
    assert "Assumed to be baseline" in str(analyze(listed, make_trial()))
    assert "share a source" in refusal(make_plan(derive={"change": 'score + (arm == "trt")'}, outcomes=CHANGE))
    assert "not blind" in str(analyze(listed | {"data": {"where": "change > -60"}}, make_trial()))


def test_a_name_that_is_taken_or_circular_is_refused():
    assert "have a column weight already" in refusal(make_plan(derive={"weight": "age"}))
    assert "this is a cycle" in refusal(make_plan(derive={"a": "b", "b": "c + 1", "c": "a"}))
    assert "nothing uses spare" in str(analyze(make_plan(derive={"spare": "age"}), make_trial()))


def test_a_baseline_from_the_outcomes_row_is_found_through_both_derivations(tmp_path):
    visit = TRIAL.assign(base=ROWS % 11, week=24)[ROWS >= 7].drop(columns="arm")
    path = str(write(visit, tmp_path, "csv"))
    joins = [
        {"path": path, "where": {"week": 24}, "columns": "y"},
        {"path": path, "where": "week == 24", "columns": "base"},
    ]
    settings = plan(
        data={"join": joins},
        outcome={"column": "better", "type": "binary", "missing": "non_response"},
        derive={"better": "y > 13", "root": "sqrt(base)"},
        covariates={"numeric": ["root"]},
        analyses={"a": aipw()},
    )
    assert "keeps 7 participants who lack that row" in refused(settings, TRIAL[["id", "arm"]])
    assert "far outside" in warned(plan(derive={"new": "x + 1"}), TRIAL.assign(x=np.where(ROWS, 100 + ROWS, -97)))


FACTORIAL = make_plan(
    standardization(),
    derive={
        "cell": 'if_else(first == 1, if_else(second == 1, "ab", "a"), if_else(second == 1, "b", "none"))',
        "change": "score - age / 10",
        "old": "age >= 60",
    },
    treatment={
        "column": "cell",
        "control": "none",
        "comparisons": {"a": {"arm": ["a", "ab"], "reference": ["none", "b"]}},
    },
    outcomes={"score": CHANGE["score"] | {"where": "cured == 1 or age > 50", "forced": ["age"]}},
    primary="a",
    subgroups={"by": ["old"]},
    multiplicity={"method": "max_t", "hypotheses": {"h": {"outcome": "score"}}},
)


def factorial_trial():
    return make_trial(160).assign(first=np.arange(160) % 2, second=np.arange(160) // 2 % 2).drop(columns="arm")


def test_the_lock_and_the_dummy_run_read_only_what_they_may(tmp_path):
    trial, digests = factorial_trial(), set()
    for hidden in ([], ["first", "second", "score", "cured"]):
        path = write_study(tmp_path / str(len(hidden)), FACTORIAL | {"blinded": True}, trial.drop(columns=hidden))
        assert main(["lock", str(path)]) == 0
        digests.add(json.loads(path.with_suffix(".lock.json").read_text())["digest"])
    assert len(digests) == 1
    blind = [analyze(FACTORIAL, each, dummy=True) for each in (trial, trial.drop(columns=["first", "second"]))]
    for table in ("estimates", "subgroups", "hypotheses"):
        pd.testing.assert_frame_equal(*(getattr(each, table) for each in blind))
        assert getattr(blind[0], table).dummy.all()
    assert "is a source of the treatment" in refusal(FACTORIAL | {"covariates": {"numeric": ["age", "second"]}}, trial)
    for sections in ({"derive": FACTORIAL["derive"] | {"old": "TRT01AN > 0"}}, {"data": {"where": "second < 2"}}):
        with pytest.raises(InputError, match="the plan is blinded"):
            analyze(FACTORIAL | sections | {"blinded": True}, trial.assign(TRT01AN=1), dummy=True)


def test_check_shows_the_plans_tests_and_nothing_by_real_arm(tmp_path, capsys):
    trial, printed = factorial_trial(), []
    for arms in (trial, trial.assign(first=1 - trial["first"])):
        assert main(["check", str(write_study(tmp_path, FACTORIAL, arms))]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert all(text in printed[0] for text in ("a and ab", "by old: false and true", "largest statistic"))


def test_every_new_key_deviates_but_a_readers_name(tmp_path, capsys):
    path = write_study(tmp_path, FACTORIAL, factorial_trial())
    assert main(["lock", str(path)]) == 0
    changes = {
        "derive.old=age > 60": "derive.old: changed",
        "outcomes.score.where=age > 50": "outcomes.score.where: changed",
        "outcomes.score.alternative=less": "outcomes.score.alternative",
        "treatment.comparisons.a.arm=a": "treatment.comparisons.a.arm",
        "subgroups.by=site": "subgroups.by",
        "multiplicity.method=holm": "multiplicity.method",
        "outcomes.score.label=Pain": "This matches",
        "data.label=All": "This matches",
    }
    for change, shown in changes.items():
        assert main(["check", str(path), "--set", change]) == 0
        assert shown in capsys.readouterr().out
    assert yaml.safe_load(path.read_text())["derive"] == FACTORIAL["derive"]


def test_an_outcomes_settings_equal_those_of_the_whole_plan():
    trial = make_trial()
    own = {
        "score": SCORE["score"] | {"forced": ["weight"], "alternative": "less", "where": {"site": ["north", "west"]}}
    }
    found = analyze(make_plan(standardization("stepwise", terms=["age"]), outcomes=own), trial)
    whole = make_plan(
        standardization("stepwise", terms=["age"], forced=["weight"]), outcomes=SCORE, inference={"alternative": "less"}
    )
    assert_same_numbers(found.estimates, analyze(whole, trial[trial.site != "south"]).estimates)
    assert found.covariates_sha256 == analyze(make_plan(), trial).covariates_sha256
    assert "need not protect" in str(found)


def test_an_outcomes_population_has_its_own_gaps_and_a_learner_without_forcing_gets_the_terms():
    trial = make_trial()
    trial["score"] = trial.score.where(trial.site != "south")
    own = {"score": SCORE["score"] | {"where": 'site != "south"', "forced": ["age"]}}
    ridge = aipw("sklearn", options={"estimator": "Ridge"}, terms=["weight"])
    found = analyze(make_plan(ridge, outcomes=own, expect={"most_missing": 0}), trial)
    assert row(found.estimates).variance_reduction > 0.5
    assert "cannot protect terms" in str(found)
    assert "no analysis of this outcome is adjusted" in refusal(make_plan(outcomes=own), trial)
    assert "Choose arms in" in refusal(make_plan(outcomes={"score": SCORE["score"] | {"where": {"arm": "trt"}}}))


def test_a_copy_of_the_arm_cannot_split_the_outcomes_while_blind(tmp_path, capsys):
    trial = make_trial().assign(TRT01PN=lambda each: (each.arm == "trt") * 1, dose=lambda each: 5 * each.TRT01PN)
    by_copy = {"subgroups": {"by": "TRT01PN"}, "primary": "unadjusted"}
    for sections in (by_copy, {"outcomes": {"score": SCORE["score"] | {"where": "TRT01PN == 0"}}}):
        with pytest.raises(InputError, match="could show outcomes by real arm"):
            analyze(make_plan(**sections), trial, dummy=True)
    assert "dose copies the arm" in refusal(make_plan(**by_copy | {"subgroups": {"by": "dose"}}), trial)
    treated = {"cured": {"column": "cured", "type": "binary", "where": "dose > 0"}}
    assert main(["check", str(write_study(tmp_path, make_plan(outcomes=treated), trial))]) == 2
    assert "leaves out a whole arm" in capsys.readouterr().err


def test_a_joined_copy_of_an_outcome_is_no_baseline(tmp_path):
    path = str(write(TRIAL, tmp_path, "csv"))
    settings = plan(path, {"join": {"path": path, "columns": {"twin": "y"}}}, derive={"high": "twin > 12"})
    assert "a copy of the outcome y" in refused(settings | {"covariates": {"categorical": ["high"]}})
