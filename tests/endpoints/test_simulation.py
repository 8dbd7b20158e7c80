import numpy as np
import pytest

from covadj_core import InputError
from covadj_core.simulation.open import open_simulation
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.simulations import simulate, simulation_plan
from tests.trials import aipw

POPULATION = endpoint_trial(5000, effect=0).drop(columns="arm")
TWO_TO_ONE = {"allocation": {"ctl": 1, "trt": 2}}


def test_a_scenarios_effect_is_the_log_of_the_ratio_and_huge_trials_find_its_truth():
    plan = simulation_plan(None, {"effect": -0.5}, 100_000, 4, outcomes=OUTCOMES, randomization=TWO_TO_ONE)
    table = simulate(plan, POPULATION)
    truths = table.set_index(["outcome", "contrast"]).true_value
    for key in (("attacks", "ratio"), ("rate", "ratio"), ("grade", "odds_ratio")):
        assert np.log(truths[key].item()) == pytest.approx(-0.5)
    assert -0.5 < np.log(truths["death", "hazard_ratio"].item()) < -0.47  # ties
    assert (table.bias.abs() < 4 * table.mean_se / np.sqrt(4)).all()


@pytest.mark.parametrize("scheme", ["simple", "permuted_block"])
@pytest.mark.slow
def test_intervals_cover_under_a_wrong_model_and_adjustment_lowers_the_true_variance(scheme):
    design = TWO_TO_ONE | {"scheme": scheme, "strata": "site"}
    effect = -0.3 if scheme == "simple" else 0
    plan = simulation_plan(
        aipw(folds=2, terms=["age"]), {"effect": effect}, 400, 400, outcomes=OUTCOMES, randomization=design
    )
    table = simulate(plan, POPULATION).query("reference != ''")
    plain, adjusted = (table[table.analysis == name] for name in ("unadjusted", "a"))
    assert table.failed.sum() == 0
    assert adjusted.coverage.between(0.95 - 0.035, 0.95 + 0.035).all()  # three Monte Carlo errors
    assert (adjusted.empirical_se.to_numpy() < 0.97 * plain.empirical_se).all()
    assert effect or adjusted.rejection_rate.between(0.015, 0.085).all()


def test_a_horizon_that_a_small_trial_does_not_reach_counts_as_a_failure():
    outcomes = {"death": OUTCOMES["death"] | {"horizon": 30}}
    table = simulate(simulation_plan(n=30, outcomes=outcomes, randomization=TWO_TO_ONE), POPULATION)
    assert (table.failed > 0).all()
    assert table.warnings.str.contains("the horizon is past an arm's follow-up").all()


@pytest.mark.parametrize(
    ("scenario", "message"),
    [({"effect": 30}, "takes the log of a ratio"), ({"model": {"ctl": {"mean": 1}}}, "is of type count")],
)
def test_a_scenario_that_has_no_meaning_for_the_type_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        open_simulation(simulation_plan(None, scenario, outcomes=OUTCOMES, randomization=TWO_TO_ONE), POPULATION)
