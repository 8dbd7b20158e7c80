import numpy as np
import pytest

from covadj_core.covariates.design import Design
from covadj_core.kernel.stepwise import search
from covadj_core.learners import Training
from tests import naive
from tests.studies import open_study
from tests.trials import make_plan, make_training, make_trial, standardization

TERMS = ["age", "weight", "site", "noise", "age:site", "age:weight"]


@pytest.mark.parametrize("direction", ["backward", "forward", "both"])
@pytest.mark.parametrize("outcome", ["score", "cured"])
@pytest.mark.parametrize("seed", range(4))
def test_chooses_what_a_naive_search_chooses(direction, outcome, seed):
    trial = make_trial(90, seed=seed).assign(noise=np.random.default_rng(seed + 50).normal(size=90))
    forced, bic = ["noise"] * (seed % 2), seed >= 2
    covariates = {"numeric": ["age", "weight", "noise"], "categorical": ["site"]}
    study = open_study(make_plan(standardization("stepwise", terms=TERMS, forced=forced), covariates=covariates), trial)
    design = Design(study.prepared, study.estimations[1].model.candidates, study.estimations[1].model.forced)
    sample = study.samples[outcome]
    training = Training(
        x=design.encode(sample.rows), y=sample.responses[0], family=sample.families[0], terms=design.terms, seed=1
    )
    moves = {"drop": direction != "forward", "add": direction != "backward"}
    chosen = search(training, np.log(90) if bic else 2, largest_rank=90, **moves)
    assert set(np.array(design.terms.names)[chosen]) == set(naive.step(trial, outcome, TERMS, forced, direction, bic))


def test_the_last_aliased_term_goes_first():
    a, b, error = np.random.default_rng(0).normal(size=(3, 100))
    training = make_training(np.column_stack([a, b, a + b]), 5 * (a + b) + error)
    assert search(training, 2, drop=True, add=False, largest_rank=100).tolist() == [True, True, False]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_wald_screen_changes_no_choice(family):
    random = np.random.default_rng(0)
    for _ in range(150):
        rows = random.integers(30, 200)
        x = np.column_stack([random.standard_t(3, (rows, 5)), random.random((rows, 5)) < random.uniform(0.03, 0.5, 5)])
        y = x @ random.normal(0, 0.5, 10) + random.logistic(size=rows)
        responses = {"gaussian": y, "binomial": y > np.quantile(y, 0.75), "poisson": np.floor(np.exp(y / 2 - 1))}
        training = make_training(x, responses[family], family)
        screened, full = (search(training, 2, drop=True, add=False, largest_rank=rows, screen=s) for s in (True, False))
        assert screened.tolist() == full.tolist()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(("drop", "columns"), [(False, 8), (True, 8), (False, 150)])
def test_the_screen_of_additions_changes_no_choice(family, drop, columns):
    random, choices = np.random.default_rng(1), set()
    for _ in range(400 // columns + 4):
        rows = random.integers(50, 100)
        levels = np.eye(4)[random.integers(0, 4, rows), 1:]
        x = np.column_stack([levels, random.standard_t(3, (rows, columns)) + random.normal(size=(rows, 1))])
        y = np.clip(x[:, :6] @ random.normal(0, 0.5, 6), -3, 3) + random.logistic(size=rows)
        responses = {"gaussian": y, "binomial": y > np.median(y), "poisson": np.floor(np.exp(y / 3))}
        training = make_training(x, responses[family], family, of_column=[0, 0, *range(columns + 1)])
        screened, full = (search(training, 2, drop=drop, add=True, largest_rank=12, screen=s) for s in (True, False))
        assert screened.tolist() == full.tolist()
        choices.add(full.tobytes())
    assert len(choices) > 3


def test_a_search_through_separated_fits_keeps_only_what_separates():
    x = np.random.default_rng(0).normal(size=(80, 30))
    x[:, 0] += np.sign(x[:, 0])
    chosen = search(make_training(x, x[:, 0] > 0, "binomial"), 2, drop=True, add=False, largest_rank=80)
    assert chosen[0]
    assert chosen.sum() == 1
