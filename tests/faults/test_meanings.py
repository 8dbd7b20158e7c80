"""Cells that are read well, and could still be taken to mean the wrong thing."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from covadj_core import analyze
from covadj_core.data.strays import values_apart
from tests.faults.helpers import ROWS, TRIAL, assert_right, effect, noted, plan, refused, warned
from tests.files import write

EVENT = (ROWS % 2 == 1) & (ROWS % 10 != 1) | (ROWS % 8 == 0)
TIMED = TRIAL.assign(y=1.0 + ROWS * 7 % 11, status=np.where(EVENT, "Y", "N"))
SURVIVAL = {"type": "time_to_event", "status": "status", "event": "Y"}
BINARY = {"type": "binary", "column": "status", "event": "Y"}
HAZARD_RATIO = effect(plan(outcome=SURVIVAL), TIMED).estimate
RISK_DIFFERENCE = EVENT[1::2].mean() - EVENT[::2].mean()


@pytest.mark.parametrize(
    ("suffix", "event", "gap"), [("csv", "Y", ""), ("csv", "Died", "NA"), ("v5.xpt", 1, ""), ("xlsx", "X", "")]
)
@pytest.mark.parametrize("missing", ["error", "complete_case"])
def test_a_flag_whose_blank_means_no_is_refused_with_a_repair_that_is_right(tmp_path, suffix, event, gap, missing):
    path = write(TIMED.assign(status=[event if each else gap or None for each in EVENT]), tmp_path, suffix)
    for outcome, key, expected in ((SURVIVAL, "censored", HAZARD_RATIO), (BINARY, "no_event", RISK_DIFFERENCE)):
        outcome = outcome | {"event": event, "missing": missing}
        message = refused(plan(path, outcome=outcome))
        assert f'set `{key}: ["{gap}"]`' in message
        assert "complete_case" not in message
        found = effect(plan(path, outcome=outcome | {key: [gap]}))
        assert (found.estimate, found.n) == (pytest.approx(expected), 40)


def test_a_listed_mark_and_an_absent_row_stay_unknown_when_a_blank_means_no(tmp_path):
    flags = TIMED.assign(status=np.where(EVENT, "Y", np.where(ROWS == 2, "UNK", "")))
    joined = write(flags[["id", "status"]].drop(4), tmp_path, "csv")
    data = {"join": {"path": str(joined), "columns": ["status"]}, "missing_values": ["UNK"]}
    assert effect(plan(data=data, outcome=BINARY | {"no_event": [""], "missing": "complete_case"}), TRIAL).n == 38


def test_a_table_of_events_alone_needs_non_response(tmp_path):
    data = {"join": {"path": str(write(TIMED[EVENT][["id", "status"]], tmp_path, "csv")), "columns": ["status"]}}
    assert "set `missing: non_response`" in refused(plan(data=data, outcome=BINARY), TRIAL)
    assert effect(plan(data=data, outcome=BINARY | {"missing": "non_response"}), TRIAL).estimate == pytest.approx(
        RISK_DIFFERENCE
    )


def test_a_flag_that_marks_censoring_alone_takes_a_blank_as_its_event():
    trial = TIMED.assign(status=np.where(EVENT, "", "1"))
    assert 'set `event: ""`' in warned(plan(outcome=SURVIVAL | {"event": 0, "missing": "complete_case"}), trial)
    assert effect(plan(outcome=SURVIVAL | {"event": ""}), trial).estimate == HAZARD_RATIO


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_code_is_judged_by_its_value_label(tmp_path, suffix):
    def labelled(other):
        writer, path = getattr(pyreadstat, f"write_{suffix}"), tmp_path / f"trial.{suffix}"
        writer(TIMED.assign(status=2 - EVENT), path, variable_value_labels={"status": {1: "Died", 2: other}})
        return path

    assert "2 ('Unknown') reads like a mark" in warned(plan(labelled("Unknown"), outcome=BINARY | {"event": 1}))
    assert "2 ('Censored') reads like censoring" in warned(plan(labelled("Censored"), outcome=SURVIVAL | {"event": 2}))
    assert warned(plan(labelled("Censored"), outcome=SURVIVAL | {"event": 1})) == ""


def test_a_value_that_the_file_declares_missing_stays_unknown_when_a_blank_means_no(tmp_path):
    flags = TIMED.assign(status=np.where(EVENT, 1, np.where(ROWS == 2, 7, np.nan)))
    pyreadstat.write_sav(flags, path := tmp_path / "trial.sav", missing_ranges={"status": [7]})
    assert effect(plan(path, outcome=BINARY | {"event": 1, "no_event": [""], "missing": "complete_case"})).n == 39


@pytest.mark.parametrize(("outcome", "key"), [(BINARY, "no_event"), (SURVIVAL, "censored")])
def test_a_stray_no_among_the_blanks_does_not_hide_that_they_mean_no(outcome, key):
    trial = TIMED.assign(status=np.where(EVENT, "Y", np.where(ROWS == 2, "N", "")))
    repair = f'add "" to the labels in `{key}`'
    assert repair in refused(plan(outcome=outcome), trial)
    assert repair in warned(plan(outcome=outcome | {"missing": "complete_case"}), trial)
    expected = HAZARD_RATIO if key == "censored" else RISK_DIFFERENCE
    assert effect(plan(outcome=outcome | {key: ["N", ""]}), trial).estimate == pytest.approx(expected)


def test_those_without_a_row_among_the_deaths_are_censored_at_their_own_time(tmp_path):
    data = {"join": {"path": str(write(TIMED[EVENT][["id", "status"]], tmp_path, "csv")), "columns": ["status"]}}
    people = TIMED.drop(columns="status")
    assert 'set `censored: [""]`' in refused(plan(data=data, outcome=SURVIVAL), people)
    assert effect(plan(data=data, outcome=SURVIVAL | {"censored": [""]}), people).estimate == HAZARD_RATIO


def test_the_end_of_follow_up_and_a_true_zero_are_no_codes():
    assert (
        warned(
            plan(outcome=SURVIVAL),
            TIMED.assign(y=np.where(ROWS % 4, 1 + ROWS / 4, 365), status=np.where(ROWS % 4, "Y", "N")),
        )
        == ""
    )
    assert warned(plan(), TRIAL.assign(y=np.where(ROWS < 4, 0, 80 + ROWS / 4))) == ""


def test_a_filter_names_the_rows_that_miss_it_by_a_single_precision_error():
    visits = np.where(ROWS < 6, 3.30001, 3.3)
    assert "would match but for rounding" in warned(plan(data={"where": {"visit": 3.3}}), TRIAL.assign(visit=visits))


def test_counts_with_gaps_and_no_zero_are_doubted():
    trial = TRIAL.assign(y=np.where(ROWS % 9, 1 + ROWS % 4, np.nan))
    assert "write 0 there" in refused(plan(outcome={"type": "count"}), trial)
    assert "write 0 there" in warned(plan(outcome={"type": "count", "missing": "complete_case"}), trial)
    assert warned(plan(outcome={"type": "count", "missing": "complete_case"}), trial.assign(y=trial.y - 1)) == ""


@pytest.mark.parametrize("label", ["UNK", "Not done", "<Missing>", "##USER_MISSING_98##", "-99", "?", "N.D.", "#REF!"])
def test_a_label_that_reads_as_unknown_is_not_taken_for_no_event_in_silence(label):
    trial = TIMED.assign(status=np.where(EVENT, "Y", label))
    for outcome, key in ((SURVIVAL, "censored"), (BINARY, "no_event")):
        assert "reads like a mark for an unknown outcome" in warned(plan(outcome=outcome), trial)
        assert warned(plan(outcome=outcome | {key: [label]}), trial) == ""


@pytest.mark.parametrize("label", ["N", "No", "Alive", "-", "Negative", "None", "2", "Non-responder"])
def test_the_label_taken_for_no_event_is_always_shown(label):
    trial = TIMED.assign(status=np.where(EVENT, "Y", label))
    assert f"'Y' is the event, and '{label}' means no event" in noted(plan(outcome=BINARY), trial)
    assert f"'{label}' means censoring" in noted(plan(outcome=SURVIVAL), trial)
    assert warned(plan(outcome=BINARY), trial) == ""


def test_several_labels_may_mean_no_event_once_they_are_listed():
    trial = TIMED.assign(status=np.where(EVENT, "Y", np.where(ROWS % 3, "SD", "PD")))
    assert "a binary outcome has two" in refused(plan(outcome=BINARY), trial)
    assert "neither the event nor among these" in refused(plan(outcome=BINARY | {"no_event": ["SD"]}), trial)
    assert effect(plan(outcome=BINARY | {"no_event": ["SD", "PD"]}), trial).estimate == pytest.approx(RISK_DIFFERENCE)


@pytest.mark.parametrize(
    ("name", "label", "doubted"),
    [
        *((name, "", True) for name in ("Censored", "OS_CENS", "pfscnsr", "is_censor", "zensiert")),
        ("flag", "Censoring indicator", True),
        ("flag", "Status (1 = censored, 0 = event)", True),
        *((name, "", False) for name in ("uncensored", "not_censored", "census", "licensed")),
        ("flag", "Status (0 = censored, 1 = dead)", False),
        ("censor", "1=death, 0=alive", True),
        *(("flag", label, True) for label in ("Censored: 0 no, 1 yes", "Event=0 Censored=1", "Censor: 0/1")),
        ("OSCEN", "", True),
    ],
)
def test_a_status_that_says_censored_is_doubted_as_the_event(tmp_path, name, label, doubted):
    path = tmp_path / "trial.dta"
    pyreadstat.write_dta(TIMED.assign(**{name: 1 - EVENT}), path, column_labels={name: label})
    assert ("seems to mark censoring" in warned(plan(path, outcome=SURVIVAL | {"status": name, "event": 1}))) == doubted
    assert_right(plan(path, outcome=SURVIVAL | {"status": name, "event": 0}), estimate=HAZARD_RATIO)


def test_a_join_does_not_hide_a_name_that_says_censored(tmp_path):
    joined = write(TIMED.assign(CNSR=np.where(EVENT, 0, 1 + ROWS % 2)), tmp_path, "csv")
    data = {"join": {"path": str(joined), "columns": {"status": "CNSR"}}}
    assert_right(plan(data=data, outcome=SURVIVAL | {"event": 0}), TIMED.drop(columns="status"), HAZARD_RATIO)
    assert "reads like censoring" in warned(
        plan(outcome=SURVIVAL | {"event": "Censored"}), TIMED.replace("N", "Censored")
    )


@pytest.mark.parametrize(
    "label",
    [
        "Not Treated",
        "<Missing>",
        "(blank)",
        "NOT DOSED",
        "Unassigned",
        "Unplanned Treatment",
        "UNK",
        "Withdrew consent",
        "Did not receive treatment",
    ],
)
def test_a_label_that_means_no_arm_is_refused_until_the_plan_settles_it(label):
    trial = pd.concat([TRIAL, TRIAL.head(4).assign(arm=label, id=list("abcd"))])
    assert "is no randomized arm" in refused(plan(), trial)
    assert_right(plan(treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}), trial)


@pytest.mark.parametrize("label", ["No treatment", "Usual care", "Not blinded", "0", "NRT"])
def test_a_real_arm_is_taken_for_one(label):
    assert_right(plan(), TRIAL.replace("trt", label))


@pytest.mark.parametrize(
    ("usual", "codes"),
    [
        (lambda random: random.normal(130, 15, 80), [-95, -96, -98]),
        (lambda random: random.normal(130, 15, 80), [777, 555]),
        (lambda random: random.normal(130, 12, 80), [0, 0, 0, 0]),
        (lambda random: random.normal(170, 9, 80), [1, 9]),
        (lambda random: random.normal(37, 0.5, 80), [0]),
        (lambda random: random.lognormal(3, 1, 80), [-77]),
        (lambda random: random.integers(0, 11, 80), [-8, -7, 66, 66]),
        (lambda random: random.normal(0, 5, 80), [-444, -444]),
    ],
)
def test_a_few_values_far_outside_the_rest_are_named_by_row(usual, codes):
    values = usual(np.random.default_rng(0)).astype(float)
    trial = pd.DataFrame({"id": range(80), "arm": ["ctl", "trt"] * 40, "y": values, "x": values[::-1]})
    assert warned(plan(), trial) == ""
    trial.loc[: len(codes) - 1, "y"] = codes
    assert "column y lies far outside its other values in row" in warned(plan(), trial)
    assert warned(plan(data={"missing_values": codes}, outcome={"missing": "complete_case"}), trial) == ""
    assert "column y lies far" in warned(plan(outcome={"column": "x"}, covariates={"numeric": ["y"]}), trial)


def test_no_days_at_home_for_those_who_died_are_no_codes():
    days = 90 - np.random.default_rng(0).geometric(0.15, 200).astype(float)
    assert not values_apart(np.append(days, [0] * 12)).any()


def test_a_refusal_of_gaps_first_says_what_a_blank_may_mean():
    marks = np.where(ROWS % 2, "Y", np.where(ROWS % 4, "N", ""))
    assert "labels in `no_event`" in refused(plan(outcome={"type": "binary", "event": "Y"}), TRIAL.assign(y=marks))
    assert "labels in `censored`" in refused(plan(outcome=SURVIVAL | {"event": "Y"}), TIMED.assign(status=marks))


@pytest.mark.parametrize("law", ["normal", "lognormal", "exponential"])
def test_ordinary_tails_are_seldom_taken_for_codes(law):
    random = np.random.default_rng(0)
    assert np.mean([values_apart(getattr(random, law)(size=100)).any() for _ in range(500)]) < 0.01


@pytest.mark.parametrize(
    ("value", "unit", "units"),
    [
        ("AVAL", "AVALU", ("kg", "lb")),
        ("LBSTRESN", "LBSTRESU", ("g/L", "g/dL")),
        ("VSORRES", "vsorresu", ("C", "F")),
        ("CHG", "PARAM", ("Weight (kg)", "Weight (lb)")),
    ],
)
def test_a_unit_that_varies_is_warned_of_in_the_main_file_and_in_a_join(tmp_path, value, unit, units):
    table = TRIAL.rename(columns={"y": value}).assign(**{unit: np.where(ROWS == 5, units[1], units[0]), "visit": 1})
    joined = {"join": {"path": str(write(table, tmp_path, "parquet")), "columns": {"y": value}}}
    assert f"the unit of {value} varies" in warned(plan(data=joined), TRIAL[["id", "arm"]])
    assert f"'{units[1]}' in row 6 " in warned(plan(outcome={"column": value}), table)
    others = pd.concat([table.assign(**{unit: units[0]}), table.assign(visit=2)])
    assert_right(plan(data={"where": {"visit": 1}}, outcome={"column": value}), others)


def test_imputed_rows_are_counted(tmp_path):
    table = TRIAL.assign(DTYPE=np.where(ROWS < 7, "LOCF", np.where(ROWS < 9, "WOCF", "")))
    joined = {"join": {"path": str(write(table, tmp_path, "v5.xpt")), "columns": ["y"]}}
    for found in (noted(plan(data=joined), TRIAL[["id", "arm"]]), noted(plan(), table)):
        assert "9 of the 40 rows" in found
        assert "LOCF in 7 and WOCF in 2" in found


@pytest.mark.parametrize("missing", ["complete_case", "non_response", "weighted"])
def test_a_fifth_missing_is_warned_of_on_that_outcomes_rows(missing):
    outcomes = {"y": {"column": "y", "type": "continuous"}, "b": BINARY | {"missing": missing}}
    assert warned(plan(outcomes=outcomes), TIMED.assign(status=TIMED.status.mask(ROWS < 7))) == ""
    rows = analyze(plan(outcomes=outcomes), TIMED.assign(status=TIMED.status.mask(ROWS < 8))).estimates
    assert (
        rows.warnings.str.contains("only 32 of 40 participants have this outcome").tolist() == [False] * 3 + [True] * 3
    )


@pytest.mark.parametrize(
    ("levels", "doubted"),
    [
        ([1, 10, 2], True),
        (["Grade 1", "Grade 10", "Grade 2"], True),
        ([-1, -2, 0], True),
        ([10, 2, 1], False),
        ([1, 2, "10+"], False),
    ],
)
def test_numbered_levels_out_of_order_are_warned_of(levels, doubted):
    trial = TRIAL.assign(y=np.array(levels, dtype=object)[ROWS % 3])
    assert ("neither rise nor fall" in warned(plan(outcome={"type": "ordinal", "levels": levels}), trial)) == doubted


def test_strata_under_simple_randomization_are_warned_of():
    assert "no variance allows for them" in warned(plan(randomization={"strata": ["status"]}), TIMED)


@pytest.mark.parametrize("name", ["b2", "b.x", "b "])
def test_one_problem_does_not_hide_another_under_a_similar_name(name):
    message = refused(plan(analyses={f"{name}x": {"estimator": "nonsense"}}, primary="b"), TRIAL)
    assert "the plan has no analysis b" in message
    assert "nonsense is not a choice" in message
