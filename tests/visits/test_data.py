"""Data over visits, from files to arrays."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from covadj_core import InputError
from covadj_core.cli.main import main
from covadj_core.endpoints import endpoint_of
from covadj_core.findings import Findings
from covadj_core.plan.load import load_plan
from covadj_core.study.blinded import open_blinded
from covadj_core.study.deviations import deviations
from covadj_core.study.lock import LOCK_VERSION, make_locks
from tests.files import WRITERS, write
from tests.studies import open_study, warnings_of

N, VISITS = 40, [4, 8, 12]
_RANDOM = np.random.default_rng(1)
PEOPLE = pd.DataFrame(
    {"id": np.arange(1, N + 1), "arm": ["ctl", "trt"] * (N // 2), "base": _RANDOM.integers(20, 40, N)}
)
PEOPLE["why"] = np.where(PEOPLE["id"] % 4 == 0, "AE", "other")
Y = _RANDOM.integers(5, 35, (3, N)) + 0.5
Y[:, 0] = Y[1:, 1:6] = Y[2, 6:10] = Y[1, 10] = np.nan
WIDE = PEOPLE.assign(**{f"y{visit}": values for visit, values in zip(VISITS, Y, strict=True)})
COLUMNS = {visit: f"y{visit}" for visit in VISITS}


def make_long():
    """With a baseline row each. One missed visit is an empty cell, and the others are absent rows."""
    by_visit = zip([0, *VISITS], [PEOPLE["base"], *Y], strict=True)
    long = pd.concat([PEOPLE.assign(visit=visit, y=values) for visit, values in by_visit], ignore_index=True)
    return long[long["y"].notna() | (long["id"] == 11)].reset_index(drop=True)


LONG = make_long()


def plan_of(outcome=(), data=(), **sections):
    outcome = {"column": "y", "type": "continuous", "visits": VISITS, "missing": "sequential"} | dict(outcome)
    return {
        "data": {"id": "id", "visit": "visit"} | dict(data),
        "treatment": {"column": "arm", "control": "ctl"},
        "covariates": {"numeric": ["base"]},
        "outcomes": {"o": outcome},
    } | sections


def wide_plan(outcome=(), data=(), **sections):
    return plan_of({"column": None, "visits": COLUMNS} | dict(outcome), {"visit": None} | dict(data), **sections)


def join_of(folder, table=LONG, name="long", columns=("y",), suffix="csv", **settings):
    return {"path": str(write(table, folder, suffix, name)), "visit": "visit", "columns": list(columns)} | settings


def read(plan, frame=LONG, outcome="o"):
    """The values by visit, column and participant, and every warning and remark."""
    findings = Findings()
    study = open_blinded(load_plan(plan, findings), frame, findings)
    if not findings.problems:
        settings = study.plan.outcomes[outcome]
        values = endpoint_of(settings).read(study.population.table, f"outcomes.{outcome}", findings)
    if findings.problems:
        raise findings.error()
    notes = "\n".join(map(str, findings.warnings + findings.remarks))
    return values.reshape(len(settings.visits), -1, values.shape[-1]), notes


def refusal(plan, frame=LONG):
    with pytest.raises(InputError) as caught:
        read(plan, frame)
    return str(caught.value)


def assert_is(values, expected):
    np.testing.assert_array_equal(values[:, 0], expected)


def with_gaps(values):
    return np.where(np.isnan(Y), np.nan, values)


def changed(column, row, value, table=LONG):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_values_as_a_main_file_and_as_a_join(tmp_path, suffix):
    join = join_of(tmp_path, LONG.sample(frac=1, random_state=1), suffix=suffix)
    assert_is(read(plan_of(data={"path": join["path"]}), None)[0], Y)
    assert_is(read(plan_of(data={"visit": None, "join": join}), PEOPLE)[0], Y)


def test_rows_at_other_visits_are_counted_and_their_participants_stay():
    values, notes = read(plan_of({"visits": ["4.0", 8, 12]}), pd.concat([LONG, LONG.head(1)]))
    assert_is(values, Y)
    assert "41 rows at other values of visit (0)" in notes
    assert "1 had no row at a listed visit" in notes


def test_a_column_a_visit_is_sorted_by_number():
    assert_is(read(wide_plan({"visits": dict(reversed(COLUMNS.items()))}), WIDE)[0], Y)


@pytest.mark.parametrize("visits", [VISITS, ["Week 4", "Week 8", "Week 12"]])
def test_visits_with_value_labels_match_by_code_or_by_label(tmp_path, visits):
    labels = {"visit": {each: f"Week {each}" for each in (0, *VISITS)}}
    pyreadstat.write_sav(LONG, path := tmp_path / "long.sav", variable_value_labels=labels)
    assert_is(read(plan_of({"visits": visits}, {"path": str(path)}), None)[0], Y)
    join = {"path": str(path), "visit": "visit", "columns": ["y"]}
    assert_is(read(plan_of({"visits": visits}, {"visit": None, "join": join}), PEOPLE)[0], Y)


def test_blank_misspelt_and_unordered_visits_are_doubted():
    assert "1 row of the DataFrame could not be used" in read(plan_of(), changed("visit", 50, None))[1]
    assert "row 51 (counting from 1) of the DataFrame would be" in read(plan_of(), changed("visit", 50, "04"))[1]
    assert "do not rise" in read(plan_of({"visits": [12, 4, 8]}))[1]
    assert "nobody's value changes" in read(plan_of(), LONG.assign(y=LONG["id"]))[1]


def test_outcomes_take_their_own_visits_and_long_joins_meet(tmp_path):
    other = LONG.assign(z=-LONG["y"], days=LONG["visit"] + 1)[::-1]
    joins = [join_of(tmp_path), join_of(tmp_path, other, "other", ["z", "days"])]
    plan = plan_of({"auxiliary": ["z"]}, {"visit": None, "join": joins})
    plan["outcomes"]["late"] = plan["outcomes"]["o"] | {"visits": [8, 12], "auxiliary": None}
    np.testing.assert_array_equal(read(plan, PEOPLE)[0], np.stack([Y, -Y], axis=1))
    assert_is(read(plan, PEOPLE, "late")[0], Y[1:])

    counts = wide_plan({"type": "count", "exposure": "days", "auxiliary": ["z"]}, {"join": joins[1]})
    values = read(counts, WIDE.assign(**{name: WIDE[name] - 0.5 for name in COLUMNS.values()}))[0]
    np.testing.assert_array_equal(values[:, :, 20], np.array([Y[:, 20] - 0.5, [5, 9, 13], -Y[:, 20]]).T)


def test_marks_for_gaps_hold_at_every_visit():
    assert_is(read(plan_of(data={"missing_values": {"y": [-99]}}), LONG.fillna({"y": -99}))[0], Y)


def test_a_label_means_the_same_at_every_visit():
    events = with_gaps((Y > 20) & (np.arange(3) > 0)[:, None])
    words = np.select([events == 1, events == 0], ["yes", "no"], "")
    wide = PEOPLE.assign(**dict(zip(COLUMNS.values(), words, strict=True)))
    values, notes = read(wide_plan({"type": "binary", "event": "yes"}), wide)
    assert_is(values, events)
    assert "nobody has" not in notes
    assert "has two" in refusal(wide_plan({"type": "binary", "event": "yes"}), wide.replace({"y4": {"no": "Yes"}}))
    named = wide_plan({"type": "binary", "event": "yes", "no_event": "no"})
    assert "column y8, row 21 " in refusal(named, changed("y8", 20, "maybe", wide))
    assert_is(read(wide_plan({"type": "ordinal", "levels": ["no", "yes"]}), wide)[0], events)


def test_a_blank_that_means_no_event_does_not_reach_an_absent_row():
    flags = LONG.assign(y=np.where(LONG["y"] > 20, "Y", ""))
    expected, outcome = with_gaps(Y > 20), {"type": "binary", "event": "Y", "no_event": [""]}
    expected[1, 10] = 0
    assert_is(read(plan_of(outcome), flags)[0], expected)
    assert_is(read(plan_of(outcome | {"column": "copy"}, derive={"copy": "y"}), flags)[0], expected)


def test_derive_works_visit_by_visit_and_fills_only_when_told_to():
    base = PEOPLE["base"].to_numpy()

    def derived(expression, kind="binary"):
        return read(plan_of({"column": "d", "type": kind}, derive={"half": "base / 2", "d": expression}))

    assert_is(derived("y <= half")[0], with_gaps(base / 2 >= Y))
    values, notes = derived("y <= half and base > 30")
    assert_is(values, with_gaps((base / 2 >= Y) & (base > 30)))
    assert "They stay missed" in notes
    values, notes = derived("coalesce(y, base)", "continuous")
    assert_is(values, np.where(np.isnan(Y), base, Y))
    assert f"at {np.isnan(Y).sum()} visits without any y. They count as seen" in notes


def test_a_message_cites_the_true_row_of_the_true_file(tmp_path):
    data = {"visit": None, "join": join_of(tmp_path, changed("y", 100, "high"))}
    assert "row 102 of long.csv" in refusal(plan_of(data=data), PEOPLE)
    assert "row 102 of long.csv" in refusal(plan_of({"column": "d"}, data, derive={"d": "y - base"}), PEOPLE)


def test_a_filter_of_rows_says_whom_it_loses():
    values, notes = read(plan_of(data={"where": "visit > 0"}))
    assert_is(values, Y[:, 1:])
    assert "leaves none to 1 participant" in notes
    assert "leaves none" not in read(plan_of(data={"where": {"why": "other"}}))[1]


DROPOUT = {"assume": "jump_to_reference", "variance": "anchored"}


def with_dropouts(where, **sections):
    analysis = {"estimator": "aipw", "learner": "glm", "dropout": DROPOUT | {"where": where}}
    return plan_of(analyses={"a": analysis}, **sections)


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        (plan_of({"visits": [4, 8, 16]}), "no participant has a row at visit '16'"),
        (plan_of({"column": None}), "o.column: this is required"),
        (plan_of({"visits": COLUMNS}), "names a column for each visit already"),
        (plan_of(data={"visit": None}), "y has one value a participant"),
        (plan_of({"visits": None, "missing": None}), "no outcome over visits takes a column"),
        (plan_of(data={"id": None}), "only an id can tie together"),
        (plan_of(data={"visit": "id"}), "id is the id"),
        (plan_of(data={"visit": "week"}), "has no column week"),
        (plan_of({"visits": [4, "4.0"]}), "4 is listed 2 times"),
        (plan_of({"visits": [4]}), "needs 2 or more"),
        (plan_of({"visits": []}), "needs 2 or more"),
        (plan_of({"visits": list(range(51))}), "the limit is 50"),
        (plan_of({"target": 5}), "5 is not among the visits"),
        (plan_of({"target": [8, 8]}), "8 is listed 2 times"),
        (plan_of({"visits": None, "target": 8}), "o.target: this is for an outcome over visits"),
        (plan_of({"visits": None, "auxiliary": "z"}), "o.auxiliary: this is for an outcome over visits"),
        (plan_of({"auxiliary": "base"}), "base is a covariate"),
        (plan_of({"auxiliary": "arm"}), "arm is the treatment"),
        (plan_of({"auxiliary": "y"}), "y is part of this outcome"),
        (wide_plan({"auxiliary": "z"}), "not built for `auxiliary`"),
        (wide_plan({"type": "count", "exposure": "z"}), "not built for `exposure`"),
        (plan_of(derive={"d": "y * 2"}, covariates={"numeric": ["d"]}), "d derives from y, which has a value at each"),
        (plan_of({"where": "y > 0"}), "y has a value at each visit"),
        (with_dropouts("y > 0"), "dropout.where: y has a value at each visit"),
        (with_dropouts({"arm": "trt"}), "arm is the treatment"),
        (with_dropouts({"why": "death"}), "no row has 'death'"),
    ],
)
def test_a_plan_is_refused_with_its_cause(plan, expected):
    assert expected in refusal(plan)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (pd.concat([LONG, LONG.iloc[[50]]]), "several rows at one visit for 1 participant"),
        (changed("base", 50, 99), "column base varies within 1 participant"),
        (changed("base", 50, None), "It is blank in some of their rows"),
        (changed("arm", 50, "other"), "column arm varies within 1 participant"),
        (changed("id", 50, None), "column id is blank in row 51"),
        (LONG.assign(y=LONG["y"].where(LONG["visit"] != 8)), "nobody has this outcome at visit 8"),
    ],
)
def test_data_are_refused_with_their_cause(frame, expected):
    assert expected in (message := refusal(plan_of(), frame))
    assert "trt" not in message


def test_a_long_joins_columns_serve_only_outcomes_over_visits(tmp_path):
    data = {"visit": None, "join": join_of(tmp_path)}
    assert "List the outcome's `visits`" in refusal(plan_of({"visits": None, "missing": None}, data), PEOPLE)
    assert "in that join's `where`" in refusal(plan_of(data=data | {"where": "y > 0"}), PEOPLE)
    assert "no outcome over visits takes" in refusal(wide_plan(data=data), WIDE)


def test_a_dropouts_filter_marks_participants():
    findings = Findings()
    study = open_blinded(load_plan(with_dropouts({"why": "AE"}), findings), LONG[::-1], findings)
    np.testing.assert_array_equal(study.affected["a"], PEOPLE["why"] == "AE")


def lock_of(plan, frame):
    return make_locks(load_plan(plan, findings := Findings()), findings, frame)[LOCK_VERSION]


def test_the_lock_needs_no_outcomes_and_ignores_the_order_of_rows(tmp_path):
    plan = with_dropouts({"why": "AE"}, covariates={"categorical": ["site"]})
    long = LONG.assign(site=np.where(LONG["id"] > 20, "1", np.where(LONG["visit"] > 0, "2", "2.0")))
    lock = lock_of(plan, long)
    assert lock_of(plan, long[::-1]) == lock
    assert deviations(lock, lock_of(with_dropouts({"why": "secret"}, covariates=plan["covariates"]), long)) == (
        "analyses.a.dropout.where.why: changed.",
    )
    plan = with_dropouts({"why": "AE"})
    assert lock_of(plan, PEOPLE[["id", "base"]]) == lock_of(plan, LONG)
    joined = plan_of(
        data={"visit": None, "join": {"path": str(tmp_path / "long.csv"), "visit": "visit", "columns": "y"}}
    )
    before = lock_of(joined, PEOPLE)
    join_of(tmp_path)
    assert lock_of(joined, PEOPLE) == before


def test_a_covariate_from_a_visit_is_caught(tmp_path):
    long = join_of(tmp_path)
    early = {"path": long["path"], "where": {"visit": 4}, "columns": {"early": "y"}}
    with pytest.raises(InputError, match="comes from the same row as the outcome"):
        analyses = {"a": {"estimator": "aipw", "learner": "glm"}}
        data = {"visit": None, "join": [long, early]}
        open_study(plan_of(data=data, covariates={"numeric": ["early"]}, analyses=analyses), PEOPLE)
    plan = wide_plan(covariates={"numeric": ["copy"]}, analyses=analyses)
    warnings = "\n".join(warnings_of(open_study(plan, WIDE.assign(copy=WIDE["y8"]))))
    assert "reproduce this outcome at visit 8" in warnings
    assert "lack the outcome o at visit 8 too" in warnings


def test_a_title_takes_no_single_visit(tmp_path):
    adam = LONG.rename(columns={"y": "CHG"}).assign(PARAM="Pain", AVISIT="Week 4")
    assert open_study(plan_of({"column": "CHG"}), adam).overview.titles.outcomes == {"o": "Pain, change from baseline"}


@pytest.mark.parametrize("blinded", [False, True])
def test_check_shows_the_rows_the_participants_and_the_visits(tmp_path, capsys, blinded):
    plan = with_dropouts({"why": "AE"}, data={"path": join_of(tmp_path)["path"]}, blinded=blinded)
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan))
    assert main(["check", str(tmp_path / "plan.yaml")]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "participants, with rows by visit 40" in shown
    assert "40 rows at other values of visit" in shown
    assert "the visits are 4, 8 and 12" in shown


def test_a_value_that_every_row_repeats_shows_no_attendance_and_fills_no_absent_row():
    values, _ = read(plan_of({"column": "d", "type": "binary"}, derive={"d": 'y > 20 or why == "other"'}))
    assert np.isnan(values[1, 0, 10])
    _, notes = read(plan_of({"column": "d"}, derive={"d": 'if_else(why == "AE", 0, y)'}))
    assert "why came with each visit's row" in notes


def test_an_outcomes_own_population_keeps_each_participants_visits():
    long = pd.concat([LONG, LONG.assign(id=LONG["id"] - N, arm="third")])
    plan = plan_of({"where": {"why": "other"}}, treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]})
    np.testing.assert_array_equal(open_study(plan, long).samples["o"].observations, Y[:, PEOPLE["why"] == "other"])
