"""Spreadsheets and text files whose layout could mislead."""

import json
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from covadj_core.cli.main import main
from tests.faults.helpers import ROWS, TRIAL, assert_right, effect, noted, plan, refused, warned
from tests.files import rows_of, write

SORTED = TRIAL.sort_values("arm", kind="stable")


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content))
    return path


def merged(table, tmp_path, *ranges):
    """With every value still stored, as LibreOffice leaves it."""
    merges = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    ending = f"</sheetData><mergeCells>{merges}</mergeCells>".encode()
    return rewritten(write(table, tmp_path, "xlsx"), lambda content: content.replace(b"</sheetData>", ending))


@pytest.mark.parametrize("hidden", ["trt", "other", 5])
def test_values_hidden_under_a_merge_do_not_count(tmp_path, hidden):
    stale = SORTED.assign(arm=SORTED.arm.astype(object).mask((ROWS > 0) & (ROWS < 6), hidden))
    assert_right(plan(merged(stale, tmp_path, "B2:B21")))


def test_a_value_hidden_beside_a_merge_or_under_an_empty_one_is_a_gap(tmp_path):
    noted_rows = TRIAL.assign(note="withdrew")[["id", "arm", "note", "y"]]
    assert_right(plan(merged(noted_rows, tmp_path, "C2:D2", "C3:D3"), outcome={"missing": "complete_case"}), n=38)
    emptied = TRIAL.assign(y=TRIAL.y.mask(ROWS == 0))
    assert_right(plan(merged(emptied, tmp_path, "C2:C3"), outcome={"missing": "complete_case"}), n=38)


def formatted(table, tmp_path, suffix, number_format, rows):
    path = tmp_path / f"trial.{suffix}"
    if suffix == "xlsx":
        book = openpyxl.load_workbook(write(table, tmp_path, "xlsx"))
        for row in rows:
            book.active.cell(row + 2, 3).number_format = number_format
    else:
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=number_format)
        sheet = book.add_sheet("Trial")
        for row, cells in enumerate([list(table), *rows_of(table)]):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, *[style] * (column == 2 and row - 1 in rows))
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("number_format", "doubted"),
    [("0%", True), ("0.00%;[Red]-0.00%", True), ("#,##0,", True), ('0"%"', False), ("#,##0.0", False)],
)
def test_a_format_that_changes_the_scale_of_some_cells_is_warned_of(tmp_path, suffix, number_format, doubted):
    assert (
        "only in rows 4 and 9 " in warned(plan(formatted(TRIAL, tmp_path, suffix, number_format, [2, 7])))
    ) == doubted
    assert_right(plan(formatted(TRIAL, tmp_path, suffix, number_format, range(40))))


def test_another_parameters_percentages_raise_no_doubt(tmp_path):
    both = pd.concat([TRIAL.assign(parameter="a"), TRIAL.assign(parameter="b")])
    assert_right(plan(formatted(both, tmp_path, "xlsx", "0%", range(40, 80)), {"where": {"parameter": "a"}}))


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_sheets_durations_are_days_unless_plain_numbers_stand_beside_them(tmp_path, suffix):
    path = formatted(TRIAL, tmp_path, suffix, "[h]:mm", range(40))
    assert_right(plan(path))
    assert "read in days" in noted(plan(path))
    assert "holds dates or times" in refused(plan(formatted(TRIAL, tmp_path, suffix, "[h]:mm", range(30))))


@pytest.mark.parametrize(
    "table", [TRIAL, TRIAL.assign(y=TRIAL.y.mask(ROWS < 2)), TRIAL.assign(seen=pd.Timestamp("2020-01-05"))]
)
def test_a_strict_workbook_is_read(tmp_path, table):
    def strict(content):
        for part in (b"spreadsheetml", b"officeDocument"):
            content = content.replace(
                b"schemas.openxmlformats.org/" + part + b"/2006/", b"purl.oclc.org/ooxml/" + part + b"/"
            )
        return content

    assert_right(
        plan(rewritten(write(table, tmp_path, "xlsx"), strict), outcome={"missing": "complete_case"}), n=table.y.count()
    )


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    "names", [2 * ROWS + 3, ROWS[::-1] + 1, [f"r{row}" for row in ROWS], [f"{row}.1" for row in ROWS]]
)
@pytest.mark.parametrize("first", ["site", "id"])
def test_row_names_before_an_empty_last_column_are_refused(tmp_path, separator, names, first):
    table = pd.DataFrame(
        {
            first: ROWS % 2 if first == "site" else ROWS,
            "sex": ROWS % 2,
            "arm": ROWS // 2 % 2,
            "x": ROWS,
            "y": TRIAL.y,
            "note": "",
        }
    )
    (path := tmp_path / "trial.csv").write_text(table.set_axis(names).to_csv(sep=separator, index_label=False))
    assert "R's row name" in refused(plan(path, {"id": None}, treatment={"column": "arm", "control": 0}))


@pytest.mark.parametrize("columns", [["id", "arm", "y"], ["arm", "y", "id"], ["number", "id", "y", "arm"]])
def test_a_separator_at_each_rows_end_is_no_row_name(tmp_path, columns):
    header, *lines = TRIAL.assign(number=ROWS + 1)[columns].to_csv(index=False).splitlines()
    (path := tmp_path / "trial.csv").write_text("\n".join([header, *(f"{line}," for line in lines)]))
    assert_right(plan(path))


@pytest.mark.parametrize("suffix", ["json", "ndjson", "parquet", "v8.xpt", "dta", "sav", "xlsx"])
def test_numbers_held_as_text_follow_one_rule_in_every_format(tmp_path, suffix):
    path = write(TRIAL.assign(y=[f"{each / 10:.3f}".replace(".", ",") for each in TRIAL.y]), tmp_path, suffix)
    assert "could mark decimals or thousands" in refused(plan(path))
    assert_right(plan(path, {"decimal": "comma"}), estimate=0.3)
    assert_right(plan(path, {"decimal": "point"}), estimate=300)


def test_a_decimal_comma_leaves_dataset_jsons_own_numbers_alone(tmp_path):
    for kind, cells in (("decimal", TRIAL.y.map("{:.3f}".format)), ("float", TRIAL.y + 0.125)):
        columns = [{"name": name, "dataType": kind if name == "y" else "string"} for name in TRIAL]
        (path := tmp_path / "t.json").write_text(
            json.dumps({"columns": columns, "rows": rows_of(TRIAL.assign(y=cells))})
        )
        assert_right(plan(path, {"decimal": "comma"}))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "v5.xpt", "json"])
def test_a_column_in_another_case_is_read_with_a_note(tmp_path, suffix):
    path = write(TRIAL.rename(columns=str.upper), tmp_path, suffix)
    assert_right(plan(path))
    assert "column Y was read as y" in noted(plan(path))
    assert_right(plan(data={"join": {"path": str(path), "columns": ["y"]}}), TRIAL[["id", "arm"]])


def test_a_name_in_another_case_never_guesses_between_columns_or_gives_one_two_roles():
    assert "has no column score" in refused(plan(outcome={"column": "score"}), TRIAL.assign(Score=1, SCORE=2))
    assert_right(plan(), TRIAL.assign(Y=0))
    assert "has no column Y" in refused(plan(covariates={"numeric": ["Y"]}), TRIAL)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("with_id", [True, False])
@pytest.mark.parametrize(
    ("row", "place"),
    [
        ({"y": "mmHg"}, "row 2 "),
        ({"id": "Subject", "arm": "Group", "y": "Score (0-20)"}, "row 2 "),
        ({"weight": "kg"}, "row 2 "),
        ({"id": "Total", "weight": 7}, "row 42 "),
        ({"arm": "Mean", "y": 14.2}, "row 42 "),
        ({"y": TRIAL.y.sum()}, "row 42 "),
    ],
)
def test_a_row_of_units_or_totals_is_named_as_the_cause(tmp_path, suffix, with_id, row, place):
    parts = [TRIAL.assign(weight=70 + ROWS), pd.DataFrame([row])]
    table = pd.concat(parts[::-1] if place == "row 2 " else parts)[parts[0].columns]
    message = refused(plan(write(table, tmp_path, suffix), {} if with_id else {"id": None}))
    assert f"{place}(as a spreadsheet counts) of trial.{suffix} seems to hold" in message
    assert "complete_case" not in message


def test_a_row_of_totals_is_named_although_it_has_an_arm(tmp_path):
    totals = pd.DataFrame({"id": ["Mean", "SD"], "arm": "ctl", "y": [12.9, 2.1]})
    assert "seems to hold" in refused(plan(write(pd.concat([TRIAL, totals]), tmp_path, "csv")))


def test_a_participant_with_gaps_in_the_first_or_last_row_is_no_such_row():
    trial = TRIAL.assign(y=TRIAL.y.astype(object).mask(ROWS == 0, "ND").mask(ROWS == 39))
    assert (
        effect(plan(data={"missing_values": ["ND"], "id": None}, outcome={"missing": "complete_case"}), trial).n == 38
    )


def test_init_shows_the_codes_that_a_join_needs(tmp_path, capsys):
    codes = [f"LAB{number}" for number in range(30)]
    table = pd.DataFrame({"USUBJID": np.repeat(TRIAL.id, 30), "PARAMCD": codes * 40, "AVISITN": np.arange(1200) % 9})
    assert main(["init", str(write(table, tmp_path, "csv"))]) == 0
    shown = capsys.readouterr().out
    assert all(f"'{code}'" in shown for code in [*codes, 8])
    assert "P07" not in shown


def test_durations_of_any_size_are_read_in_days():
    for unit in (timedelta(days=1), timedelta(seconds=1)):
        for dtype in (object, "timedelta64[s]", "duration[ms][pyarrow]"):
            trial = TRIAL.assign(y=pd.Series([each * unit for each in TRIAL.y], dtype=object).astype(dtype))
            assert_right(plan(), trial, 3 * unit / timedelta(days=1))
