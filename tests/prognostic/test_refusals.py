"""Earlier data and plans that are refused, or warned of."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError
from covadj_core.simulation.open import open_simulation
from tests.commands import write_study
from tests.prognostic.scores import TRIAL, codes_of, make_earlier, scored_plan
from tests.studies import open_study, warnings_of
from tests.trials import aipw, refusal

CONTAINS = "prognostic.PS.data: the earlier data seem to contain the trial"


def outcome(**keys):
    return {"score": {"outcome": {"column": "score", "type": "continuous"} | keys}}


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (outcome(type="ordinal", levels=[1, 2]), "prognostic.PS.outcome.type: a score of type ordinal is not built"),
        (outcome(type="count", exposure="age"), "prognostic.PS.outcome.exposure: a score of a rate"),
        (outcome(contrasts="ratio"), "prognostic.PS.outcome.contrasts: a score compares no arms"),
        (outcome(forced="age"), "prognostic.PS.outcome.forced: a score compares no arms"),
        (outcome(missing="weighted"), "prognostic.PS.outcome.missing: weighted is not built"),
        (outcome(visits=[1, 2]), "prognostic.PS.outcome.visits: a score over visits"),
        (outcome(event=1), "prognostic.PS.outcome.event: a continuous outcome has no use"),
        (outcome(column="scor"), "prognostic.PS.outcome.column: earlier.csv has no column scor"),
        (outcome(column="age"), "age is the outcome PS, and covariates must be baseline"),
        ({"data": {"fold_column": "site"}}, "prognostic.PS.data.fold_column"),
        ({"data": {"path": "nowhere.csv"}}, "prognostic.PS.data"),
        ({"data": {"where": {"arm": "placebo"}}}, "prognostic.PS.data.where.arm: no row has 'placebo'"),
        ({"data": {"where": "age > 82"}}, "a score needs 20"),
        ({"score": {"learner": "glmm"}}, "prognostic.PS.learner: no learner named glmm"),
        ({"score": {"options": {"depth": 2}}}, "prognostic.PS.options.depth: unknown key"),
        ({"score": {"terms": ["PS"]}}, "one score cannot feed another"),
        ({"score": {"terms": ["cured"]}}, "prognostic.PS.terms: cured is not a declared covariate"),
        ({"score": {"terms": ["log(age - 60)"]}}, "prognostic.PS.terms: log(age - 60) is undefined"),
        ({"score": {"tune": {}}}, "prognostic.PS.tune: unknown key"),
        ({"covariates": {}}, "the plan has none"),
        ({"covariates": {"numeric": ["age", "PS"]}}, "is a numeric covariate without being listed"),
        ({"derive": {"high": "PS > 0"}}, "derive.high: PS is a prognostic score"),
        ({"derive": {"PS": "age"}}, "Give the score another name"),
        ({"subgroups": {"by": ["PS"]}, "primary": "a"}, "subgroups.by: PS is a prognostic score"),
        ({"randomization": {"strata": ["PS"]}}, "randomization.strata: PS is a prognostic score"),
        ({"analysis": aipw(terms=["log(PS)"])}, "analyses.a.terms: log(PS) may be undefined"),
        ({"analysis": aipw(propensity="logistic", propensity_covariates="PS")}, "a model of the arm on the score"),
    ],
)
def test_a_fault_is_named_by_its_key(tmp_path, settings, said):
    assert said in refusal(scored_plan(tmp_path, **settings), TRIAL)


@pytest.mark.parametrize(
    ("earlier", "said"),
    [
        (make_earlier().drop(columns="weight"), "lack a covariate. earlier.csv has no column weight"),
        (make_earlier().assign(weight=np.nan), "no earlier participant has a value of weight"),
        (make_earlier().assign(site=None), "no earlier participant has a value of site"),
    ],
)
def test_earlier_data_that_lack_a_covariate_serve_only_other_terms(tmp_path, earlier, said):
    assert said in refusal(scored_plan(tmp_path, earlier), TRIAL)
    assert codes_of(scored_plan(tmp_path, earlier, score={"terms": ["age"]})) == []


@pytest.mark.parametrize("cells", [TRIAL.age, TRIAL.site, np.nan])
def test_a_score_does_not_hide_a_column_of_the_trial(tmp_path, cells):
    plan, trial = scored_plan(tmp_path), TRIAL.assign(PS=cells)
    said = "prognostic.PS: the data have a column PS already. Give the score another name."
    assert said in refusal(plan, trial)
    with pytest.raises(InputError, match=said):
        open_study(write_study(tmp_path, plan, trial))


def test_the_earlier_data_may_have_a_column_with_the_scores_name(tmp_path):
    assert codes_of(scored_plan(tmp_path, make_earlier().assign(PS=1))) == []


@pytest.mark.parametrize(
    ("column", "kind", "rules"),
    [
        ("score", "continuous", ["complete_case"]),
        ("attacks", "count", ["complete_case"]),
        ("cured", "binary", ["complete_case", "non_response"]),
    ],
)
def test_earlier_gaps_are_offered_only_rules_that_work(tmp_path, column, kind, rules):
    earlier = make_earlier()
    earlier[column] = earlier[column].mask(earlier.index < 5)
    message = refusal(scored_plan(tmp_path, earlier, **outcome(column=column, type=kind)), TRIAL)
    assert f"set `missing` to {' or '.join(rules)}. " in message
    for rule in rules:
        assert codes_of(scored_plan(tmp_path, earlier, **outcome(column=column, type=kind, missing=rule))) == []


def test_a_term_must_be_defined_in_the_trial_too(tmp_path):
    plan = scored_plan(tmp_path, score={"terms": ["log(weight)"]})
    assert "in the trial, log(weight) is undefined" in refusal(
        plan, TRIAL.assign(weight=TRIAL.weight.mask(TRIAL.index == 3, 0))
    )


@pytest.mark.parametrize(
    ("inside", "settings"),
    [
        (TRIAL, {}),
        (TRIAL[TRIAL.arm == "ctl"], {}),
        (TRIAL[:12], {}),
        (TRIAL.assign(arm="new"), {"data": {"where": {"arm": "ctl"}}}),
        (TRIAL.astype({"age": "float32"}).astype({"age": float}), {}),
        (TRIAL, {"score": {"terms": ["site"]}}),
        (TRIAL.assign(weight=np.nan), {}),
        (TRIAL.assign(site="region " + TRIAL.site), {}),
        (TRIAL.assign(weight=TRIAL.weight + 0.5), {"score": {"terms": ["site"]}}),
        (TRIAL.assign(site="elsewhere"), {"score": {"terms": ["age", "weight"]}}),
    ],
)
def test_the_trial_is_found_under_other_ids_and_before_the_filter(tmp_path, inside, settings):
    earlier = pd.concat([make_earlier(), inside.assign(id="X" + inside.id, score=np.nan)])
    message = refusal(scored_plan(tmp_path, earlier, **settings), TRIAL)
    assert message.startswith(CONTAINS)
    assert "outcome:" not in message  # whose gaps would be those of the trial's controls


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda earlier: earlier.assign(site="region " + earlier.site), {}),
        (lambda earlier: earlier.assign(weight=2.2 * earlier.weight), {}),
        (lambda earlier: earlier.assign(weight=np.nan), {"score": {"terms": ["site"]}}),
        (lambda earlier: pd.concat([earlier[earlier.arm == "ctl"]] * 2), {}),
    ],
)
def test_the_trial_is_found_among_recoded_or_repeated_rows(tmp_path, change, settings):
    earlier = change(pd.concat([make_earlier(), TRIAL]))
    assert refusal(scored_plan(tmp_path, earlier, **settings), TRIAL).startswith(CONTAINS)


@pytest.mark.parametrize("covariates", [{"numeric": ["age"], "categorical": ["site"]}, {"numeric": ["age"]}])
def test_a_covariate_in_another_unit_rules_no_overlap_out(tmp_path, covariates):
    earlier = pd.concat([make_earlier(), TRIAL]).eval("age = 12 * age")
    assert "overlap_unknown" in codes_of(scored_plan(tmp_path, earlier, covariates=covariates))


def test_equal_ids_and_chance_matches_are_no_overlap(tmp_path):
    assert set(TRIAL.id) < set(make_earlier().id)
    assert codes_of(scored_plan(tmp_path)) == []
    assert codes_of(scored_plan(tmp_path, make_earlier(6000))) == []


def test_coarse_covariates_are_warned_of_and_the_trials_own_file_is_still_refused(tmp_path):
    plan = scored_plan(tmp_path, covariates={"categorical": ["site"]})
    assert codes_of(plan) == ["overlap_unknown"]
    plan["prognostic"]["PS"]["data"] = {"path": "trial.csv", "where": {"arm": "ctl"}}
    with pytest.raises(InputError, match="is the trial's own data"):
        open_study(write_study(tmp_path, plan, TRIAL))


def test_rows_that_the_filter_drops_may_hold_anything(tmp_path):
    earlier = make_earlier().astype({"age": object})
    earlier.loc[earlier.arm == "trt", "age"] = "adult"
    study = open_study(scored_plan(tmp_path, earlier, data={"where": {"arm": "ctl"}}), TRIAL)
    assert "sought only among the others" in str(study.overview.remarks)


@pytest.mark.parametrize(("column", "factor"), [("weight", 2.2), ("weight", 1 / 2.2), ("age", 12)])
def test_another_unit_is_warned_of(tmp_path, column, factor):
    earlier = make_earlier()
    earlier[column] *= factor
    (warning,) = warnings_of(open_study(scored_plan(tmp_path, earlier), TRIAL))
    assert warning.startswith(f"prognostic.PS.data: {column} may have another unit")


def test_an_older_population_is_no_other_unit_but_a_new_level_is_warned_of(tmp_path):
    trial = TRIAL.assign(age=TRIAL.age + 10, site=TRIAL.site.replace("west", "West"))
    (warning,) = warnings_of(open_study(scored_plan(tmp_path), trial))
    assert f"lack 'West' of site, so the score takes it as missing for {(TRIAL.site == 'west').sum()} of 80" in warning


@pytest.mark.parametrize("column", ["weight", "site"])
def test_a_covariate_that_one_file_mostly_lacks_is_warned_of(tmp_path, column):
    def mostly_blank(trial):
        return trial.assign(**{column: trial[column].where(trial.index % 5 == 0)})

    for earlier, trial in ((mostly_blank(make_earlier()), TRIAL), (make_earlier(), mostly_blank(TRIAL))):
        assert f"data: {column} is missing for" in str(warnings_of(open_study(scored_plan(tmp_path, earlier), trial)))


def test_a_score_that_nothing_uses_is_warned_of(tmp_path):
    assert codes_of(scored_plan(tmp_path, analysis=aipw(terms=["age"]))) == ["unused_setting"]
    assert codes_of(scored_plan(tmp_path, analysis=aipw())) == []


def test_a_scenario_cannot_be_made_of_the_score(tmp_path):
    model = {"intercept": 0, "sd": 1, "slopes": {"PS": 1}}
    scenarios = {"s": {"model": {"ctl": model, "trt": model}}}
    plan = scored_plan(tmp_path, simulation={"replicates": 5, "sample_sizes": [60], "scenarios": scenarios})
    with pytest.raises(InputError, match="PS uses a prognostic score"):
        open_simulation(plan, TRIAL)
