"""Families of tests."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from covadj_core import analyze
from covadj_core.inference import multiplicity
from covadj_core.inference.max_t import Shares, correlation_of, max_t
from covadj_core.results.verify import verify
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.simulations import SCORE
from tests.trials import aipw, make_plan, make_trial, refusal

BOTH = {"a": {"outcome": "score"}, "b": {"outcome": "cured", "contrast": "ratio"}}


def family(method, hypotheses=BOTH, **more):
    return {"multiplicity": {"method": method, "hypotheses": hypotheses, **more}, "primary": "unadjusted"}


def test_a_graph_gives_the_published_values_of_graphical_mcp():
    passes = np.array([[0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]])
    found = multiplicity.by_graph(np.array([0.018, 0.01, 0.105, 0.006]), np.array([0.5, 0.5, 0, 0]), passes)
    np.testing.assert_allclose(found, [0.024, 0.020, 0.105, 0.024])


def closed_test(p_values, weights, passes):
    """Each intersection's weights are where a random walk on the graph first meets it."""
    everything, adjusted = range(len(p_values)), np.zeros(len(p_values))
    for kept in (list(each) for size in everything for each in combinations(everything, size + 1)):
        gone = [each for each in everything if each not in kept]
        visits = weights[gone] @ np.linalg.inv(np.eye(len(gone)) - passes[np.ix_(gone, gone)])
        own = weights[kept] + visits @ passes[np.ix_(gone, kept)]
        adjusted[kept] = np.maximum(adjusted[kept], min(*(p_values[kept] / np.maximum(own, 1e-300)), 1))
    return adjusted


@pytest.mark.parametrize("seed", range(25))
def test_random_families_equal_a_closed_test_and_statsmodels(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    p_values, weights = random.random(count) ** 4, random.dirichlet(np.ones(count)) * (random.random(count) < 0.7)
    passes = random.dirichlet(np.ones(count), count) * (random.random((count, count)) < 0.7) * (1 - np.eye(count))
    np.testing.assert_allclose(multiplicity.by_graph(p_values, weights, passes), closed_test(p_values, weights, passes))
    np.testing.assert_allclose(multiplicity.holm(p_values), multipletests(p_values, method="holm")[1])
    np.testing.assert_allclose(multiplicity.hochberg(p_values), multipletests(p_values, method="simes-hochberg")[1])
    np.testing.assert_allclose(
        multiplicity.in_sequence(p_values), closed_test(p_values, np.eye(count)[0], np.eye(count, k=1))
    )
    even = (1 - np.eye(count)) / (count - 1)
    np.testing.assert_allclose(
        multiplicity.by_graph(p_values, np.full(count, 1 / count), even), multiplicity.holm(p_values)
    )


def test_a_hypothesis_without_a_p_value_is_not_rejected_and_passes_nothing_on():
    p_values = np.array([0.01, np.nan, 0.02])
    np.testing.assert_allclose(multiplicity.in_sequence(p_values), [0.01, np.nan, 1])
    np.testing.assert_allclose(multiplicity.by_graph(p_values, np.eye(3)[0], np.eye(3, k=1)), [0.01, np.nan, 1])
    np.testing.assert_allclose(multiplicity.holm(p_values), [0.03, np.nan, 0.04])
    np.testing.assert_allclose(max_t(p_values, np.eye(3), True, 1), [1 - 0.99**3, np.nan, 1 - 0.98**2], atol=1e-4)
    trial = make_trial().assign(cured=lambda each: each.cured * (each.arm == "trt"))
    found = analyze(make_plan(**family("max_t")), trial).hypotheses
    np.testing.assert_allclose(found.adjusted_p_value, [1 - (1 - found.p_value[0]) ** 2, np.nan], atol=1e-4)
    assert not found.rejected[1]


@pytest.mark.parametrize("alternative", ["two_sided", "greater", "less"])
def test_max_t_is_dunnetts_test_for_doses_against_one_control(alternative):
    """They coincide in a large trial whose arms have one variance. The step-down test drops each rejected dose."""
    sign, random = -1 if alternative == "less" else 1, np.random.default_rng(0)
    sizes, effects = {"ctl": 3000, "a": 2000, "b": 4000, "c": 2500}, {"ctl": 0, "a": 0.062, "b": 0.045, "c": 0.03}
    arms = {arm: stats.zscore(random.normal(size=size)) + sign * effects[arm] for arm, size in sizes.items()}
    trial = pd.concat(pd.DataFrame({"arm": arm, "score": values}) for arm, values in arms.items())
    doses = {arm: {"outcome": "score", "comparison": arm} for arm in "abc"}
    plan = make_plan(
        data={}, covariates={}, outcomes=SCORE, inference={"alternative": alternative}, **family("max_t", doses)
    )
    side = alternative.replace("_", "-")
    expected = [
        stats.dunnett(*(arms[arm] for arm in left), control=arms["ctl"], alternative=side, rng=1).pvalue[0]
        for left in ("abc", "bc", "c")
    ]
    np.testing.assert_allclose(analyze(plan, trial).hypotheses.adjusted_p_value, expected, atol=5e-4)


def test_max_t_costs_nothing_for_a_mirrored_copy_of_an_outcome():
    trial = make_trial(60).assign(score=lambda each: each.weight, mirror=lambda each: -each.weight)
    outcomes = {
        "up": SCORE["score"] | {"alternative": "greater"},
        "down": {"column": "mirror", "type": "continuous", "alternative": "less"},
    }
    hypotheses = {name: {"outcome": name} for name in outcomes}
    found = analyze(make_plan(outcomes=outcomes, covariates={}, **family("max_t", hypotheses)), trial).hypotheses
    np.testing.assert_allclose(found.adjusted_p_value, found.p_value, atol=1e-4)


def test_under_blocks_the_correlation_is_that_of_the_estimates():
    """Two outcomes share a strong stratum, which blocks remove from both estimates."""
    random, stratum, arm = np.random.default_rng(0), np.repeat(np.arange(5), 80), np.arange(400) % 2
    estimates, found = [], []
    for _ in range(400):
        y = 2.0 * stratum + random.multivariate_normal([0, 0], [[1, -0.4], [-0.4, 1]], 400).T
        shares = (y - y.mean(axis=1, keepdims=True)) * (2 * arm - 1) / 200
        estimates.append(shares.sum(axis=1))
        found.append(
            [
                correlation_of([Shares(each, np.arange(400), arm, own) for each in shares])[0, 1]
                for own in (stratum, None)
            ]
        )
    with_blocks, without = np.mean(found, axis=0)
    assert (with_blocks, np.corrcoef(np.array(estimates).T)[0, 1]) == pytest.approx((-0.4, -0.4), abs=0.1)
    assert without > 0.8


def test_a_family_across_types_learners_and_populations_verifies_and_ignores_the_order_of_keys(tmp_path):
    trial = endpoint_trial(240, ("ctl", "low", "high"), effect=0.25)
    plan = endpoint_plan(
        analyses={"x": aipw(outcomes=["rate", "grade"], repeats=2), "y": aipw("lasso", outcomes=["death"])},
        only=["rate", "grade", "death"],
        randomization={"scheme": "permuted_block", "strata": ["site"]},
    )
    plan["outcomes"]["rate"]["where"] = 'site != "north"'
    contrasts = {"rate": "ratio", "grade": "mann_whitney", "death": "hazard_ratio"}
    tests = {name: {"outcome": name, "contrast": each, "comparison": "high"} for name, each in contrasts.items()}
    result, reordered = (
        analyze(plan | family("max_t", dict(each)) | {"primary": ["x", "y"]}, trial)
        for each in (tests.items(), reversed(tests.items()))
    )
    assert result.hypotheses.adjusted_p_value.tolist() == reordered.hypotheses.adjusted_p_value.tolist()[::-1]
    assert (result.hypotheses.adjusted_p_value <= multiplicity.holm(result.hypotheses.p_value.to_numpy())).all()
    result.save(tmp_path)
    assert verify(tmp_path).differences == []
    result.hypotheses.assign(adjusted_p_value=lambda each: each.adjusted_p_value + 0.001).to_csv(
        tmp_path / "hypotheses.csv", index=False
    )
    assert sum("adjusted_p_value is" in each for each in verify(tmp_path).differences) == 3


def test_a_sequence_follows_its_order_and_a_one_sided_family_has_half_the_level():
    plan = make_plan(inference={"alternative": "greater"}, **family("fixed_sequence", order=["b", "a"]))
    found = analyze(plan, make_trial()).hypotheses
    assert list(found.hypothesis) == ["b", "a"]
    assert list(found.adjusted_p_value) == list(found.p_value.cummax())
    assert list(found.rejected) == list(found.adjusted_p_value <= 0.025)
    assert set(found.level) == {0.025}


def with_a(**keys):
    return BOTH | {"a": BOTH["a"] | keys}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (family("graph", {name: each | {"weight": 0.6} for name, each in BOTH.items()}), "sum to 1.2, which exceeds 1"),
        (family("graph", with_a(weight=1, passes_to={"b": 0.7, "c": 0.7})), "sum to 1.4, which exceeds 1"),
        (family("graph", with_a(weight=1, passes_to={"a": 1})), "a is not another hypothesis"),
        (family("graph", with_a(weight=-0.1)), "weight"),
        (family("graph"), "none has a `weight`"),
        (family("holm", with_a(weight=1)), "holm takes no `weight`"),
        (family("holm", order=["a", "b"]), "holm has no order"),
        (family("fixed_sequence"), "needs each of a and b here once"),
        (family("fixed_sequence", order=["a", "a", "b"]), "needs each of a and b here once"),
        (family("holm", with_a(outcome="cured")), "name one of the contrasts"),
        (family("holm", with_a(outcome="pain")), "no outcome pain"),
        (family("holm", with_a(comparison="ctl")), "name one of the arms"),
        (family("holm", with_a(**BOTH["b"])), "the same test as a"),
        (family("holm") | {"primary": []}, "no primary analysis"),
        (
            family("holm")
            | {"outcomes": make_plan()["outcomes"] | {"score": SCORE["score"] | {"alternative": "less"}}},
            "b is two-sided and a is one-sided",
        ),
    ],
)
def test_a_faulty_family_is_refused(sections, message):
    assert message in refusal(make_plan(**sections))
