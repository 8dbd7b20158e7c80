import numpy as np
import pandas as pd
import pytest

from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.trials import draw_trial
from tests.simulations import simulation_plan
from tests.trials import make_trial

PEOPLE = make_trial(300).assign(sex=lambda trial: trial.index % 2).drop(columns="arm")


def trials(scheme, count=60, **settings):
    design = {"scheme": scheme, "strata": ["site", "sex"], "allocation": {"ctl": 1, "trt": 2}}
    experiment = open_simulation(simulation_plan(randomization=design, settings=settings), PEOPLE).experiments["s"]
    for replicate in range(count):
        sample = draw_trial(experiment, 200, replicate).samples["score"]
        yield PEOPLE.iloc[sample.rows].assign(arm=sample.arm)


def imbalance(scheme, **settings):
    """The variance of the treated arm's excess in one level of one factor."""
    return np.var([(trial.arm[trial.sex == 0] - 2 / 3).sum() for trial in trials(scheme, **settings)])


@pytest.mark.parametrize("scheme", ["simple", "permuted_block", "minimization"])
def test_every_scheme_keeps_the_allocation(scheme):
    assert pd.concat(trials(scheme)).arm.mean() == pytest.approx(2 / 3, abs=3 * np.sqrt(2 / 9 / 12_000))


@pytest.mark.parametrize("size", [None, 3, 9])
def test_every_complete_block_of_a_stratum_holds_the_allocation(size):
    patterns = set()
    for trial in trials("permuted_block", 5, block_size=size):
        for _, arms in trial.groupby(["site", "sex"]).arm:
            blocks = arms.to_numpy()[: len(arms) // (size or 6) * (size or 6)].reshape(-1, size or 6)
            assert (blocks.mean(axis=1) == 2 / 3).all()
            patterns |= set(map(tuple, blocks))
    assert len(patterns) >= 3


def test_minimization_balances_the_margins_the_more_the_less_it_leaves_to_chance():
    strict, usual = imbalance("minimization", random_share=0), imbalance("minimization")
    assert strict < usual < imbalance("simple") / 5
