import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from covadj_core import LearnerError, analyze
from covadj_core.contract.registry import load_plugin
from covadj_core.learners import delegate
from covadj_ensemble.weights import stacking_weights
from tests.learners.test_faulty_plugins import source
from tests.trials import aipw, assert_same_numbers, make_plan, make_training, make_trial, refusal, row


def ensemble(*members, **settings):
    return aipw("ensemble", options={"members": list(members)}, **settings)


def curved(n):
    x = np.random.default_rng(0).normal(size=(n, 4))
    return make_training(x[:, :3], 2 * np.abs(x[:, 0]) + x[:, 3] / 2)


@pytest.mark.parametrize("shrinkage", [0, 16])
@pytest.mark.parametrize("seed", range(3))
def test_the_weights_minimize_the_stated_loss(seed, shrinkage):
    random = np.random.default_rng(seed)
    y = random.normal(size=60)
    held_out = y[:, None] * [0.8, 0.5, -0.5, 0] + random.normal(size=(60, 4)) * [1, 0.5, 1, 0]
    noise = ((held_out - y[:, None]) ** 2).mean(axis=0).min()

    def loss(weights):
        return ((y - held_out @ weights) ** 2).sum() + shrinkage * noise * ((weights - 0.25) ** 2).sum()

    summing = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(loss, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=summing, tol=1e-12)
    np.testing.assert_allclose(stacking_weights(held_out, y, shrinkage), best.x, atol=1e-5)


def test_one_member_gives_that_members_result():
    estimates = analyze(make_plan(analyses={"a": ensemble("lasso"), "b": aipw("lasso")}), make_trial()).estimates
    assert_same_numbers(estimates[estimates.analysis == "a"], estimates[estimates.analysis == "b"])


def test_a_member_that_memorizes_its_rows_earns_no_weight():
    x = np.random.default_rng(0).normal(size=(400, 4))
    nearest = {"learner": "sklearn", "options": {"estimator": "KNeighbors", "parameters": {"n_neighbors": 1}}}
    fit = delegate("ensemble", {"members": ["glm", nearest]}).fit(make_training(x[:, :3], x[:, 0] + x[:, 3]))
    assert fit.details["weight of sklearn"] < 0.1


def test_trees_join_a_large_fit_and_win_a_curved_outcome():
    small, large = (delegate("ensemble", {}).fit(curved(n)).details for n in (60, 800))
    assert small["members left out for too few rows"] == "lasso, lightgbm"
    assert large["weight of lightgbm"] > 0.7
    assert sum(large.values()) == pytest.approx(1)


def test_one_wild_covariate_makes_no_wild_prediction():
    training, learner = curved(60), delegate("ensemble", {"members": ["glm"]})
    predicted = learner.predict(learner.fit(training), np.full((1, 3), 1e9), "gaussian")
    assert abs(predicted[0]) < 5 * np.abs(training.y).max()


def test_a_third_party_member_takes_part_and_its_version_keys_the_cache(add_plugin):
    add_plugin("odd_plugin", source(), {"odd": "Odd"})
    assert row(analyze(make_plan(ensemble("glm", "odd")), make_trial()).estimates).variance_reduction > 0.5
    plugin = load_plugin("ensemble")
    with_odd, without = (plugin.start(plugin.learner_class.Options(members=m))[0] for m in (["glm", "odd"], ["glm"]))
    assert with_odd.versions() == without.versions() | {"odd_plugin": "1.0"}
    assert set(with_odd.identity()[1]) > set(without.identity()[1])


def test_a_failing_member_is_named(add_plugin):
    add_plugin("odd_plugin", source(predict="np.full(len(x), np.nan)"), {"odd": "Odd"})
    with pytest.raises(LearnerError, match=r"fold 1: The learner odd .*NaN"):
        analyze(make_plan(ensemble("glm", "odd")), make_trial())


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (ensemble("laso"), "no learner named laso is installed. Did you mean lasso"),
        (ensemble({"learner": "lasso", "options": {"rule": "max"}}), "rule"),
        (ensemble({"learner": "lasso", "option": {}}), "option"),
        (ensemble({"learner": "lasso", "min_rows": 10}), "Remove it from one"),
        (ensemble("glm", "sklearn", forced=["age"]), "ensemble, because of sklearn, cannot protect"),
        (ensemble({"learner": "glm", "options": {"family": "gamma"}}), "because of glm, cannot predict the binary"),
        (ensemble("glm", folds=1), "cross-fitting"),
        (ensemble(), "members"),
    ],
)
def test_refusals(analysis, message):
    assert message in refusal(make_plan(analysis))


def test_the_recommended_analysis_follows_the_outcomes_units_and_shift():
    plan, trial = make_plan(aipw("ensemble", model="pooled", repeats=3)), make_trial(60)
    changed = trial.assign(score=5 - 1000 * trial.score + 7 * (trial.arm == "trt"), age=trial.age / 100)
    before, after = (row(analyze(plan, pd.DataFrame(each)).estimates) for each in (trial, changed))
    assert after.estimate == pytest.approx(7 - 1000 * before.estimate)
    assert after.std_error == pytest.approx(1000 * before.std_error)


@pytest.mark.parametrize(("n", "has_boosters"), [(399, False), (400, True)])
def test_the_fast_ensemble_differs_only_once_boosters_take_part(n, has_boosters):
    training, predictions = curved(n), []
    for name in ("ensemble", "fast_ensemble"):
        fit = delegate(name, {}).fit(training)
        predictions.append(delegate(name, {}).predict(fit, training.x, "gaussian"))
    assert np.array_equal(*predictions) != has_boosters
    assert np.corrcoef(predictions)[0, 1] > 0.98
    assert (fit.details.get("weight of binned_boosting", 0) > 0.8) == has_boosters
