import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.plan.schema import Covariates
from covadj_core.plan.terms import parse_term
from tests.trials import assert_same_numbers, make_plan, make_trial, row, standardization

NAN = np.nan


def numeric(**columns):
    return tuple(Covariate(name, np.array(values, dtype=float)) for name, values in columns.items())


def design(covariates, terms, forced=()):
    declared = Covariates(numeric=[covariate.name for covariate in covariates])
    return Design(prepare(covariates), *(tuple(parse_term(t, declared) for t in each) for each in (terms, forced)))


@pytest.mark.parametrize("seed", range(3))
def test_shuffling_the_treatment_and_the_outcomes_leaves_the_hash(seed):
    trial = make_trial(150, ("ctl", "trt", "other"))
    trial.loc[::7, "age"], trial.loc[::9, "score"] = NAN, NAN
    plan = make_plan(treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]})
    plan["outcomes"]["score"]["missing"] = "complete_case"
    random = np.random.default_rng(seed)
    shuffled = trial.assign(**{name: random.permutation(trial[name].to_numpy()) for name in ("arm", "score", "cured")})
    assert analyze(plan, trial).covariates_sha256 == analyze(plan, shuffled).covariates_sha256
    shuffled.loc[1, "age"] += 0.001
    assert analyze(plan, trial).covariates_sha256 != analyze(plan, shuffled).covariates_sha256


def test_gaps_take_the_mean_and_constants_and_duplicates_are_listed():
    prepared = prepare(numeric(a=[1, NAN, 5, 6], b=[0.1] * 4, c=[1, NAN, 5, 6], d=[0.1, 0.1, 0.1, NAN], e=[NAN] * 4))
    assert prepared.values.tolist() == [[1, 4, 5, 6], [0, 1, 0, 0], [0, 0, 0, 1]]
    assert {variable.name: variable.dropped for variable in prepared.variables if variable.dropped} == {
        "b": "constant",
        "c": "duplicate of a",
        "missing(c)": "duplicate of missing(a)",
        "d": "constant",
        "e": "missing for everybody",
    }


def test_an_indicator_follows_its_covariate_and_transforms_come_after_filling():
    built = design(numeric(a=[1, NAN, 7, 4], b=[1, 2, 3, NAN], c=[3, 1, 4, 1]), ["log(a)", "c"], forced=["b"])
    assert dict(zip(built.terms.names, built.terms.forced, strict=True)) == {
        "log(a)": False,
        "missing(a)": False,
        "c": False,
        "b": True,
        "missing(b)": True,
    }
    np.testing.assert_allclose(built.encode(np.arange(4))[:, 0], np.log([1, 4, 7, 4]))


def test_forcing_a_dropped_duplicate_forces_its_twin():
    built = design(numeric(a=[1, 2, 4], twin=[1, 2, 4]), ["a"], forced=["twin"])
    assert (built.terms.names, built.terms.forced.tolist()) == (("a",), [True])


def test_a_spline_spans_what_r_ns_spans():
    """R 4.2: fitted(lm(sin(x) ~ splines::ns(x, 3)))[c(1, 5, 12)] for x = (1:12)^1.3."""
    x = np.arange(1, 13) ** 1.3
    basis = np.column_stack([np.ones(12), design(numeric(x=x), ["spline(x, 3)"]).encode(np.arange(12))])
    fitted = basis @ np.linalg.lstsq(basis, np.sin(x))[0]
    np.testing.assert_allclose(fitted[[0, 4, 11]], [0.562570434941, -0.137426674289, -0.0631463574172], rtol=1e-8)


def test_arms_are_left_out_after_preparation_and_where_before():
    trial = make_trial(150, ("ctl", "trt", "other"))
    trial.loc[::7, "age"] = NAN
    by_arms = analyze(make_plan(treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}), trial)
    by_where = analyze(make_plan(data={"id": "id", "where": {"arm": ["ctl", "trt"]}}), trial)
    assert by_arms.covariates_sha256 == analyze(make_plan(), trial).covariates_sha256 != by_where.covariates_sha256
    assert by_where.estimates.warnings.str.contains("not blind").all()
    assert_same_numbers(by_arms.estimates, by_where.estimates)


def test_non_response_counts_missing_outcomes_as_non_events():
    trial, plan = make_trial(), make_plan(standardization())
    expected = analyze(plan, trial.assign(cured=trial.cured.mask(trial.index < 20, 0))).estimates
    plan["outcomes"]["cured"]["missing"] = "non_response"
    assert_same_numbers(analyze(plan, trial.assign(cured=trial.cured.mask(trial.index < 20))).estimates, expected)


@pytest.mark.parametrize(
    ("coding", "event"), [((False, True), None), (("FALSE", "TRUE"), None), (("N", "Y "), "Y"), ((2, 1), "1.0")]
)
def test_any_coding_of_a_binary_outcome_gives_the_same_estimates(coding, event):
    trial, plan = make_trial(), make_plan()
    expected = analyze(plan, trial).estimates
    plan["outcomes"]["cured"]["event"] = event
    assert_same_numbers(analyze(plan, trial.assign(cured=np.array(coding)[trial.cured])).estimates, expected)


def test_a_dataframe_is_left_unchanged_whatever_its_index_and_types():
    trial = make_trial()
    typed = trial.convert_dtypes().astype({"site": "category"}).set_axis([0] * len(trial))
    copy = typed.copy(deep=True)
    found, expected = (row(analyze(make_plan(standardization()), each).estimates) for each in (typed, trial))
    assert found.estimate == expected.estimate
    pd.testing.assert_frame_equal(typed, copy)
