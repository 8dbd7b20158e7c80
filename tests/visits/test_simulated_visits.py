"""Simulated trials with visits and dropout."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError
from covadj_core.report.simulation import render_simulation
from covadj_core.results.layout import SIMULATION
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.planned_tests import summarize_tests
from covadj_core.simulation.replicates import Simulator
from covadj_core.simulation.trials import draw_trial
from covadj_core.simulation.truth import true_effects, true_value
from tests.simulations import simulate
from tests.trials import aipw, make_trial, row
from tests.visit_trials import EVERY_TYPE, make_visits, over_visits, visit_plan

DATA = make_visits(300)
MMRM = {"estimator": "mmrm", "terms": ["age"]}
LEAVING = {"rate": 0.2, "last_value": {"ctl": 1.0, "trt": -1.0}}
JUMP = {"assume": "jump_to_reference", "variance": "anchored"}
MODEL = {"ctl": {"mean": 0.3, "correlation": 0.6}, "trt": {"mean": 0.6, "correlation": 0.6}}
NORMAL = {arm: model | {"sd": 2} for arm, model in MODEL.items()}


def plan_of(scenario, analysis=None, n=100, replicates=4, **sections):
    simulation = {"replicates": replicates, "sample_sizes": [n], "scenarios": {"s": scenario}}
    return visit_plan(analysis, simulation=simulation, **sections)


def experiment_of(scenario, data=DATA, **sections):
    return open_simulation(plan_of(scenario, **sections), data).experiments["s"]


def test_dropout_by_the_last_value_biases_only_the_plain_comparison():
    analyses = {"sequential": aipw(terms=["age"], folds=2), "mmrm": MMRM}
    table = simulate(plan_of({"effect": 1, "dropout": LEAVING}, n=200, replicates=60, analyses=analyses), DATA)
    plain = row(table, analysis="unadjusted")
    assert plain.bias > 8 * plain.bias_mcse and np.isnan(plain.n_for_power_80) and "were seen" in plain.warnings
    for name in analyses:
        found = row(table, analysis=name)
        assert found.true_value == pytest.approx(1) and found.failed == 0
        assert abs(found.bias) < 3.5 * found.bias_mcse
        assert found.n_for_power_80_lower < found.n_for_power_80 < found.n_for_power_80_upper


@pytest.mark.parametrize("target", [8, 4, [4, 8]])
@pytest.mark.parametrize(
    ("name", "contrast", "key", "value"),
    [
        ("score", "difference", "effect", -1.5),
        ("cured", "difference", "effect", 0.2),
        ("cured", "ratio", "ratio", 0.6),
        ("attacks", "ratio", "ratio", 1.5),
        ("grade", "odds_ratio", "ratio", 2.5),
    ],
)
def test_the_truth_is_the_stated_one_and_that_of_an_endless_trial(name, contrast, key, value, target):
    outcome = EVERY_TYPE[name] | {"contrasts": [contrast], "target": target, "auxiliary": ["pulse"]}
    experiment = experiment_of({key: value}, outcomes={name: outcome})
    (estimation,) = experiment.estimations
    assert true_value(experiment, estimation, experiment.rows(estimation)[-1]) == pytest.approx(value)
    sample = draw_trial(experiment, 20_000, 0).samples[name]
    assert sample.visits.seen.all()
    errors = sample.responses.std(axis=1, keepdims=True) / 100
    assert (np.abs(sample.outcome_summary.means - experiment.sources[name].means()) < 4.5 * errors).all()


@pytest.mark.parametrize("name", EVERY_TYPE)
def test_the_stated_rates_hold_whatever_the_last_value(name):
    rates = {"ctl": [0.05, 0.3, 0.0], "trt": [0.2]}
    scenario = {"effect": 0.2, "dropout": {"rate": rates, "last_value": 1.5}}
    experiment = experiment_of(scenario, outcomes={name: EVERY_TYPE[name] | {"auxiliary": ["pulse"]}})
    sample = draw_trial(experiment, 60_000, 0).samples[name]
    seen = sample.visits.seen
    assert (seen[:-1] >= seen[1:]).all() and np.isnan(sample.visits.measured[:, -1][~seen]).all()
    for arm, own in enumerate(rates.values()):
        still_in = np.cumprod(1 - np.broadcast_to(own, 3))
        np.testing.assert_allclose(seen[:, sample.arm == arm].mean(axis=1), still_in, atol=0.012)


def test_the_last_value_is_a_log_odds_for_each_standard_deviation():
    experiment = experiment_of({"effect": 0, "dropout": {"rate": [0, 0.3, 0], "last_value": 0.8}})
    visits = draw_trial(experiment, 60_000, 0).samples["score"].visits
    first, left = visits.responses[0, 0], ~visits.seen[1]
    # By the score equations of a logistic model, whose slope is known.
    score = (first - first.mean()) / first.std()
    chances = (1 / (1 + np.exp(-intercept - 0.8 * score)) for intercept in np.linspace(-2, 0, 201))
    chance = min(chances, key=lambda each: abs(each.mean() - left.mean()))
    assert np.mean(score * (left - chance)) == pytest.approx(0, abs=0.008)


def test_completers_are_drawn_with_their_own_values_and_a_growing_effect():
    outcomes = {"score": over_visits(), "age": {"column": "weight", "type": "continuous"}}
    plan = plan_of({"effect": 3}, outcomes=outcomes, covariates={"numeric": ["age"]})
    study = open_simulation(plan, DATA.drop(columns="arm"))
    experiment, wide = study.experiments["s"], DATA.pivot(index="id", columns="visit", values="score")
    sample = draw_trial(experiment, 500, 0).samples["score"]
    expected = wide.to_numpy()[sample.rows] + np.outer(sample.arm, [1, 2, 3])
    np.testing.assert_allclose(sample.visits.responses[:, 0].T, expected)
    assert len(sample) == 500 and sample.visits.seen.all()
    weights = DATA.groupby("id").weight.first()[wide.dropna().index]
    assert experiment.sources["age"].means()[0][0] == pytest.approx(weights.mean())
    assert any(f"only the {len(weights)} of 300" in str(note) for note in study.overview.warnings)


def test_outcomes_lose_the_same_people_unless_one_has_its_own_dropout():
    own = {"cured": {"effect": 0.1}, "grade": {"dropout": {"rate": 0}}}
    outcomes = EVERY_TYPE | {"attacks": EVERY_TYPE["attacks"] | {"where": {"site": "west"}}}
    experiment = experiment_of({"effect": 0.5, "dropout": {"rate": 0.2}, "outcomes": own}, outcomes=outcomes)
    samples = draw_trial(experiment, 200, 0).samples
    seen = {name: sample.visits.seen for name, sample in samples.items()}
    assert (seen["score"] == seen["cured"]).all() and not seen["score"].all() and seen["grade"].all()
    assert (seen["attacks"] == seen["score"][:, samples["attacks"].places]).all()
    assert experiment.sources["grade"].effects[1] == 0.5


@pytest.mark.parametrize(("type", "model"), [("continuous", NORMAL), ("binary", MODEL)])
def test_a_model_needs_no_visits_in_the_data(type, model):
    outcome = {"type": type, "visits": {2: "y2", 4: "y4", 8: "y8"}, "missing": "sequential"}
    scenario, outcomes = {"model": model}, {"y": outcome}
    plan = plan_of(scenario, outcomes=outcomes) | {"data": {"id": "id"}}
    sample = draw_trial(open_simulation(plan, make_trial()).experiments["s"], 60_000, 0).samples["y"]
    values = sample.visits.responses[:, 0, sample.arm == 1]
    np.testing.assert_allclose(values.mean(axis=1), [0.4, 0.5, 0.6], atol=4 * values.std() / 170)
    if type == "continuous":
        np.testing.assert_allclose(np.cov(values)[0] / 4, [1, 0.6, 0.36], atol=0.03)


def test_every_type_and_the_planned_tests_are_the_same_in_any_chunks():
    plan = plan_of(
        {"effect": 0, "dropout": LEAVING, "outcomes": {"attacks": {"ratio": 0.7}}},
        aipw(terms=["age"], folds=2),
        n=200,
        outcomes=EVERY_TYPE,
        primary="a",
        subgroups={"by": ["site"], "outcomes": ["score"]},
        multiplicity={"method": "holm", "hypotheses": {"h": {"outcome": "score"}, "g": {"outcome": "attacks"}}},
    )
    study = open_simulation(plan, DATA)
    simulator = Simulator(study.experiments["s"], study.prepared)
    whole, last = simulator.run(200, 0, 2), simulator.run(200, 1, 2)
    assert np.isfinite(whole.estimates).all() and np.isfinite(whole.p_values).all()
    assert (whole.estimates[1:] == last.estimates).all() and (whole.p_values[1:] == last.p_values).all()
    tests = summarize_tests(study.experiments["s"], study.overview.arms, whole.p_values)
    assert [each["null"] for each in tests] == ["true", "false", "true", "true"]


def test_an_assumption_about_dropouts_has_a_truth_only_without_an_effect():
    analysis = MMRM | {"dropout": JUMP | {"where": {"absent": "adverse"}}, "tipping": {"arm": [0, 1]}}
    none, some = (simulate(plan_of({"effect": each, "dropout": LEAVING}, analysis), DATA) for each in (0, 1))
    assert row(none).true_value == 0 and np.isfinite([row(none).bias, row(none).coverage]).all()
    found = row(some)
    assert np.isnan([found.true_value, found.bias, found.coverage, found.n_for_power_80]).all()
    assert np.isfinite(found.rejection_rate) and np.isfinite(row(some, contrast="mean", arm="ctl").bias)
    assert all(each in found.warnings for each in ("another value", "`dropout.where`", "`tipping`"))


def test_empty_visits_and_unconverged_models_are_counted_failures():
    found = row(simulate(plan_of({"effect": 0, "dropout": {"rate": [0, 0.99, 0]}}, MMRM, n=20), DATA))
    assert found.failed == 4 and "under 2 participants at visit 4" in found.warnings
    twins = make_visits(60, dropout=0, gaps=0)
    twins.loc[twins.visit == 8, "score"] = twins.score[twins.visit == 4].to_numpy()
    found = row(simulate(plan_of({"effect": 0}, MMRM, replicates=2), twins))
    assert found.failed == 2 and "did not converge" in found.warnings
    simpler = MMRM | {"covariance": ["unstructured", "compound_symmetry"]}
    found = row(simulate(plan_of({"effect": 0}, simpler, replicates=2), twins))
    assert found.failed == 0 and "in 2 of 2 replicates" in found.warnings


def test_the_report_and_the_check_state_the_dropout():
    plan = plan_of({"effect": 1, "dropout": {"rate": {"ctl": [0, 0.5, 0.1], "trt": 0.1}, "last_value": 0.8}})
    study, tables = open_simulation(plan, DATA), {SIMULATION: pd.DataFrame(simulate(plan, DATA))}
    page = render_simulation(study.overview, study.prepared, study.experiments, tables, [])
    for text in (page, " ".join(true_effects(study.experiments["s"], study.overview.arms))):
        assert "in arm ctl, 0%, 50% and 10% of those still in drop out before visits 2, 4 and 8 (55% in all)" in text
        assert "(27.1% in all), with log odds of 0.8" in text
    assert "who attended every visit" in page and "33% at visit 2" in page


ONCE = {"outcomes": {"score": {"column": "weight", "type": "continuous"}}, "covariates": {"numeric": ["age"]}}
RANDOM = {"effect": 0, "dropout": {"rate": 0.1}}


@pytest.mark.parametrize(
    ("scenario", "sections", "message"),
    [
        (RANDOM, ONCE | {"outcomes": ONCE["outcomes"] | {"b": over_visits()}}, "score has no `visits` to drop out of"),
        (RANDOM | {"dropout": {"rate": [0.1, 0.1]}}, {}, "lists 2 rates"),
        (RANDOM | {"dropout": {"rate": 10}}, {}, "dropout.rate"),
        (RANDOM | {"dropout": {"rate": {"trt": 0.1}}}, {}, "must name just ctl and trt"),
        (RANDOM | {"dropout": {"rate": [0.1, 0, 0], "last_value": 1}}, {}, "there is no last value"),
        (RANDOM | {"outcomes": {"score": {"dropout": {"rate": 0.2}}}}, {}, "this one is unused"),
        (RANDOM, {"outcomes": {"score": over_visits("days", missing="error")}}, "`missing: sequential`"),
        ({"dropout": {"rate": 0.1}}, {}, "needs either an `effect`"),
        ({"ratio": 2}, {}, "no natural ratio"),
        ({"effect": 0.9}, {"outcomes": {"cured": EVERY_TYPE["cured"]}}, "at visit . *.*has a risk of"),
        ({"model": NORMAL}, {"outcomes": {"score": over_visits(auxiliary=["pulse"])}}, "draws no `auxiliary`"),
        ({"model": {arm: {"mean": 0, "sd": 1} for arm in NORMAL}}, {}, "needs the `correlation`"),
    ],
)
def test_refusals(scenario, sections, message):
    with pytest.raises(InputError, match=message):
        experiment_of(scenario, **sections)


@pytest.mark.parametrize("completers", [0, 19])
def test_too_few_completers_are_refused(completers):
    data = make_visits(60, dropout=0, gaps=0)
    person = data.index % 60
    data.loc[(person >= completers) & (data.visit == np.where(person % 2, 2, 4)), "score"] = np.nan
    with pytest.raises(InputError, match=f"That leaves {completers} participants"):
        experiment_of(RANDOM, data)
