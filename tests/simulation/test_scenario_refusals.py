import pytest

from covadj_core import InputError
from covadj_core.simulation.open import open_simulation
from tests.simulations import CURED, simulation_plan
from tests.trials import aipw, make_plan, make_trial


def both(**model):
    return {"scenario": {"model": {"ctl": {"mean": 0.4}, "trt": model}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenario": {"effect": 0.7}}, "simulation.scenarios.s.effect: outcome cured has a risk of"),
        ({"scenario": {"effect": {"high": 0.1}}}, "scenarios.s.effect: this names high, and must name just trt"),
        ({"scenario": {"effect": "large"}}, "simulation.scenarios.s.effect: got large. Give a number"),
        ({"scenario": {"effect": {"trt": "large"}}}, "simulation.scenarios.s.effect.trt: got large"),
        ({"scenario": {"efect": 0}}, "simulation.scenarios.s.efect: unknown key. Did you mean effect?"),
        ({"scenario": {"effect": 0, "model": {}}}, "either an `effect` or a `model`"),
        ({"scenario": {"effect": 0, "outcomes": {"cure": {"effect": 0}}}}, "Did you mean cured?"),
        ({"scenario": {"effect": 0, "outcomes": {"cured": {"effect": 0}}}}, "this one is unused"),
        ({"scenario": {"model": {"ctl": {"mean": 0.4}}}}, "must name just ctl and trt"),
        (both(mean=1.2), "scenarios.s.model.trt: for outcome cured, `mean` is a risk"),
        (both(), "either an `intercept` or a `mean`"),
        (both(mean=0.4, sd=1), "a binary outcome has no `sd`"),
        (both(mean=0.4, slope={}), "model.trt.slope: unknown key. Did you mean slopes?"),
        (both(mean=0.4, slopes={"height": 1}), "height is not a declared covariate"),
        (both(mean=0.4, slopes={"site": 1}), "a number for each level"),
        (both(mean=0.4, slopes={"site": {"east": 1}}), "nobody has the level 'east'"),
        (both(mean=0.4, slopes={"log(age - 60)": 1}), "undefined or infinite"),
        ({"analysis": aipw(), "n": 8}, "the analyses need 5"),
        ({"settings": {"block_size": 4}}, "only the scheme permuted_block uses this"),
        ({"settings": {"block_size": 5}, "randomization": {"scheme": "permuted_block"}}, "blocks of 5 cannot hold"),
        ({"randomization": {"allocation": {"a": 1, "b": 1}}}, "needs the control, ctl"),
    ],
)
def test_a_scenario_that_cannot_be_realized_is_refused_by_name(changes, message):
    with pytest.raises(InputError) as caught:
        open_simulation(simulation_plan(outcomes=CURED, **changes), make_trial())
    assert message in str(caught.value)
    assert "dict[" not in str(caught.value)


def test_a_plan_without_a_simulation_is_told_how_to_add_one():
    with pytest.raises(InputError, match="the plan has no such section"):
        open_simulation(make_plan(), make_trial())
