"""The primary analysis within levels, from the whole trial's fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from covadj_core import analyze
from covadj_core.cli.main import main
from covadj_core.inference.interaction import interaction_p_value
from covadj_core.results.verify import verify
from tests.commands import command, stamps, write_study
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.simulations import SCORE
from tests.trials import NUMBERS, aipw, make_plan, make_trial, refusal, row, standardization, strong_null, tmle

BY_SITE = {"subgroups": {"by": ["site"]}, "primary": "a"}


@pytest.mark.parametrize("rule", ["none", "paper", "auto"])
def test_a_naive_rewrite_agrees(rule):
    trial = make_trial(150)
    result = analyze(make_plan(standardization(), outcomes=SCORE, inference={"small_sample": rule}, **BY_SITE), trial)
    people = result.predictions("score", "a").merge(trial[["id", "site"]])
    factor, expected = row(result.estimates).small_sample_factor, []
    for _, level in people.groupby("site"):
        phi, parts = {}, []
        for arm in ("ctl", "trt"):
            own, h = level.arm == arm, level[f"prediction_{arm}"]
            h = h + (level.response - h)[own].mean()
            phi[arm] = own * (level.response - h) / own.mean() + h
            parts.append(((level.response - h)[own].var() / own.sum(), own.sum() - 1))
        difference = phi["trt"] - phi["ctl"]
        welch = sum(v for v, _ in parts) ** 2 / sum(v**2 / d for v, d in parts)
        expected.append((difference.mean(), np.sqrt(factor * difference.var() / len(level)), welch))
    (effects, errors, freedoms), found = np.array(expected).T, result.subgroups
    np.testing.assert_allclose(found[["estimate", "std_error"]], np.array([effects, errors]).T)
    if rule == "auto":
        np.testing.assert_allclose(found.degrees_of_freedom, freedoms)
    else:
        wald = np.sum(((effects - np.average(effects, weights=errors**-2)) / errors) ** 2)
        np.testing.assert_allclose(found.interaction_p_value, stats.chi2.sf(wald, 2))


def test_the_interaction_test_is_statsmodels_welch_anova():
    groups = [np.random.default_rng(size).normal(size / 20, size / 10, size) for size in (6, 11, 30, 9)]
    means, variances, freedoms = np.array(
        [(each.mean(), each.var(ddof=1) / len(each), len(each) - 1) for each in groups]
    ).T
    assert interaction_p_value(means, variances, freedoms) == pytest.approx(
        anova_oneway(groups, use_var="unequal").pvalue
    )


def test_without_a_model_a_level_equals_a_trial_of_its_own():
    trial = endpoint_trial(450, ("ctl", "low", "high"))
    found = analyze(endpoint_plan(subgroups={"by": ["site"]}, primary="unadjusted"), trial).subgroups
    for site, level in trial.groupby("site"):
        alone = analyze(endpoint_plan(), level).estimates.query("reference != ''")
        np.testing.assert_allclose(found[found.level == site][[*NUMBERS, "n"]], alone[[*NUMBERS, "n"]], rtol=1e-7)


@pytest.mark.parametrize(
    "analysis", [aipw("lightgbm", folds=2, repeats=2, model="pooled"), tmle(calibrate=True, folds=2)]
)
def test_every_type_verifies_with_a_level_that_lacks_an_arm(analysis, tmp_path):
    trial = endpoint_trial(300, ("ctl", "low", "high"))
    trial["group"] = np.where((trial.arm != "low") & (trial.index < 60), "", np.where(trial.index < 294, "many", "few"))
    result = analyze(
        endpoint_plan(analysis, ["rate", "death"], "auto", subgroups={"by": ["group"]}, primary="a"), trial
    )
    found = result.subgroups.query("outcome == 'death' and contrast == 'hazard_ratio'")
    assert found.set_index(["arm", "level"]).estimate.notna().to_dict() == {
        **{("high", "few"): False, ("high", "many"): True, ("high", "(missing)"): True},
        **{("low", "few"): False, ("low", "many"): True, ("low", "(missing)"): False},
    }
    assert found.warnings[found.estimate.isna()].str.contains("under 5 outcomes").all()
    assert found.interaction_p_value.notna().tolist() == [True] * 3 + [False] * 3
    result.save(tmp_path)
    assert verify(tmp_path).differences == []
    result.subgroups.assign(interaction_p_value=0.5).to_csv(tmp_path / "subgroups.csv", index=False)
    assert any("interaction_p_value is 0.5" in each for each in verify(tmp_path).differences)


def test_one_level_of_everybody_is_the_whole_trial_with_weights_too():
    trial = make_trial(200).assign(all="yes")
    trial["score"] = trial.score.mask((trial.index % 5 == 0) & (trial.age > 58))
    outcomes = {"score": SCORE["score"] | {"missing": "weighted"}}
    result = analyze(make_plan(aipw(), outcomes=outcomes, subgroups={"by": "all"}, primary="a"), trial)
    np.testing.assert_allclose(
        result.subgroups[NUMBERS].iloc[0], [getattr(row(result.estimates), name) for name in NUMBERS]
    )


def test_a_horizon_past_a_levels_follow_up_leaves_that_level_empty():
    trial = endpoint_trial(300)
    early = (trial.site == "west") & (trial.months > 6)
    trial.loc[early, ["months", "CNSR"]] = 7, 1
    found = analyze(endpoint_plan(aipw(), ["death"], **BY_SITE), trial).subgroups.query("level == 'west'")
    assert found.estimate.isna().tolist() == [False, True, True]
    assert "past an arm's follow-up" in found.warnings.iloc[1]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (make_plan(aipw(), subgroups={"by": ["site"]}), "has no primary analysis"),
        (make_plan(strong_null(), **BY_SITE), "strong_null gives no interval"),
        (make_plan(aipw(propensity="logistic", propensity_covariates=["age"]), **BY_SITE), "logistic propensity"),
        (make_plan(aipw(), subgroups={"by": ["age"]}, primary="a"), "Derive bands"),
        (make_plan(aipw(), subgroups={"by": ["cured"]}, primary="a"), "cured is the outcome"),
        (make_plan(aipw(), subgroups={"by": ["site"], "outcomes": ["pain"]}, primary="a"), "no outcome pain"),
    ],
)
def test_what_cannot_work_is_refused(plan, message):
    assert message in refusal(plan)


@pytest.mark.slow
def test_new_subgroups_and_tests_refit_nothing(tmp_path):
    plan, results = make_plan(aipw(folds=2), primary="a"), tmp_path / "results"
    command("covadj", "run", write_study(tmp_path, plan, make_trial()), cwd=tmp_path)
    fits = stamps(results, "fit")
    plan |= BY_SITE | {"multiplicity": {"method": "max_t", "hypotheses": {"h": {"outcome": "score"}}}}
    printed = command("covadj", "run", write_study(tmp_path, plan, make_trial()), cwd=tmp_path)
    assert stamps(results, "fit") == fits
    assert "Hypotheses, by max_t at 5%" in printed
    np.testing.assert_allclose(
        pd.read_csv(results / "subgroups.csv")[NUMBERS], analyze(plan, make_trial()).subgroups[NUMBERS]
    )
    assert "Verified" in command("covadj", "verify", results, cwd=tmp_path)


def test_diff_sees_other_subgroups(tmp_path, capsys):
    trial, plan = make_trial(), make_plan(covariates={}, outcomes=SCORE, subgroups={"by": "site"}, primary="unadjusted")
    for name, each in (("first", trial), ("second", trial.assign(site=trial.site.to_numpy()[::-1]))):
        analyze(plan, each).save(tmp_path / name)
    assert main(["diff", str(tmp_path / "first"), str(tmp_path / "second")]) == 1
    assert "subgroups.csv: other numbers in 3 rows" in capsys.readouterr().out
