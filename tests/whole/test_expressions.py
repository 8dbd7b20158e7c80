"""The language of `derive` and `where`."""

import random

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from covadj_core.findings import Findings
from covadj_core.plan.load import load_plan
from covadj_core.study.blinded import open_blinded
from tests import naive_expressions as naive
from tests.faults.helpers import ROWS, TRIAL, effect, noted, plan, refused, warned
from tests.files import write

CHOOSER = random.Random(0)
TABLE = TRIAL.head(12).assign(
    **{name: CHOOSER.choices([None, -2.5, 0.0, 0.1, 0.2, 0.3, 1.0, 1.25, 3.0], k=12) for name in naive.NUMBERS},
    **{name: CHOOSER.choices([None, *naive.LABELS], k=12) for name in naive.TEXTS},
)


def derived(expression, table=TABLE, **sections):
    findings = Findings()
    study = open_blinded(load_plan(plan(derive={"new": expression}, **sections), findings), table, findings)
    if findings.problems:
        raise findings.error()
    return [None if pd.isna(cell) else cell for cell in study.population.table.frame["new"]]


@pytest.mark.parametrize("kind", [naive.number, naive.text, naive.truth])
def test_random_expressions_equal_a_naive_evaluator(kind):
    rows, outcomes = TABLE.astype(object).where(TABLE.notna(), None).to_dict("records"), set()
    for seed in range(120):
        expression, value = kind(random.Random(seed), 3)
        try:
            expected = [value(row) for row in rows]
        except (ArithmeticError, ValueError):
            with pytest.raises(InputError, match=r"at character \d+, .* in rows? \d"):
                derived(expression)
            outcomes.add("refused")
            continue
        found = derived(expression)
        if kind is naive.number:
            np.testing.assert_allclose(
                np.array(found, float), np.array(expected, float), rtol=1e-10, err_msg=expression
            )
        else:
            assert found == [str(each).lower() if each is not None else None for each in expected], expression
        outcomes.add("gaps" if None in expected else "whole")
    assert outcomes == {"refused", "gaps", "whole"}


def test_damaged_expressions_give_a_value_or_a_refusal():
    refusals = 0
    for seed in range(300):
        chooser = random.Random(seed)
        letters = list(chooser.choice([naive.number, naive.text, naive.truth])(chooser, 2)[0])
        for _ in range(chooser.randrange(1, 3)):
            place = chooser.randrange(len(letters))
            letters[place : place + chooser.randrange(2)] = [
                chooser.choice([*"()[],\"`'^-.e9 sa<=", '""', " not ", ""])
            ]
        try:
            assert len(derived("".join(letters))) == len(TABLE)
        except InputError:
            refusals += 1
    assert 100 < refusals < 300


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2 ^ 2", "-4"),
        ("2 ^ 3 ^ 2", "512"),
        ("2 ^ -1", "0.5"),
        ("10 - 3 - 2 * 2", "3"),
        ("12 / 3 / 2", "2"),
        ("round(2.5) - round(-2.5)", "6"),
        ("round(2.675, 2)", "2.68"),
        ("round(1250, -2)", "1300"),
        ("(6.3 - 7) / 7 <= -0.1 and (8.1 - 9) / 9 >= -0.1", "true"),
        ("1.00000000001 > 1", "true"),
        ("NOT 1 > 2 AND 1 not in [2, -3] or false", "true"),
        ("(1 < 2) + (2 < 3)", "2"),
        ('"2020-01-31" < "2020-02-01"', "true"),
        ('if_else(true, "", 1)', None),
        (" + ".join(["1"] * 2000), "2000"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_precedence_and_rounding(expression, value):
    assert set(derived(expression)) == {value}


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("y = 1", "at character 3, '=' cannot be read. Compare with =="),
        ("y > 1 & y < 3", "at character 7, '&' cannot be read. Write and"),
        ("1 < y < 3", "at character 7, comparisons do not chain"),
        ("y ** 2", "Write ^ for a power"),
        ("ifelse(y > 1, 1, 0)", "at character 1, there is no function ifelse. Did you mean if_else"),
        ("max(y", "single quotes"),
        ("round(y, 0.1)", "For tenths"),
        ('y + "a"', "at character 5, a text stands where a number"),
        ("if_else(y, 1, 0)", "neither true nor false in rows 1, 2"),
        ('if_else(y > 1, 1, "a")', "mixes numbers and text"),
        ("2 * yy", "It stands at character 5 of `derive.new`"),
        ("1 / (y - 10)", "at character 3, this divides by zero, or overflows, in rows 1, 15 and 29"),
        ("id * 2", "no number in rows"),
        ('id < "P"', "only numbers, and dates"),
        ("__import__('os').getcwd()", "cannot be read"),
        ("(" * 4000 + "1" + ")" * 4000, "nested over 30"),
        ("-" * 9000 + "1", "nested over 30"),
        ("1+" * 400_000, "limit of 10,000 characters"),
        ("new + 1", "this is a cycle"),
    ],
    ids=lambda each: each[:20],
)
def test_a_fault_is_refused_with_its_position_and_the_repair(expression, message):
    assert message in refused(plan(derive={"new": expression}), TRIAL)


def test_the_command_exits_with_2_and_explains_yamls_quotes(tmp_path, capsys):
    start = yaml.safe_dump(plan(write(TRIAL, tmp_path, "csv")))
    for line in (
        'derive: {a: "x" == id}',
        "derive: {a: y in [1, 2]}",
        "derive: {a: max(y, 2)}",
        "derive:\n  a: `y` + 1",
    ):
        (tmp_path / "plan.yaml").write_text(start + line)
        assert main(["check", str(tmp_path / "plan.yaml")]) == 2
        assert "single quotes" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx", "dta"])
def test_a_derived_outcome_and_filter_equal_columns_that_were_made_beforehand(tmp_path, kind):
    trial = TRIAL.assign(base=np.where(ROWS == 3, -99, ROWS % 5 + 0.5), flag=np.where(ROWS < 36, "Y", "N"))
    settings = plan(
        write(trial, tmp_path, kind),
        data={"where": 'flag == "Y" and not young', "missing_values": [-99, 9.5]},
        outcome={"column": "change"},
        derive={"change": "y - base", "young": "base < 1"},
        covariates={"numeric": ["base"]},
    )
    by_hand = trial[(trial.flag == "Y") & (trial.base > 1)].assign(y=lambda each: each.y - each.base)
    found, expected = effect(settings), effect(plan(), by_hand)
    assert (by_hand.y == 9.5).any()  # a derived number is no mark for a gap
    assert (found.estimate, found.n) == (pytest.approx(expected.estimate), expected.n)
    assert "Assumed to be baseline, as a covariate and a source of change: base" in noted(settings)


def test_a_filter_counts_those_for_whom_it_is_missing_and_shows_no_id(tmp_path, capsys):
    settings = plan(write(TRIAL.assign(x=np.where(ROWS < 4, np.nan, 1)), tmp_path, "csv"))
    settings["data"]["where"] = 'x > 0 and id not in ["P17", "P99"]'
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(settings))
    assert main(["check", str(tmp_path / "plan.yaml")]) == 0
    printed = capsys.readouterr().out
    assert "x > 0 (4 dropped as missing)" in printed
    assert "1 of these ids match no row" in printed
    assert "P17" not in printed


def test_only_the_rows_that_need_a_value_can_fail():
    trial = TRIAL.assign(dose=ROWS % 4, lab=np.where(ROWS < 2, "<5", "7.5"))
    assert effect(plan(data={"where": "dose > 0 and 1 / dose > 0"}, derive={"new": "log(dose)"}), trial).n == 30
    assert set(derived('if_else(lab == "<5", 2.5, lab)', trial)) == {"2.5", "7.5"}
    assert set(derived("if_else(dose == 0, 0, 6 / dose)", trial)) == {"0", "6", "3", "2"}


def test_blanks_and_misspelt_labels_are_doubted():
    trial = TRIAL.assign(
        reason=np.array(["", "", "Death", "Moved", "moved"])[ROWS % 5], flag=np.where(ROWS % 3, "Y", "")
    )
    assert "so this drops 16 rows" in warned(plan(data={"where": 'reason != "Death"'}), trial)
    assert effect(plan(data={"where": 'reason in ["", "Death"]'}), trial).n == 24
    assert warned(plan(data={"where": 'flag == "Y"'}), trial) == ""
    assert "is missing for 14 rows" in warned(plan(derive={"new": 'if_else(flag == "Y", 1, 0)'}), trial)
    assert "no row has 'Dead'" in warned(plan(derive={"new": 'reason == "Dead"'}), trial)
    assert "but for case" in warned(plan(derive={"new": 'reason == "Moved"'}), trial)
    assert set(derived('code == "A"', TRIAL.assign(code=["A", "NA"] * 20))) == {"true", None}
    assert set(derived('code == "NA"', TRIAL.assign(code=["A", "NA"] * 20))) == {"true", "false"}


def test_a_join_takes_an_expression(tmp_path):
    visits = pd.concat([TRIAL.assign(week=week, y=TRIAL.y * week) for week in (1, 2)]).drop(columns="arm")
    join = {"path": str(write(visits, tmp_path, "csv")), "where": "week * 7 > 10", "columns": ["y"]}
    assert effect(plan(data={"join": join}), TRIAL.drop(columns="y")).estimate == pytest.approx(6)


def test_a_list_of_events_equals_a_derived_flag():
    trial = TRIAL.assign(best=np.array(["CR", "PR", "SD", "PD", "SD", "PR", "PD"])[ROWS % 7])
    binary = {"column": "best", "type": "binary"}
    listed = analyze(plan(outcome=binary | {"event": ["CR", "PR"]}), trial)
    flagged = analyze(plan(outcome=binary | {"column": "new"}, derive={"new": 'best in ["CR", "PR"]'}), trial)
    pd.testing.assert_frame_equal(listed.estimates, flagged.estimates)
    assert "'PD' or 'SD' means no event" in str(listed)
    assert "Spell each event" in refused(plan(outcome=binary | {"event": ["CR", "pr"]}), trial)
    assert "nobody has 'XR'" in warned(plan(outcome=binary | {"event": ["CR", "XR"]}), trial)
    assert "reads like a mark" in warned(plan(outcome=binary | {"event": ["CR"]}), trial.replace("PD", "NE"))
    timed = {"type": "time_to_event", "status": "best", "event": ["CR", "PR", "PD"]}
    as_flag = plan(outcome=timed | {"status": "new", "event": "true"}, derive={"new": 'best != "SD"'})
    assert effect(plan(outcome=timed), trial).estimate == effect(as_flag, trial).estimate


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_flag_means_the_same_as_a_truth_a_number_or_a_padded_code(tmp_path, kind):
    flag = ROWS % 3 == 0
    trial = TRIAL.assign(number=flag * 1, truth=flag, code=np.where(flag, "01", "00"), day=pd.Timestamp("2020-03-01"))
    path = write(trial, tmp_path, kind)
    for same in ("number == true", "truth == 1", "code == true", "truth + 0 > 0", "(y > 0) == number"):
        assert effect(plan(path, data={"where": same})).n == 14, same
    for always in ("truth == number", "code == number", "number >= code", 'day <= "2020-03-01"', 'day == "2020-03-01"'):
        assert effect(plan(path, data={"where": always})).n == 40, always
    assert "no number" in refused(plan(path, data={"where": "arm == true"}))


def test_labelled_codes_equal_the_same_codes_without_labels(tmp_path):
    trial, path = TRIAL.assign(one=ROWS % 3, other=ROWS % 3), tmp_path / "trial.dta"
    pyreadstat.write_dta(trial, path, variable_value_labels={"one": {0: "low", 1: "middle", 2: "high"}})
    assert effect(plan(path, data={"where": "one == other"})).n == 40
    assert effect(plan(path, data={"where": 'one == "low" or one == 1'})).n == 27


@pytest.mark.parametrize("dropped", ['site == "c"', 'id in ["P01", "P02"]', 'band == "far"'])
def test_a_label_that_the_filter_removed_is_not_doubted(dropped):
    derive = {"dropped": dropped, "band": 'if_else(site == "c", "far", "near")'}
    settings = plan(data={"where": "not dropped"}, derive=derive, covariates={"categorical": ["band"]})
    assert warned(settings, TRIAL.assign(site=np.array(list("abc"))[ROWS % 3])) == ""
