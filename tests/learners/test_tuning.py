"""`tune`, the boosters' own `parameters`, and models.csv."""

import json

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from covadj_core.learners import delegate, with_defaults
from tests.commands import ROOT, command, read_estimates, write_study
from tests.simulations import SCORE, simulate, simulation_plan
from tests.trials import aipw, make_plan, make_training, make_trial, refusal, row, standardization, strong_null

PENALTIES = [0.1, 10, 100, 1000]
RIDGE = aipw("example_ridge", tune={"penalty": PENALTIES})
BOOSTED = aipw("lightgbm", folds=2, tune={"max_depth": [1, 3], "parameters.lambda_l1": [0, 2]})
ENSEMBLE = aipw("ensemble", options={"members": ["glm", {"learner": "example_ridge", "tune": RIDGE["tune"]}]})


@pytest.fixture(autouse=True)
def ridge(add_plugin):
    source = (ROOT / "plugins" / "example" / "covadj_example" / "__init__.py").read_text()
    add_plugin("covadj_example", source, {"example_ridge": "Ridge"})


def naive_ridge(x, y, new, penalty):
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    rows = np.vstack([z, np.sqrt(penalty) * np.eye(x.shape[1])])
    slopes = np.linalg.lstsq(rows, np.r_[y - y.mean(), np.zeros(x.shape[1])])[0]
    return y.mean() + (new - x.mean(axis=0)) / x.std(axis=0) @ slopes


def test_it_picks_what_a_naive_cross_validation_does_and_then_fits_every_row():
    picked = set()
    for seed in range(20):
        random = np.random.default_rng(seed)
        x = random.normal(size=(40, 6))
        y = seed / 8 * x[:, 0] + random.normal(size=40)
        training = make_training(x, y, seed=seed)
        fold, losses = training.inner_folds(5), []
        for penalty in PENALTIES:
            errors = [y[fold == k] - naive_ridge(x[fold != k], y[fold != k], x[fold == k], penalty) for k in range(5)]
            losses.append(np.sum(np.concatenate(errors) ** 2))
        best, learner = PENALTIES[np.argmin(losses)], delegate("example_ridge", {}, RIDGE["tune"])
        fit = learner.fit(training)
        assert fit.details == {"tuned penalty": best}
        np.testing.assert_allclose(learner.predict(fit, x, "gaussian"), naive_ridge(x, y, x, best))
        picked.add(best)
    assert len(picked) >= 3


@pytest.mark.parametrize("analysis", [RIDGE, BOOSTED, ENSEMBLE], ids=["ridge", "lightgbm", "member"])
@pytest.mark.parametrize(
    ("outcome", "levels"),
    [
        ({"type": "continuous"}, 40),
        ({"type": "binary"}, 2),
        ({"type": "count"}, 9),
        ({"type": "ordinal", "levels": [0, 1, 2]}, 3),
    ],
    ids=["continuous", "binary", "count", "ordinal"],
)
def test_a_held_out_outcome_steers_neither_its_folds_tuning_nor_its_predictions(analysis, outcome, levels):
    trial = make_trial().assign(y=lambda frame: pd.qcut(frame.score, levels, labels=False))
    plan, person = make_plan(analysis, outcomes={"y": {"column": "y", **outcome}}), trial.id[trial.y.idxmin()]
    results = analyze(plan, trial), analyze(plan, trial.assign(y=trial.y.mask(trial.id == person, levels - 1)))
    before, after = (each.predictions("y", "a").set_index("id").filter(regex="^(fold|prediction)") for each in results)
    assert before.loc[[person]].equals(after.loc[[person]])
    assert not before.equals(after)
    fold = int(before.loc[[person], "fold"].iloc[0])
    before, after = (each.models[(each.models.kind == "tuned") & (each.models.fold == fold)] for each in results)
    assert len(before) >= 2
    assert before.to_numpy().tolist() == after.to_numpy().tolist()


def test_a_grid_of_one_point_is_that_option():
    analyses = {
        "a": aipw("lightgbm", tune={"max_depth": [3], "parameters.lambda_l1": [1]}),
        "b": aipw("lightgbm", options={"max_depth": 3, "parameters": {"lambda_l1": 1}}),
    }
    estimates = analyze(make_plan(analyses=analyses, outcomes=SCORE), make_trial()).estimates
    assert row(estimates).estimate == row(estimates, analysis="b").estimate


@pytest.mark.slow
def test_a_run_and_its_lock_hold_the_grid_and_the_table_has_the_values(tmp_path):
    analyses = {"a": BOOSTED, "b": ENSEMBLE, "c": strong_null("stepwise", tune={"criterion": ["aic", "bic"]})}
    plan = write_study(tmp_path, make_plan(analyses=analyses, outcomes=SCORE), make_trial())
    for word in ("lock", "run"):
        command("covadj", word, plan, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    results = tmp_path / "results"
    manifest = json.loads((results / "manifest.json").read_text())
    assert manifest["lock"]["matches"]
    assert manifest["plan"]["analyses"]["a"]["tune"] == BOOSTED["tune"]
    assert main(["verify", str(results)]) == 0

    stored = manifest["plan"]["analyses"]
    alone = {name: {key: stored[name][key] for key in (*analyses[name], "options")} for name in analyses}
    result = analyze(make_plan(analyses=alone, outcomes=SCORE), make_trial())
    assert list(result.estimates.estimate) == list(read_estimates(results).estimate)
    models = result.models
    assert models.to_csv(index=False) == (results / "models.csv").read_text()
    tuned = models[models.kind == "tuned"].groupby(["analysis", "name"]).value
    assert tuned.size().to_dict() == {
        ("a", "max_depth"): 4,
        ("a", "parameters.lambda_l1"): 4,
        ("b", "penalty of example_ridge"): 10,
        ("c", "criterion"): 1,
    }
    assert set(tuned.get_group(("a", "max_depth"))) <= {"1", "3"}
    weights = models[models.kind == "weight"]
    np.testing.assert_allclose(weights.value.astype(float).groupby([weights.fold, weights.arm]).sum(), [1] * 10)
    assert "age" in set(models.name[models.kind == "selected"])
    assert set(models.kind[models.analysis == "c"]) & {"held_out", "in_sample"} == {"in_sample"}
    assert "tuned max_depth" in (results / "report.html").read_text()


def test_the_tables_held_out_fit_follows_from_the_predictions():
    result = analyze(make_plan(aipw(), outcomes=SCORE), make_trial())
    table = result.predictions("score", "a")
    errors = table.response - table.prediction_trt.where(table.arm == "trt", table.prediction_ctl)
    unexplained, total = (each.groupby(table.arm).var(ddof=0).sum() for each in (errors, table.response))
    (found,) = result.models.query("kind == 'held_out' and name == 'explained'").value
    assert float(found) == pytest.approx(1 - unexplained / total)


def test_a_simulation_tunes_in_each_trial():
    analyses = {"a": RIDGE, "b": aipw("example_ridge", options={"penalty": 1000})}
    table = simulate(simulation_plan(analyses=analyses, outcomes=SCORE), make_trial(600))
    errors = table[table.contrast == "difference"].set_index("analysis").mean_se
    assert errors["a"] < 0.7 * errors["b"]


@pytest.mark.parametrize(
    ("analysis", "said"),
    [
        (aipw("lightgbm", tune={"max_dept": [2]}), "tune.max_dept: unknown key. Did you mean max_depth?"),
        (aipw("lightgbm", tune={"max_depth": [2, 4, 99]}), "tune.max_depth: got 99"),
        (aipw("lightgbm", tune={"max_depth": [2, "2"]}), "same value twice"),
        (aipw("lightgbm", tune={"max_depth": []}), "the grid is empty"),
        (aipw("lightgbm", tune={}), "the grid is empty"),
        (aipw("lightgbm", tune={"max_depth": [*range(1, 16)], "rounds": [*range(1, 16)]}), "225 points"),
        (aipw("lightgbm", tune={"max_depth": [2]}, options={"max_depth": 3}), "also set in `options`"),
        (aipw("lightgbm", tune={"parameters": [{}], "parameters.max_bin": [9]}), "is a part of parameters"),
        (aipw("lightgbm", tune={"parameters.lambda_l1": [0, -1]}), "LightGBM refuses"),
        (aipw("ensemble", tune={"members.rounds": [1]}, options={"members": ["glm"]}), "a `tune` of its own"),
        (aipw("ensemble", options={"members": [{"learner": "lasso", "tune": {"x": [1]}}]}), "lasso's tune.x"),
        (aipw("stepwise", folds=1, tune={"criterion": ["aic", "bic"]}), "tune: without cross-fitting"),
        (standardization("stepwise", tune={"criterion": ["aic", "bic"]}), "tune: without cross-fitting"),
        ({"estimator": "unadjusted", "tune": {"max_depth": [2]}}, "tune: the unadjusted estimator has no model"),
    ],
)
def test_a_faulty_grid_is_refused(analysis, said):
    assert said in refusal(make_plan(analysis))


@pytest.mark.parametrize(
    ("learner", "parameters", "said"),
    [
        ("lightgbm", {"lamda_l1": 1}, "Did you mean lambda_l1?"),
        ("lightgbm", {"eta": 0.1}, "the option learning_rate sets eta"),
        ("lightgbm", {"min_child_samples": 5}, "the option min_leaf_size"),
        ("lightgbm", {"lambda_l1": 1, "reg_alpha": 2}, "are one parameter"),
        ("lightgbm", {"num_leaves": "many"}, "LightGBM refuses"),
        ("lightgbm", {"lambda_l1": "1 objective=huber"}, "one finite number"),
        *(("lightgbm", {name: 1}, "would change the objective") for name in ("loss", "random_state", "n_jobs")),
        ("lightgbm", {"linear_lambda": 1}, "does nothing without"),
        ("xgboost", {"reg_alfa": 1}, "Did you mean reg_alpha?"),
        ("xgboost", {"lambda": 1}, "the option l2_penalty"),
        ("xgboost", {"gamma": -1}, "XGBoost refuses"),
        ("xgboost", {"tree_method": "exact", "max_bin": 8}, "no use for max_bin"),
        *(("xgboost", {name: 1}, "would change the objective") for name in ("objective", "seed", "nthread")),
    ],
)
def test_a_parameter_that_cannot_work_is_refused(learner, parameters, said):
    assert said in refusal(make_plan(aipw(learner, options={"parameters": parameters})))


@pytest.mark.parametrize(
    ("learner", "changes"),
    [
        ("lightgbm", {"reg_alpha": "3", "num_leaf": "9", "min_data_in_bin": "20", "extra_trees": "true"}),
        ("lightgbm", {"linear_tree": "true", "max_bin": "4", "path_smooth": "50", "feature_fraction_bynode": "0.3"}),
        ("xgboost", {"alpha": "3", "gamma": "9", "max_bin": "4", "max_leaves": "9", "colsample_bynode": "0.3"}),
    ],
)
def test_each_parameter_reaches_the_library_under_any_alias(learner, changes):
    x = np.random.default_rng(0).normal(size=(200, 3))
    training = make_training(x, x[:, 0] * x[:, 1] + x[:, 2])

    def predictions(parameters):
        booster = delegate(learner, {"rounds": 20, "parameters": parameters})
        return booster.predict(booster.fit(training), x, "gaussian").tobytes()

    assert len({predictions({}), *(predictions({name: value}) for name, value in changes.items())}) == len(changes) + 1


@pytest.mark.parametrize(
    ("learner", "tune"),
    [
        ("sklearn", {"estimator": ["RandomForest", "GradientBoosting"]}),
        ("sklearn", {"estimator": ["RandomForest", "Ridge"]}),
        ("lasso", {"penalty": [None, 0.1]}),
        ("lasso", {"penalty": [0.1, None]}),
    ],
)
def test_the_recorded_grid_has_the_same_points_although_defaults_follow_from_them(learner, tune):
    def points(**settings):
        return [each.learner.options.model_dump() for each in delegate(learner, **settings).learner.delegates()]

    assert points(**with_defaults(learner, {}, tune)) == points(options={}, tune=tune)


def test_the_order_of_a_grid_decides_only_ties():
    for seed in range(4):
        random = np.random.default_rng(seed)
        x = random.normal(size=(80, 3))
        training = make_training(x, x[:, 0] + random.normal(size=80), seed=seed)
        first, second = (delegate("lightgbm", {}, {"rounds": each}).fit(training) for each in ([None, 30], [30, None]))
        assert first.details["tuned rounds"] == second.details["tuned rounds"]


def test_a_refusal_names_the_key_that_holds_the_fault():
    assert "a.options.rounds" in refusal(make_plan(aipw("lasso", options={"rounds": 3}, tune={"inner_folds": [3, 4]})))
    assert "as parameters.NAME" in refusal(make_plan(aipw("lightgbm", tune={"lambda_l1": [0, 1]})))


def test_set_adds_a_dotted_path_to_a_grid(tmp_path, capsys):
    plan = write_study(tmp_path, make_plan(BOOSTED), make_trial())
    assert main(["check", str(plan), "--set", "analyses.a.tune.parameters.min_gain_to_split=[3, 1]"]) == 0
    assert "parameters.min_gain_to_split" in capsys.readouterr().out
