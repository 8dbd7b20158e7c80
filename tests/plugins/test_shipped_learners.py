import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.contract.registry import load_plugin
from covadj_core.learners import delegate, fit_glm
from tests.trials import NAMED_LEARNERS, aipw, make_plan, make_training, make_trial, refusal, row

BOOSTERS = ["xgboost", "lightgbm", "binned_boosting"]
SCORE = {"score": {"column": "score", "type": "continuous"}}


def learner(name, **options):
    learner_class = load_plugin(name).learner_class
    return learner_class(learner_class.Options(**options))


@pytest.mark.parametrize("name", NAMED_LEARNERS)
def test_seventy_participants_and_one_strong_covariate_cut_the_variance_by_forty_percent(name):
    """The covariate explains 80% of the variance, beside two of pure noise. Every draw must pass."""
    plan = make_plan(aipw(name), data={}, covariates={"numeric": ["strong", "u", "v"]}, outcomes=SCORE)
    for seed in range(5):
        strong, u, v, error = np.random.default_rng(seed).normal(size=(4, 70))
        trial = pd.DataFrame(
            {"strong": strong, "u": u, "v": v, "score": 2 * strong + error, "arm": ["ctl", "trt"] * 35}
        )
        assert row(analyze(plan, trial).estimates).variance_reduction >= 0.4


@pytest.mark.parametrize("name", BOOSTERS)
def test_boosting_finds_what_a_linear_model_cannot_in_a_large_trial(name):
    random = np.random.default_rng(0)
    x = random.normal(size=(12_000, 3))
    truth = np.abs(x[:, 0]) * 2 + (x[:, 1] > 0) * x[:, 2]
    fitted = learner(name).fit(make_training(x[:6000], truth[:6000] + random.normal(size=6000)))
    assert np.mean((learner(name).predict(fitted.model, x[6000:]) - truth[6000:]) ** 2) < 0.05 * truth.var()
    assert 0 < fitted.details["rounds"] < 1000


@pytest.mark.parametrize("name", BOOSTERS)
@pytest.mark.parametrize(
    "option",
    [
        {"rounds": 7},
        {"learning_rate": 0.3},
        {"max_depth": 4},
        {"min_leaf_size": 40},
        {"subsample": 0.5},
        {"column_subsample": 0.5},
        {"l2_penalty": 50},
    ],
)
def test_every_boosting_option_takes_effect(name, option):
    x = np.random.default_rng(0).normal(size=(200, 5))
    training = make_training(x[:, 1:], x.sum(axis=1))
    default, changed = learner(name, rounds=20), learner(name, **{"rounds": 20} | option)
    assert not np.allclose(*(each.predict(each.fit(training).model, training.x) for each in (default, changed)))


@pytest.mark.parametrize(("name", "options"), [("lightgbm", {"l2_penalty": 1e12}), ("lasso", {"penalty": 1e3})])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_no_penalty_shrinks_a_forced_term(name, options, family):
    x = np.random.default_rng(0).normal(size=(150, 3))
    training = make_training(x[:, :2], x.sum(axis=1) > 0, family, forced=[0])
    crushed, expected = learner(name, **options), fit_glm(training, training.terms.forced).model.predict(training.x)
    np.testing.assert_allclose(crushed.predict(crushed.fit(training).model, training.x), expected, atol=1e-6)


def test_three_events_in_eighty_give_three_inner_folds_and_an_unpenalized_intercept():
    training = make_training(np.random.default_rng(0).normal(size=(80, 4)), np.arange(80) < 3, "binomial")
    assert np.bincount(training.inner_folds(10), training.y).tolist() == [1, 1, 1]
    lasso = learner("lasso")
    assert lasso.predict(lasso.fit(training).model, training.x).mean() == pytest.approx(3 / 80, rel=1e-2)


def test_the_one_standard_error_rule_takes_a_larger_penalty():
    x = np.random.default_rng(0).normal(size=(150, 6))
    training = make_training(x[:, 1:], x.sum(axis=1))
    least, cautious = (learner("lasso", rule=rule).fit(training).details["penalty"] for rule in ("min", "one_se"))
    assert cautious > least


def test_stepwise_runs_forward_when_the_full_model_is_saturated():
    x = np.random.default_rng(0).normal(size=(20, 40))
    fit = learner("stepwise").fit(make_training(x[:, 1:], 5 * x[:, 1] + x[:, 0]))
    assert fit.selected[0]
    assert fit.parameters < 10
    assert "ran forward" in fit.warnings[0]


def test_a_scikit_learn_convergence_warning_reaches_the_estimates():
    options = {"estimator": "MLP", "parameters": {"max_iter": "2", "hidden_layer_sizes": ["3"]}}
    assert (
        "ConvergenceWarning"
        in row(analyze(make_plan(aipw("sklearn", options=options)), make_trial()).estimates).warnings
    )


def test_scikit_learn_linear_regression_equals_glm():
    analyses = {"a": aipw("sklearn", options={"estimator": "sklearn.linear_model.LinearRegression"}), "b": aipw()}
    estimates = analyze(make_plan(analyses=analyses, outcomes=SCORE), make_trial()).estimates
    assert row(estimates).estimate == pytest.approx(row(estimates, analysis="b").estimate)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lightgbm", {"learning_rat": 0.1}, "options.learning_rat: unknown key. Did you mean learning_rate?"),
        ("binned_boosting", {"parameters": {"max_bin": 8}}, "parameters"),
        ("binned_boosting", {"bins": 257}, "options.bins: got 257"),
        ("xgboost", {"subsample": 1.5}, "options.subsample: got 1.5. It should be less than or equal to 1"),
        ("stepwise", {"criterion": "cp"}, "cp is not a choice. Use aic or bic"),
        ("lasso", {"penalty": 0.1, "rule": "one_se"}, "needs no cross-validation"),
        ("sklearn", {"estimator": "RandomForrestRegressor"}, "Did you mean RandomForestRegressor"),
        ("sklearn", {"estimator": "os.system"}, "has no regressor or classifier"),
        ("sklearn", {"estimator": "LogisticRegression"}, "cannot predict the continuous outcome score"),
        ("sklearn", {"estimator": "RidgeClassifier"}, "gives no probabilities"),
        ("sklearn", {"estimator": "VotingRegressor"}, "wraps other estimators"),
        ("sklearn", {"parameters": {"n_estimator": 5}}, "Did you mean n_estimators"),
        ("sklearn", {"parameters": {"n_estimators": "-5"}}, "'n_estimators' parameter"),
        ("sklearn", {"parameters": {"random_state": 5}}, "the plan's `seed` sets it"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    assert message in refusal(make_plan(aipw(name, options=options)))


@pytest.mark.parametrize(
    ("options", "response", "expected"),
    [
        ({"family": "negative_binomial"}, "count", [6.06747514, 6.40390721, 3.5773754]),
        ({"family": "gamma"}, "positive", [6.68231772, 7.11445452, 3.70132663]),
        ({"link": "log"}, "event", [0.501757025, 0.483253387, 0.277105733]),
        ({"link": "probit"}, "event", [0.48834498, 0.478476631, 0.293956463]),
    ],
)
def test_noncanonical_glms_equal_r(options, response, expected):
    """The first fitted values of glm() and MASS::glm.nb() in R 4.2.2."""
    i = np.arange(1, 81)
    x = np.column_stack([np.sin(i), np.cos(2.3 * i)])
    count = np.floor(np.exp(1 + 0.6 * x[:, 0] + 1.2 * np.sin(7.7 * i)))
    y = {"count": count, "positive": count + 0.5, "event": i * 0.618034 % 1 < 0.3 * np.exp(0.6 * x[:, 0])}[response]
    glm = learner("glm", **options)
    fit = glm.fit(make_training(x, y, "binomial" if response == "event" else "gaussian"))
    np.testing.assert_allclose(glm.predict(fit.model, x[:3]), expected, rtol=1e-6)
    assert fit.warnings == ()


def test_a_log_binomial_model_at_the_edge_of_its_range_warns_and_predicts_probabilities():
    x = np.linspace(-3, 3, 100)[:, None]
    glm = learner("glm", link="log")
    fit = glm.fit(make_training(x, x[:, 0] + np.sin(np.arange(100)) > 0, "binomial"))
    predictions = glm.predict(fit.model, 3 * x)
    assert ((predictions >= 0) & (predictions <= 1)).all()
    assert fit.warnings


def test_a_forest_has_broad_leaves_unless_the_plan_says_otherwise():
    def parameters(**options):
        return delegate("sklearn", options).learner.options.parameters

    assert parameters() == {"min_samples_leaf": 5, "max_features": 0.33}
    assert parameters(parameters={"max_features": "1.0"}) == {"min_samples_leaf": 5, "max_features": 1.0}
    assert parameters(estimator="Ridge") == {}
