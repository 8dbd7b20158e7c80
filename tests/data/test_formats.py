import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from covadj_core import analyze
from tests.commands import ROOT
from tests.files import WRITERS, json_metadata, plan_for, refusal_of, rows_of, write
from tests.studies import open_study, warnings_of
from tests.trials import assert_same_numbers, make_plan, make_trial, row, standardization

CDISC = ROOT.parent / "shared" / "data" / "cdisc"


@pytest.fixture
def trial():
    trial = make_trial().assign(unused="x")
    trial.loc[:2, "age"], trial.loc[3:9, "site"], trial.loc[10, "score"] = np.nan, "NA", 0.0
    return trial


def same_as(trial, plan):
    expected = analyze(make_plan(standardization()), trial).estimates
    pd.testing.assert_frame_equal(analyze(plan | {"analyses": {"a": standardization()}}).estimates, expected)


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_estimates_from_the_needed_columns(tmp_path, trial, suffix):
    path = write(trial, tmp_path, suffix)
    same_as(trial, plan_for(path))
    assert "Did you mean unused" in refusal_of(path, covariates={"categorical": "unusde"})


@pytest.mark.parametrize("suffix", [each for each in WRITERS if not each.endswith("sv")])
@pytest.mark.parametrize("kept", [0.3, 0.9])
def test_a_file_that_was_cut_short_is_refused(tmp_path, trial, suffix, kept):
    path = write(trial, tmp_path, suffix)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept) // 80 * 80])
    message = refusal_of(path)
    assert "cut short" in message
    assert "P000" not in message


@pytest.mark.skipif(not CDISC.is_dir(), reason="needs the CDISC pilot's files beside the checkout")
def test_the_cdisc_pilot_gives_the_same_estimates_from_each_format():
    where = {"PARAMCD": "CIBICVAL", "AVISITN": 24, "ANL01FL": "Y"}
    join = [{"path": CDISC / "adqscibc.xpt", "where": where, "columns": {"Y": "AVAL"}}]
    randomized = {"TRT01P": ["Placebo", "Xanomeline Low Dose", "Xanomeline High Dose"]}
    plan = make_plan(
        standardization(),
        treatment={"column": "TRT01P", "control": "Placebo"},
        covariates={"numeric": ["AGE"], "categorical": ["SEX", "RACE"]},
        outcomes={"y": {"column": "Y", "type": "continuous", "missing": "complete_case"}},
    )
    first, *others = (
        analyze(plan | {"data": {"path": CDISC / name, "id": "USUBJID", "where": randomized, "join": join}}).estimates
        for name in ("adsl.xpt", "adsl.sas7bdat", "adsl.json", "adsl.ndjson")
    )
    for other in others:
        assert_same_numbers(first, other, rtol=0)


@pytest.mark.parametrize("suffix", ["v5.xpt", "dta", "sav", "json"])
def test_variable_labels_are_kept(tmp_path, trial, suffix):
    assert open_study(plan_for(write(trial, tmp_path, suffix))).overview.labelled("age") == "age (The age)"


def test_a_format_is_known_by_its_content_whatever_its_suffix(tmp_path, trial):
    same_as(trial, plan_for(write(trial, tmp_path, "xlsx").rename(tmp_path / "a.csv")))
    same_as(trial, plan_for(write(trial, tmp_path, "tsv").rename(tmp_path / "a.xls")))


@pytest.mark.parametrize(
    ("suffix", "key"), [("csv", "sheet"), ("xlsx", "encoding"), ("sav", "separator"), ("json", "encoding")]
)
def test_a_setting_that_the_format_cannot_use_is_refused(tmp_path, trial, suffix, key):
    value = {"sheet": "A", "encoding": "latin-1"}.get(key, "comma")
    assert f"has no use for `data.{key}`" in refusal_of(write(trial, tmp_path, suffix), {key: value})


def test_single_precision_numbers_are_read_by_their_digits(tmp_path, trial):
    for suffix in ("parquet", "old.dta"):
        same_as(trial, plan_for(write(trial.astype({"weight": np.float32}), tmp_path, suffix)))


def test_a_plan_may_name_codes_or_their_value_labels(tmp_path, trial):
    coded = trial.assign(arm=(trial.arm == "trt") + 1, weight=trial.weight.mask(trial.index == 20, 888))
    labels = {"arm": {1: "ctl", 2: "trt"}, "cured": {0: "No", 1: "Yes"}, "weight": {888: "Not weighed"}}
    path = tmp_path / "trial.sav"
    pyreadstat.write_sav(coded, path, variable_value_labels=labels, missing_ranges={"weight": [888]})
    same_as(trial.assign(weight=trial.weight.mask(trial.index == 20)), plan_for(path))
    by_code = open_study(plan_for(path, treatment={"column": "arm", "control": 1}))
    assert by_code.overview.arms.labels == ("1", "2")


def test_codes_that_a_program_gave_out_are_warned_of(tmp_path, trial):
    coded = trial.assign(cured=pd.Categorical(np.where(trial.cured, "cured", "failed")))
    coded["weight"] = pd.Categorical((trial.weight // 10 * 10).astype(int).astype(str))
    warnings = " ".join(warnings_of(open_study(plan_for(write(coded, tmp_path, "old.dta")))))
    assert "code 1 of column cured, 'failed', counts as the event" in warnings
    assert "weight stores codes whose value labels are other numbers" in warnings


def test_a_transport_file_from_windows_is_read_and_one_with_two_data_sets_is_refused(tmp_path, trial):
    path = write(trial, tmp_path, "v5.xpt")
    content = path.read_bytes()
    path.write_bytes(content.replace(b"north", "nörth".encode("cp1252")))
    assert "nörth" in open_study(plan_for(path)).covariates[2].levels
    assert "nцrth" in open_study(plan_for(path, data={"encoding": "windows-1251"})).covariates[2].levels
    path.write_bytes(content + content[240:])
    assert "several data sets" in refusal_of(path)


def test_dataset_json_holds_decimals_as_text_and_counts_its_records(tmp_path, trial):
    path, written = tmp_path / "trial.json", trial.assign(weight=[f"{100 * each:,.0f}" for each in trial.weight])
    metadata = json_metadata(trial)
    metadata["columns"][list(trial).index("weight")]["dataType"] = "decimal"
    path.write_text(json.dumps(metadata | {"rows": rows_of(written)}))
    assert open_study(plan_for(path)).covariates[1].values == pytest.approx(100 * trial.weight)
    path.write_text(json.dumps(json_metadata(trial) | {"rows": rows_of(trial[1:])}))
    assert "not the number in `records`" in refusal_of(path)
    path.write_text(trial.to_json(orient="records"))
    assert "is not Dataset-JSON 1.1" in refusal_of(path)


def test_dataset_json_is_read_alike_wherever_a_block_ends(tmp_path, trial, monkeypatch):
    monkeypatch.setattr("covadj_core.data.readers.dataset_json.BLOCK", 101)
    for suffix in ("json", "ndjson"):
        same_as(trial, plan_for(write(trial, tmp_path, suffix)))


def test_the_sheet_with_the_plans_columns_is_found_and_two_such_are_never_guessed_between(tmp_path, trial):
    path = tmp_path / "trial.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"variable": list(trial), "unit": "kg"}).to_excel(book, sheet_name="Codebook", index=False)
        trial.to_excel(book, sheet_name="Final", index=False, startrow=3, startcol=1)
        book.sheets["Final"]["A1"] = "Study 12, locked"
    same_as(trial, plan_for(path))
    with pd.ExcelWriter(path, mode="a") as book:
        trial[:60].to_excel(book, sheet_name="Interim", index=False)
    assert "has the sheets Final and Interim. Choose one with `data.sheet`" in refusal_of(path)
    assert row(analyze(plan_for(path, data={"sheet": "Interim"})).estimates, analysis="unadjusted").n == 60
    assert "Did you mean Final" in refusal_of(path, {"sheet": "final"})


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "a finite number in row 20"), ("=1+1", "formula without a stored result in row 20")],
)
def test_a_cell_that_a_spreadsheet_could_not_compute_is_no_gap(tmp_path, trial, cell, message):
    book = openpyxl.load_workbook(path := write(trial, tmp_path, "xlsx"))
    book.active["C20"] = cell
    book.save(path)
    assert message in refusal_of(path)


def test_true_numbers_beside_text_with_a_decimal_comma_keep_their_value(tmp_path, trial):
    typed = trial.assign(weight=[str(each).replace(".", ",") for each in trial.weight])
    same_as(trial, plan_for(write(typed, tmp_path, "xlsx")))


def test_a_workbook_that_understates_its_rows_is_read_whole(tmp_path, trial):
    with zipfile.ZipFile(write(trial, tmp_path, "xlsx")) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        assert b"A1:H121" in old.read("xl/worksheets/sheet1.xml")
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:H121", b"A1:H50"))
    same_as(trial, plan_for(tmp_path / "b.xlsx"))


def test_a_number_that_is_labelled_missing_is_warned_of(tmp_path):
    trial = make_trial().assign(age=lambda each: each.age.round().mask(each.index < 2, 77))
    pyreadstat.write_dta(trial, tmp_path / "t.dta", variable_value_labels={"age": {77: "Missing"}})
    assert "the code 77 is labelled 'Missing'" in warnings_of(open_study(plan_for(tmp_path / "t.dta")))[0]


def test_booleans_with_a_gap_are_numbers(tmp_path):
    make_trial().assign(weight=[None, True, False] * 40).to_parquet(tmp_path / "t.parquet")
    weight = open_study(plan_for(tmp_path / "t.parquet")).covariates[1].values
    assert [str(value) for value in weight[:3]] == ["nan", "1.0", "0.0"]


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path, suffix):
    trial = make_trial().sort_values("site", ignore_index=True)
    path, others = tmp_path / f"merged.{suffix}", trial.drop(columns="site")
    if suffix == "xlsx":
        trial.set_index(["site", "id"]).to_excel(path, startrow=2)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for site, members in trial.groupby("site"):
            sheet.write_merge(int(members.index[0]) + 1, int(members.index[-1]) + 1, 0, 0, site)
        sheet.write(0, 0, "site")
        for place, cell in np.ndenumerate(np.vstack([others.columns, others.astype(object)])):
            sheet.write(place[0], place[1] + 1, cell)
        book.save(path)
    same_as(trial, plan_for(path))
    assert "merged cells in site count for each of their rows" in open_study(plan_for(path)).overview.source.notes


def test_a_web_page_with_a_workbooks_suffix_is_named(tmp_path, trial):
    (path := tmp_path / "export.xls").write_text(trial.to_html())
    assert "is a web page or XML" in refusal_of(path)
