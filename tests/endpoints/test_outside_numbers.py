"""Unadjusted results against statsmodels and SciPy, with heavy ties."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from covadj_core import analyze
from tests.endpoint_trials import LEVELS, endpoint_plan, endpoint_trial
from tests.trials import row


@pytest.fixture(scope="module", params=[("ctl", "trt"), ("ctl", "trt", "trt", "high")])
def analysed(request):
    trial = endpoint_trial(240, request.param)
    estimates = analyze(endpoint_plan(), trial).estimates
    return trial, lambda outcome, contrast, arm="trt": row(estimates, outcome, "unadjusted", contrast, arm)


def test_survival_is_kaplan_meier_with_greenwoods_variance(analysed):
    trial, found = analysed
    for arm, members in trial.groupby("arm"):
        curve = SurvfuncRight(members.months, 1 - members.CNSR)
        early = curve.surv_times <= 10
        ours, inflation = found("death", "survival", arm), len(trial) / (len(trial) - 1)
        assert ours.estimate == pytest.approx(curve.surv_prob[early][-1], rel=1e-10)
        assert ours.std_error**2 == pytest.approx(curve.surv_prob_se[early][-1] ** 2 * inflation, rel=1e-10)

        pieces = np.diff([0, *curve.surv_times[early], 10]) * [1, *curve.surv_prob[early]]
        deaths, at_risk = curve.n_events[early], curve.n_risk[early]
        greenwood = (pieces.sum() - np.cumsum(pieces)[:-1]) ** 2 @ (deaths / (at_risk * (at_risk - deaths)))
        ours = found("death", "rmst", arm)
        assert (ours.estimate, ours.std_error**2) == pytest.approx((pieces.sum(), greenwood * inflation), rel=1e-10)


def test_the_hazard_ratio_is_coxs_with_breslows_ties_and_the_test_is_the_log_rank(analysed):
    trial, found = analysed
    pair = trial[trial.arm != "high"]
    cox = sm.PHReg(pair.months, (pair.arm == "trt").to_numpy(float), 1 - pair.CNSR, ties="breslow").fit()
    ours = found("death", "hazard_ratio")
    assert (np.log(ours.estimate), ours.std_error, ours.n) == pytest.approx(
        (*cox.params, *cox.bse, len(pair)), rel=1e-7
    )
    assert ours.p_value == pytest.approx(survdiff(pair.months, 1 - pair.CNSR, pair.arm)[1], rel=1e-9)


def test_the_mann_whitney_probability_is_scipys_statistic(analysed):
    trial, found = analysed
    treated, control = (trial.grade[trial.arm == arm].map(LEVELS.index) for arm in ("trt", "ctl"))
    expected = stats.mannwhitneyu(treated, control).statistic / len(treated) / len(control)
    ours = found("grade", "mann_whitney")
    assert (ours.estimate, ours.null_value) == pytest.approx((expected, 0.5), rel=1e-12)
    # Brunner and Munzel divide by each arm's size less 1, and we by the trial's.
    assert (expected - 0.5) / ours.std_error == pytest.approx(stats.brunnermunzel(control, treated).statistic, rel=0.01)


def test_the_rate_ratio_is_poisson_regressions_with_the_sandwich_variance(analysed):
    trial, found = analysed
    pair = trial[trial.arm != "high"]
    x = sm.add_constant((pair.arm == "trt").to_numpy(float))
    model = sm.GLM(pair.attacks.to_numpy(), x, sm.families.Poisson(), exposure=pair.years).fit(
        cov_type="HC0", tol=1e-13
    )
    ours, inflation = found("rate", "ratio"), np.sqrt(len(trial) / (len(trial) - 1))
    assert (np.log(ours.estimate), ours.std_error) == pytest.approx(
        (model.params[1], model.bse[1] * inflation), rel=1e-8
    )
