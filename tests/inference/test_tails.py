"""Each tail under `auto`: against outside numbers, a naive rewrite, exact sums and simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from covadj_core import analyze
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.inference.inputs import Baseline, Evidence, Method, Predictions
from covadj_core.inference.pivots import average_pivot
from covadj_core.inference.risks import Jeffreys, RiskScore
from covadj_core.plan.schema import Outcome
from covadj_core.study.samples import make_sample
from tests import naive_tails
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.trials import NUMBERS, aipw, make_plan, make_trial, row, standardization


def estimate(name, sample, predictions, method):
    rows = ESTIMATORS[name].rows(method.measures, sample.arm_count)
    return ESTIMATORS[name].estimate(Evidence(sample, method, [predictions], Baseline()), rows).estimates


def tester(version=2, **outcome):
    """From each arm's observations to the unadjusted row of the one contrast."""
    settings = Outcome(column="y", **outcome)
    endpoint = endpoint_of(settings)
    measures = tuple(measure for measure in endpoint.measures() if measure.compares)
    method = Method(measures, dict(settings.margin), alternative="greater", auto_version=version)

    def test(controls, treated):
        observations = np.hstack([np.atleast_2d(controls), np.atleast_2d(treated)]).astype(float)
        arm = (np.arange(observations.shape[1]) >= np.shape(controls)[-1]).astype(int)
        sample = make_sample(endpoint, observations, np.arange(len(arm)), arm, 2)
        return estimate("unadjusted", sample, Predictions.constant(sample), method)[0]

    return test


tester.__test__ = False


def tails(rows):
    p_values = np.array([each.p_value for each in rows])
    return np.array([p_values < 0.025, p_values > 0.975])


def test_the_score_for_risks_is_gart_and_nams():
    """5/56 against 0/29, from the vignette "Basic contrasts" of Laud's R package ratesci."""
    score, z = RiskScore(5 / 56, 0.002, "identity", 5 / 56, 0.0, 56, 29), stats.norm.ppf(0.975)
    assert [score.limit(z), score.limit(-z)] == pytest.approx([-0.0172, 0.1859], abs=5e-5)
    # Its SCAS multiplies the variance by 85/84, but not the third moment, so it agrees only roughly.
    ratio = RiskScore(2.0, 1.0, "log", 5 / 56, 1e-9, 56, 29, 85 / 84)
    assert np.exp(ratio.limit(z)) == pytest.approx(0.7696, rel=0.01)


def test_one_arms_interval_nears_jeffreys():
    trial = make_trial(4000).assign(cured=lambda trial: (np.arange(4000) % 400 == 0) * 1)
    own, found = (
        trial.cured[trial.arm == "trt"],
        row(analyze(make_plan(), trial).estimates, "cured", "unadjusted", "mean"),
    )
    expected = stats.beta(own.sum() + 0.5, len(own) - own.sum() + 0.5).ppf([0.025, 0.975])
    assert [found.ci_lower, found.ci_upper] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (3, 0), (0.4, 0), (1, 2), (1.5, 1)])
def test_skewed_outcomes_equal_the_naive_rewrite(contrast, factor, shift):
    random = np.random.default_rng(0)
    controls, treated = random.lognormal(size=25), factor * random.lognormal(size=70) + shift
    found = tester(type="continuous", contrasts=contrast)(controls, treated)
    link, _, slope = naive_tails.LINKS[contrast]
    arms, sizes = [each * slope(each.mean()) for each in (treated, controls)], np.array([70, 25])
    variances = np.array([each.var(ddof=1) for each in arms]) / sizes
    centred = np.concatenate([each - each.mean() for each in (treated, controls)])
    excess = min(stats.kurtosis(centred), 12) if contrast == "ratio" else 0
    freedom = variances.sum() ** 2 / (variances**2 @ (1 / (sizes - 1) + excess / (2 * sizes)))
    expected = naive_tails.hall(
        link(treated.mean()) - link(controls.mean()), variances.sum() ** 0.5, freedom, contrast, *arms
    )
    two_sided = replace(found, p_value=2 * min(found.p_value, 1 - found.p_value))
    assert [getattr(two_sided, name) for name in NUMBERS] == pytest.approx(expected)


def test_the_hazard_ratios_test_equals_the_naive_rewrite():
    trial = endpoint_trial(90).sort_values("arm").iloc[25:]
    trial["months"] += np.arange(len(trial)) / 1000  # without ties
    outcomes = {"death": OUTCOMES["death"] | {"contrasts": ["hazard_ratio"]}}
    found = row(analyze(make_plan(outcomes=outcomes), trial).estimates, "death", "unadjusted", "hazard_ratio")

    def moments(log_ratio):
        score = variance = third = 0
        for event in trial[trial.CNSR == 0].itertuples():
            at_risk = trial.arm[trial.months >= event.months]
            treated = np.exp(log_ratio) * (at_risk == "trt").sum()
            p = treated / (treated + (at_risk == "ctl").sum())
            score, variance, third = (
                score + (event.arm == "trt") - p,
                variance + p * (1 - p),
                third + p * (1 - p) * (1 - 2 * p),
            )
        return score, variance, third

    def statistic(log_ratio, share):
        score, variance, third = moments(log_ratio)
        return naive_tails.without_skewness(score / (share * variance) ** 0.5, third / variance**1.5 * share**0.5)

    law, at_estimate = stats.t(found.degrees_of_freedom), found.std_error**2 * moments(np.log(found.estimate))[1]
    further = min(found.ci_lower, found.ci_upper) if found.estimate < 1 else max(found.ci_lower, found.ci_upper)
    assert abs(statistic(np.log(further), at_estimate)) == pytest.approx(law.ppf(0.975))
    assert found.p_value == pytest.approx(2 * law.sf(abs(statistic(0, found.small_sample_factor))), rel=0.01)


@pytest.mark.parametrize(
    ("sizes", "risks"),
    [((75, 150), (0.1, 0.1)), ((25, 75), (0.08, 0.08)), ((50, 50), (0.95, 0.85)), ((30, 90), (0.05, 0.15))],
)
def test_each_tails_exact_error_rate_for_a_difference_in_risks(sizes, risks):
    rates = {}
    for version in (1, 2):
        test, chances, rows = tester(version, type="binary", margin={"difference": risks[1] - risks[0]}), [], []
        for events in np.ndindex(sizes[0] + 1, sizes[1] + 1):
            if (chance := stats.binom.pmf(events, sizes, risks).prod() if _is_near(events, sizes, risks) else 0) > 1e-6:
                chances.append(chance)
                rows.append(test(*(np.arange(size) < count for size, count in zip(sizes, events, strict=True))))
        assert sum(chances) > 0.999
        rates[version] = tails(rows) @ chances
    assert rates[2].max() <= 0.03
    assert (rates[1].max() > 0.03) == (risks != (0.05, 0.15)), "the first rule held only in that case"


def _is_near(events, sizes, risks):
    return all(
        abs(count - size * risk) < 6 * (size * risk * (1 - risk)) ** 0.5
        for count, size, risk in zip(events, sizes, risks, strict=True)
    )


@pytest.mark.parametrize(
    ("outcome", "draw"),
    [
        ({"type": "continuous"}, lambda random, n: random.lognormal(size=n)),
        ({"type": "continuous", "contrasts": "ratio"}, lambda random, n: random.lognormal(size=n)),
        ({"type": "count"}, lambda random, n: random.negative_binomial(0.55, 0.28, n)),
    ],
)
def test_each_tail_holds_in_a_simulation_where_the_first_rule_did_not(outcome, draw):
    random = np.random.default_rng(0)
    trials = [(draw(random, 25), draw(random, 75)) for _ in range(2500)]
    first, second = (
        tails([test(*trial) for trial in trials]).mean(axis=1) for test in (tester(1, **outcome), tester(2, **outcome))
    )
    assert second.max() <= 0.03 + 2 * (0.025 * 0.975 / len(trials)) ** 0.5 < first.max()


@pytest.mark.parametrize(("sizes", "factor"), [((75, 75), 2), ((38, 112), 2), ((38, 112), 0.5)])
def test_each_limit_of_a_difference_holds_when_the_effect_multiplies_a_skewed_outcome(sizes, factor):
    random, test, trials = np.random.default_rng(0), tester(type="continuous"), 2500
    rows = [
        test(random.lognormal(-0.5, size=sizes[0]), factor * random.lognormal(-0.5, size=sizes[1]))
        for _ in range(trials)
    ]
    misses = np.mean([(each.ci_lower > factor - 1, each.ci_upper < factor - 1) for each in rows], axis=0)
    assert misses.max() <= 0.03 + 2 * (0.025 * 0.975 / trials) ** 0.5


@pytest.mark.parametrize("noise", [3e-3, 1e-5, 1e-8])
def test_a_nearly_exact_fit_of_a_skewed_outcome_keeps_a_finite_interval(noise):
    random, trial = np.random.default_rng(0), make_trial(60)
    trial["age"] = 10 * random.lognormal(size=60)
    trial["score"] = trial.age * np.where(trial.arm == "trt", 2, 1) + noise * random.lognormal(size=60)
    found = row(analyze(make_plan(standardization(terms=["age"])), trial).estimates)
    assert 0 < found.ci_lower < found.estimate < found.ci_upper < 2 * found.estimate


def test_repeats_average_the_variances_of_risks_and_not_their_precisions():
    precise, vague = (RiskScore(0.2, share / 100, "identity", 0.6, 0.4, 48, 48, share) for share in (1.0, 99.0))
    score = average_pivot([precise, vague, precise])
    assert score.statistic(0) == pytest.approx(0.2 / score.variance**0.5, rel=0.03)
    one_arm = average_pivot([Jeffreys(0.5, 0.0001, 0.25), Jeffreys(0.5, 0.0049, 0.25)])
    assert one_arm.limit(2) == pytest.approx(0.5 - 2 * 0.05, abs=0.003)


@pytest.mark.parametrize("contrast", ["survival_difference", "rmst_difference"])
@pytest.mark.parametrize(("early", "warned"), [(1, True), (4, True), (5, False)])
def test_few_events_by_the_horizon_name_the_exact_test(contrast, early, warned):
    test = tester(type="time_to_event", status="s", event=1, horizon=10, contrasts=[contrast])
    controls, treated = ([np.where(np.arange(80) < count, 3, 12), np.ones(80)] for count in (6, early))
    warnings = " ".join(map(str, test(controls, treated).warnings))
    assert (f"has only {early} event" in warnings and "exact test" in warnings) == warned


@pytest.mark.parametrize("seed", range(3))
def test_a_margin_at_either_limit_of_the_interval_has_the_p_value_of_its_level(seed):
    trial = (
        endpoint_trial(150, seed=seed).sort_values("arm").iloc[45:].assign(cost=lambda trial: np.exp(trial.score / 3))
    )
    outcomes = OUTCOMES | {
        "cost": {"column": "cost", "type": "continuous", "contrasts": ["difference", "ratio"]},
        "cured": make_plan()["outcomes"]["cured"],
    }
    analysis = aipw(model="pooled", folds=2, repeats=2, terms=["age"])
    rows = analyze(make_plan(analysis, outcomes=outcomes), trial).estimates.query("analysis == 'a' and reference != ''")
    assert len(rows) == 14
    for limit in ("ci_lower", "ci_upper"):
        margins = {name: dict(zip(own.contrast, own[limit], strict=True)) for name, own in rows.groupby("outcome")}
        at_limit = {name: outcomes[name] | {"margin": margins[name]} for name in outcomes}
        again = analyze(make_plan(analysis, outcomes=at_limit), trial).estimates.loc[rows.index]
        np.testing.assert_allclose(again.p_value, 0.05, rtol=1e-6)


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
def test_the_statistic_for_risks_crosses_each_critical_value_once(contrast):
    random, scale = (
        np.random.default_rng(0),
        {"difference": "identity", "ratio": "log", "odds_ratio": "logit"}[contrast],
    )
    nulls = np.linspace(-0.999, 0.999, 200) * (1 if contrast == "difference" else 10)
    for _ in range(100):
        sizes = random.integers(5, 200, 2)
        treated, control = (random.choice([1, 2, size // 2, size - 1]) / size for size in sizes)
        statistics = np.array([RiskScore(0.0, 1.0, scale, treated, control, *sizes).statistic(null) for null in nulls])
        for critical in (-2.6, -1.96, -1.28, 1.28, 1.96, 2.6):
            assert np.count_nonzero(np.diff(statistics > critical)) <= 1


@pytest.mark.parametrize("events", [(1, 6), (6, 1), (294, 1), (0, 3)])
@pytest.mark.parametrize("analysis", [aipw(model="pooled"), standardization()])
def test_a_risks_interval_stays_between_0_and_1_and_few_events_name_the_exact_test(events, analysis):
    trial = make_trial(590)
    trial["cured"] = (
        trial.groupby("arm").cumcount() < trial.arm.map(dict(zip(("ctl", "trt"), events, strict=True)))
    ) * 1
    rows = analyze(make_plan(analysis), trial).estimates.query("outcome == 'cured'")
    limits = rows[rows.contrast == "mean"][["ci_lower", "ci_upper"]].dropna()
    assert len(limits) >= 2
    assert ((limits >= 0) & (limits <= 1)).all(axis=None)
    assert rows[rows.reference != ""].warnings.str.contains("exact test .Fisher's").all()


@pytest.mark.parametrize("scale", ["log", "logit"])
def test_the_interval_agrees_with_the_test_when_a_repeat_adjusts_a_risk_to_nearly_zero(scale):
    score = RiskScore(13.0, 1e29, scale, 0.07, 0.01, 30, 30)
    assert score.statistic(score.limit(2)) == pytest.approx(2)
    assert (score.statistic(25) > -2, score.limit(-2)) == (True, np.inf)


def test_a_risk_that_is_zero_but_for_rounding_gives_no_ratio():
    endpoint, arm = endpoint_of(Outcome(column="y", type="binary", contrasts=["ratio"])), np.arange(60) % 2
    sample = make_sample(endpoint, (np.arange(60) < 3)[None] * 1.0, np.arange(60), arm, 2)
    predictions = Predictions.constant(sample)
    predictions.values[0, 1] = sample.responses[0] * arm - (1 - arm) / 30 * (1 - 1e-12)
    row = estimate("aipw", sample, predictions, Method(endpoint.measures()))[-1]
    assert np.isnan(row.estimate)
    assert "adjustment took a mean out of the range" in row.warnings[-1].message


def test_five_events_need_no_exact_test():
    trial = make_trial(200)
    trial["cured"] = (trial.groupby("arm").cumcount() < 5) * 1
    assert not analyze(make_plan(), trial).estimates.warnings.any()


def test_a_wild_value_beside_a_tiny_arm_is_flagged_and_keeps_the_estimate_inside_its_interval():
    found = tester(type="continuous")(np.array([1.0, 2, 3]), np.append(np.arange(400) % 5, 10_000))
    assert found.ci_lower < found.estimate < found.ci_upper
    assert "too skewed" in found.warnings[0].message


@pytest.mark.parametrize("arms", [("ctl", "trt"), ("ctl", "trt", "high")])
@pytest.mark.parametrize("n", [24, 150])
def test_the_plain_ancova_is_least_squares(arms, n):
    trial = (
        make_trial(n, arms)
        .iloc[5:]
        .assign(twice=lambda trial: 2 * trial.age, score=lambda trial: np.exp(trial.score / 4))
    )
    covariates = {"numeric": ["age", "weight", "twice"], "categorical": ["site"]}
    plan = make_plan(standardization(model="pooled", variance="delta"), covariates=covariates)
    estimates, fit = analyze(plan, trial).estimates, smf.ols("score ~ arm + age + weight + site", trial).fit()
    for arm in arms[1:]:
        found, term = row(estimates, arm=arm), f"arm[T.{arm}]"
        expected = [fit.params[term], fit.bse[term], *fit.conf_int().loc[term], fit.pvalues[term]]
        assert [getattr(found, name) for name in NUMBERS] == pytest.approx(expected)
        assert (found.degrees_of_freedom, found.small_sample_factor) == (fit.df_resid, 1)


def test_the_plain_ancova_of_a_real_trial_is_that_of_rs_lm():
    """R 4.2.2: lm(V5.PD.avg ~ Group + BL.PD.avg + Clinic) on medicaldata's opt."""
    plan = {
        "data": {"example": "opt"},
        "treatment": {"column": "Group", "control": "C"},
        "covariates": {"numeric": ["BL.PD.avg"], "categorical": ["Clinic"]},
        "outcomes": {"score": {"column": "V5.PD.avg", "type": "continuous", "missing": "complete_case"}},
        "analyses": {"a": standardization(model="pooled", variance="delta")},
    }
    found = row(analyze(plan).estimates, arm="T")
    expected = [-0.3854122292, 0.02552144348, -0.4355262247, -0.3352982336, 2.048852082e-44, 653]
    assert [getattr(found, name) for name in (*NUMBERS, "degrees_of_freedom")] == pytest.approx(
        expected, rel=1e-8, abs=0
    )


def test_an_ancova_in_each_arm_has_welchs_degrees_of_freedom():
    trial = make_trial(50).iloc[7:]
    found = row(analyze(make_plan(standardization(variance="delta", terms=["age"])), trial).estimates)
    fits = [smf.ols("score ~ age", own).fit() for _, own in trial.groupby("arm")]
    variances = np.array(
        [fit.get_prediction(pd.DataFrame({"age": [trial.age.mean()]})).var_pred_mean[0] for fit in fits]
    )
    freedom = variances.sum() ** 2 / (variances**2 / [fit.df_resid for fit in fits]).sum()
    assert (found.std_error, found.degrees_of_freedom) == pytest.approx((variances.sum() ** 0.5, freedom))
