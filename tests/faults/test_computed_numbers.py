"""Numbers that are meant to be equal, and differ in their last digits."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.data.rounding import merged_times
from tests.faults.helpers import ROWS, TRIAL, assert_right, effect, plan, refused
from tests.files import write
from tests.studies import open_study
from tests.trials import assert_same_numbers

SURVIVAL = {"type": "time_to_event", "status": "status", "event": 1}


def jittered(values, size=3e-16):
    return values * (1 + size * np.random.default_rng(0).integers(-2, 3, len(values)))


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 365.25, 1e-9, 86_400.0, 0.1234567890125])
def test_tied_times_stay_tied_with_each_other_and_with_the_horizon(unit):
    trial = TRIAL.assign(y=(1 + ROWS * 7 % 11) * unit, status=(ROWS % 5 > 0) * 1)
    outcome = SURVIVAL | {"horizon": 6 * unit, "contrasts": ["hazard_ratio", "survival_difference", "rmst_difference"]}
    exact, computed = (
        analyze(plan(outcome=outcome), each).estimates for each in (trial, trial.assign(y=jittered(trial.y)))
    )
    assert_same_numbers(computed, exact)


def test_times_that_really_differ_stay_apart():
    times = np.array([100, 100.00001, np.nan, 100.0000000001, 5])
    np.testing.assert_array_equal(merged_times(times, None), [100, 100.00001, np.nan, 100, 5])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "sav", "json"])
@pytest.mark.parametrize(
    ("visit", "stored"),
    [
        (0.3, [0.3, 0.1 + 0.2]),
        (3, [2.9999999999999996, 3.0000000000000004]),
        (0, [0.0, 0.1 + 0.2 - 0.3]),
        (3.3, [3.3, float(np.float32(3.3))]),
    ],
)
def test_a_filter_matches_a_computed_number(tmp_path, suffix, visit, stored):
    visits = pd.concat([TRIAL.assign(visit=np.array(stored)[ROWS // 2 % 2]), TRIAL.assign(visit=7.5, y=0.0)])
    assert_right(plan(write(visits, tmp_path, suffix), {"where": {"visit": visit}}))


def test_arms_levels_strata_and_events_are_each_one_label():
    exact = TRIAL.assign(
        arm=[0.3, 0.7] * 20, level=ROWS % 3 / 3 + 1, site=ROWS // 2 % 2 / 7 + 0.1, event=(ROWS % 3 == 0) * 1.0
    )
    computed = exact.assign(**{name: jittered(exact[name]) for name in ("arm", "level", "site", "event")})
    settings = plan(
        treatment={"column": "arm", "control": 0.3},
        randomization={"scheme": "permuted_block", "strata": ["site"]},
        covariates={"categorical": ["site"]},
        outcomes={
            "o": {"column": "level", "type": "ordinal", "levels": [1, 4 / 3, 5 / 3]},
            "b": {"column": "event", "type": "binary"},
        },
        analyses={"a": {"estimator": "standardization", "learner": "glm"}},
    )
    assert open_study(settings, computed).overview.strata == 2
    assert_same_numbers(analyze(settings, computed).estimates, analyze(settings, exact).estimates)


@pytest.mark.parametrize("codes", [[1000000000001, 1000000000002], [20240101.1, 20240101.2], [1, 1.0000001]])
def test_codes_that_somebody_typed_stay_apart(codes):
    assert_right(plan(treatment={"column": "arm", "control": codes[0]}), TRIAL.assign(arm=codes * 20))


def test_a_computed_count_is_whole_and_a_computed_mark_is_a_gap():
    assert effect(plan(outcome={"type": "count"}), TRIAL.assign(y=jittered(TRIAL.y))).estimate == pytest.approx(3)
    assert "fractional" in refused(plan(outcome={"type": "count"}), TRIAL.assign(y=TRIAL.y + 1e-3))
    marked = TRIAL.assign(y=TRIAL.y.mask(ROWS < 2, float(np.float32(99.9))))
    for trial in (marked, marked.astype({"y": str})):
        assert_right(plan(data={"missing_values": [99.9]}, outcome={"missing": "complete_case"}), trial, n=38)


@pytest.mark.parametrize("horizon", [4.5, 6, 9])
def test_a_horizon_may_lie_after_a_curve_has_reached_zero(horizon):
    trial = TRIAL.assign(y=np.where(ROWS % 2, 1 + ROWS // 2 % 10, 1 + ROWS // 2 % 4), status=1)
    outcome = SURVIVAL | {"horizon": horizon, "contrasts": ["survival_difference", "rmst_difference"]}
    found = analyze(plan(outcome=outcome), trial).estimates.estimate.tolist()
    treated = trial.y[1::2]
    survival, mean = (treated > horizon).mean(), treated.clip(upper=horizon).mean()
    assert found == pytest.approx([0, survival, 2.5, mean, survival, mean - 2.5])
    assert "past the follow-up of arm ctl" in refused(plan(outcome=outcome), trial.assign(status=(ROWS != 6) * 1))


@pytest.mark.parametrize("horizon", [0.5, 10.5])
def test_a_hazard_ratio_has_none_of_the_horizons_warnings(horizon):
    trial = TRIAL.assign(y=1 + ROWS * 7 % 11, status=(ROWS % 5 > 0) * 1, x=ROWS % 7)
    sections = {"covariates": {"numeric": ["x"]}, "analyses": {"a": {"estimator": "aipw", "learner": "glm"}}}
    rows = analyze(plan(outcome=SURVIVAL | {"horizon": horizon}, **sections), trial).estimates
    assert rows[rows.contrast == "survival"].warnings.all()
    assert not rows[rows.contrast == "hazard_ratio"].warnings.any()
    assert rows.query("contrast == 'hazard_ratio' and analysis == 'unadjusted'").variance_reduction.item() == 0
