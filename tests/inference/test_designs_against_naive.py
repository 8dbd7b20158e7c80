import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from covadj_core import analyze
from covadj_core.fitting.folds import assign_folds
from tests import naive
from tests import naive_designs as designs
from tests.studies import open_study
from tests.trials import NUMBERS, aipw, make_plan, make_trial, standardization, strong_null, tmle

TERMS, STRATA, W = ["age", "weight"], ["site", "sex"], ["site", "weight"]


@pytest.fixture(params=[("ctl", "trt"), ("ctl", "trt", "high")], ids=["two arms", "three arms"])
def trial(request):
    trial = make_trial(420, request.param).iloc[13:].reset_index(drop=True)
    return trial.assign(fold=trial.index % 3, sex=np.where(trial.index % 7 < 3, "f", "m"))


@pytest.fixture(params=["score", "cured"])
def outcome(request):
    return request.param


def plan_for(outcome, analysis, small_sample="none", randomization=None, **settings):
    plan = make_plan(
        {"terms": TERMS} | analysis,
        data={"id": "id", "fold_column": None if "repeats" in analysis else "fold"},
        inference={"small_sample": small_sample},
        randomization=randomization,
    )
    return plan | {"outcomes": {outcome: plan["outcomes"][outcome] | settings}}


def rows_of(plan, trial):
    estimates = analyze(plan, trial).estimates
    rows = list(estimates[estimates.analysis == "a"].itertuples())
    assert len(rows) >= trial.arm.nunique() - 1
    return rows


def assert_agrees(plan, trial, phi, covariance=None, parameters=None):
    for found in rows_of(plan, trial):
        involved = [found.arm] if found.contrast == "mean" else [found.arm, "ctl"]
        factor = naive.small_sample(trial, parameters, involved, False) if parameters else 1
        null = plan["outcomes"][found.outcome].get("margin", {}).get(found.contrast)
        expected = naive.wald(phi, found.contrast, found.arm, factor, covariance=covariance, null=null)
        if found.estimator == "strong_null":
            expected[2:4] = np.nan, np.nan
        np.testing.assert_allclose([getattr(found, name) for name in NUMBERS], expected, rtol=2e-6)


def cross_fitted(trial, outcome, **settings):
    return naive.predict(trial, outcome, TERMS, cross_fit=True, **settings)[0]


def planned(trial):
    weights = {arm: 1.2 if arm == "ctl" else 1 for arm in set(trial.arm)}
    return weights, {arm: weight / sum(weights.values()) for arm, weight in weights.items()}


@pytest.mark.parametrize("folds", [1, 3])
def test_tmle(trial, outcome, folds):
    h = naive.predict(trial, outcome, TERMS, pooled=True, cross_fit=folds > 1)[0]
    phi = designs.aipw(trial, outcome, designs.target(trial, outcome, h), designs.shares(trial))
    assert_agrees(plan_for(outcome, tmle(folds=folds, model="pooled")), trial, phi)


@pytest.mark.parametrize("propensity", ["observed", "known"])
def test_strong_null(trial, outcome, propensity):
    h = dict.fromkeys(sorted(set(trial.arm)), naive.fit(trial, outcome, TERMS).fittedvalues.to_numpy())
    allocation, p = planned(trial)
    phi = designs.aipw(trial, outcome, h, p) if propensity == "known" else naive.influence(trial, outcome, h)
    assert_agrees(
        plan_for(outcome, strong_null(propensity=propensity), "paper", {"allocation": allocation}), trial, phi
    )


@pytest.mark.parametrize("analysis", [standardization(), aipw(), tmle()], ids=lambda analysis: analysis["estimator"])
def test_known_propensity(trial, outcome, analysis):
    h = naive.predict(trial, outcome, TERMS, cross_fit=analysis["estimator"] != "standardization")[0]
    h = designs.target(trial, outcome, h) if analysis["estimator"] == "tmle" else h
    allocation, p = planned(trial)
    plan = plan_for(outcome, analysis | {"propensity": "known"}, randomization={"allocation": allocation})
    assert_agrees(plan, trial, designs.aipw(trial, outcome, h, p))


def test_logistic_aipw(trial, outcome):
    h, p = cross_fitted(trial, outcome), designs.multinomial(trial, W)
    phi = designs.aipw(trial, outcome, h, p)
    covariance = np.cov(designs.without_propensity_score(trial, phi, h, p, W))
    assert_agrees(plan_for(outcome, aipw(propensity="logistic", propensity_covariates=W)), trial, phi, covariance)


def test_logistic_tmle(trial, outcome):
    p = designs.multinomial(trial, W)
    phi = designs.aipw(trial, outcome, designs.target(trial, outcome, cross_fitted(trial, outcome), W, p), p)
    assert_agrees(plan_for(outcome, tmle(propensity="logistic", propensity_covariates=W)), trial, phi)


def test_logistic_standardization_selects_unweighted_and_refits_weighted(trial, outcome):
    p, h, parameters = designs.multinomial(trial, W), {}, {}
    for arm, chances in p.items():
        rows = designs.member(trial, arm)
        chosen = naive.step(trial[rows], outcome, TERMS, forced=W)
        model = naive.fit(trial[rows], outcome, chosen, var_weights=1 / chances[rows])
        h[arm], parameters[arm] = model.predict(trial).to_numpy(), model.df_model
    plan = plan_for(outcome, standardization("stepwise", propensity="logistic", propensity_covariates=W), "paper")
    assert_agrees(plan, trial, designs.aipw(trial, outcome, h, p), parameters=parameters)


@pytest.mark.parametrize("variance", ["influence", "ye"])
@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_schemes_and_variances(trial, outcome, scheme, variance):
    h = designs.shifted(trial, outcome, cross_fitted(trial, outcome), STRATA if scheme == "minimization" else ())
    phi = designs.aipw(trial, outcome, h, designs.shares(trial))
    covariance = designs.ye(trial, outcome, h) if variance == "ye" else np.cov(list(phi.values()))
    if scheme == "permuted_block":
        covariance = covariance - designs.block_correction(trial, outcome, h, STRATA)
    plan = plan_for(outcome, aipw(variance=variance), randomization={"scheme": scheme, "strata": STRATA})
    assert_agrees(plan, trial, phi, covariance)


def test_blocks_under_auto_with_sites_of_every_size(trial, outcome):
    trial["centre"] = np.sqrt(trial.index * 3).astype(int)
    h = designs.shifted(trial, outcome, cross_fitted(trial, outcome))
    phi = designs.aipw(trial, outcome, h, designs.shares(trial))
    covariance = np.cov(list(phi.values())) - designs.noise_free_block_correction(trial, outcome, h, "centre")
    for found in rows_of(plan_for(outcome, aipw(), "auto", {"scheme": "permuted_block", "strata": "centre"}), trial):
        where = found.contrast, found.arm
        factor = naive.auto(trial, outcome, h, phi, *where, dict.fromkeys(h, 0), False, True)[0]
        assert found.std_error == pytest.approx(naive.wald(phi, *where, factor, covariance=covariance)[1])


@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_calibration(trial, outcome, scheme):
    h, slopes = designs.calibrated(trial, outcome, cross_fitted(trial, outcome), STRATA)
    plan = plan_for(outcome, aipw(calibrate=True), "paper", {"scheme": scheme, "strata": STRATA})
    assert_agrees(plan, trial, designs.aipw(trial, outcome, h, designs.shares(trial)), parameters=slopes)


@pytest.mark.parametrize("model", ["per_arm", "pooled"])
def test_delta(trial, outcome, model):
    phi = naive.influence(trial, outcome, naive.predict(trial, outcome, TERMS, model == "pooled")[0])
    covariance = designs.delta(trial, outcome, TERMS, model == "pooled")
    assert_agrees(plan_for(outcome, standardization(variance="delta", model=model)), trial, phi, covariance)


def test_margins(trial):
    phi = naive.influence(trial, "cured", cross_fitted(trial, "cured"))
    assert_agrees(plan_for("cured", aipw(), margin={"difference": -0.1, "odds_ratio": 0.8}), trial, phi)


def test_weighted_missing_outcomes(trial, outcome):
    lost = np.random.default_rng(1).random(len(trial)) < expit((trial.age - 70) / 10)
    trial[outcome] = trial[outcome].mask(lost)
    phi, projected = designs.weighted(trial, outcome, cross_fitted(trial, outcome), TERMS)
    assert_agrees(plan_for(outcome, aipw(), missing="weighted"), trial, phi, np.cov(projected))


def test_repeats_average_the_estimates_and_the_variances(trial, outcome):
    plan = plan_for(outcome, aipw(repeats=3))
    study = open_study(plan, trial)
    folds = [assign_folds(study.samples[outcome], study.estimations[1].model, 1, repeat) for repeat in range(3)]
    draws = [naive.influence(trial, outcome, cross_fitted(trial.assign(fold=fold), outcome)) for fold in folds]
    for found in rows_of(plan, trial):
        values, errors = np.transpose([naive.wald(phi, found.contrast, found.arm)[:2] for phi in draws])
        mean = np.exp(np.log(values).mean()) if "ratio" in found.contrast else values.mean()
        expected = mean, np.sqrt(np.mean(errors**2)), values.min(), values.max()
        assert (found.estimate, found.std_error, found.repeat_min, found.repeat_max) == pytest.approx(expected)
        assert found.repeat_min < found.repeat_max


@pytest.mark.parametrize(
    ("outcome", "options", "family"),
    [
        ("cured", {"link": "probit"}, sm.families.Binomial(sm.families.links.Probit())),
        ("score", {"family": "gamma", "link": "log"}, sm.families.Gamma(sm.families.links.Log())),
        ("score", {"link": "log"}, sm.families.Gaussian(sm.families.links.Log())),
        ("cured", {"loss": "squared"}, sm.families.Gaussian(sm.families.links.Logit(), check_link=False)),
    ],
)
@pytest.mark.filterwarnings("ignore:The Logit link function")
def test_noncanonical_models(trial, outcome, options, family):
    fits = {arm: naive.fit(rows, outcome, TERMS, family=family) for arm, rows in trial.groupby("arm")}
    h = {arm: fit.predict(trial).to_numpy() for arm, fit in fits.items()}
    plan = plan_for(outcome, aipw(options=options, folds=1), "paper")
    assert_agrees(plan, trial, naive.influence(trial, outcome, h), parameters=dict.fromkeys(h, 2))
