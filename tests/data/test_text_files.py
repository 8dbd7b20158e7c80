import re

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.data.readers.formats import read_file
from covadj_core.data.readers.request import Request
from tests.files import plan_for, refusal_of, write
from tests.studies import open_study, warnings_of
from tests.trials import make_plan, make_trial, standardization

TRIAL = make_trial().replace({"north": "Zürich"})
CLEAN = TRIAL.to_csv(index=False)
GERMAN = TRIAL.to_csv(index=False, sep=";", decimal=",")
RESAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "padded, with empty rows": CLEAN.replace(",", " ,\u00a0").replace("\n", "\n,,,,,,\n\n"),
    "padded quotes": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "semicolons and decimal commas": GERMAN.encode("cp1252"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "quoted decimal commas": TRIAL.to_csv(index=False, decimal=","),
    "tabs in UTF-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "  "),
    "a separator line": "sep=;\n" + GERMAN,
    "titles": 'Study 12, by arm, age and site;;;;;;\n"Locked" 2026;;;;;;\n;;;;;;\n' + GERMAN,
    "a row of labels": "Subject,Group,Age,Weight,Site,Score,Cured\n" + CLEAN,
    "a separator at each line's end": CLEAN.replace("\n", ",\n"),
    "every number with decimals": re.sub(r";([01])\n", r";\1,0\n", GERMAN),
}


def saved(folder, content):
    (path := folder / "trial.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("how", RESAVED)
def test_a_resaved_file_gives_the_same_result(tmp_path, how):
    found, expected = (
        analyze(plan_for(saved(tmp_path, RESAVED[how]), standardization())),
        analyze(make_plan(standardization()), TRIAL),
    )
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, check_exact=True)
    assert found.covariates_sha256 == expected.covariates_sha256


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(",", ":"), "Set `data.separator`"),
        (
            CLEAN[:900].encode() + CLEAN[900:].encode("cp1252"),
            "neither UTF-8 .* Name its encoding with `data.encoding`",
        ),
        (CLEAN.replace("P00003,", "P00003,x,"), "8 cells in row 5"),
        (CLEAN[:-12], "cells in row 121"),
        (CLEAN.replace("P00003,", '"P00003,'), "from row 5"),
        (CLEAN.replace("P00003,", '"P00003,').replace("P00009,", 'P00009",'), "quote in row 5 that swallows"),
        (CLEAN.replace("weight", "age"), "2 columns named age"),
        (CLEAN.partition("\n")[2], "numbers in row 1, where the columns' names should be"),
        ("\n".join(sorted(CLEAN.splitlines()[:50]) + CLEAN.splitlines()[50:]), "row 1 above it looks like data"),
        (
            GERMAN.replace(str(TRIAL.age[3]).replace(".", ","), "61.5"),
            "decimal point throughout",
        ),
        (b"", "no rows of data"),
        (bytes(range(256)), "is not text"),
    ],
    ids=range(12),
)
def test_a_damaged_file_is_refused_without_showing_a_participant(tmp_path, content, message):
    found = refusal_of(saved(tmp_path, content))
    assert re.search(message, found)
    assert "P000" not in found


def weights(folder, cells, separator=",", others=".", **settings):
    trial = make_trial().assign(weight=np.resize(cells, 120))
    if not others:
        trial = trial.round().astype({"age": int, "score": int})
    return saved(folder, trial.to_csv(index=False, sep=separator, decimal=others or ".")), settings


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234", "987"], {"decimal": "point"}, [1234, 987]),
        (["1,234", "987"], {"others": "", "decimal": "comma"}, [1.234, 987]),
        (["1,234", "9"], {"separator": ";", "others": ","}, [1.234, 9]),
        (["1.234", "9"], {"others": ""}, [1.234, 9]),
        (["1.234", "987"], {"others": "", "decimal": "point"}, [1.234, 987]),
        (["1,234", "12,345.5"], {}, [1234, 12345.5]),
        (["1.234", "12.345,5"], {"separator": ";", "others": ","}, [1234, 12345.5]),
        (["1\u202f234,5", "−2,5E-1"], {"separator": ";", "others": ","}, [1234.5, -0.25]),
        (["1'234.5", "+.5"], {"separator": ";"}, [1234.5, 0.5]),
    ],
)
def test_numbers_are_read_as_the_file_shows_or_the_plan_says(tmp_path, cells, options, expected):
    path, settings = weights(tmp_path, cells, **options)
    assert open_study(plan_for(path, data=settings)).covariates[1].values[:2].tolist() == expected


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["1,234", "987"], {}),
        (["1,234", "0.5"], {}),
        (["1,234", "987"], {"separator": ";", "others": ""}),
        (["1.234", "987"], {"separator": ";", "others": ""}),
        (["1.234", "987"], {"separator": ";", "others": ","}),
        (["1,234", "987"], {"separator": ";", "others": ","}),
        (["1.234", "987"], {"others": ""}),
    ],
)
def test_a_thousand_or_a_decimal_is_never_guessed(tmp_path, cells, options):
    message = refusal_of(weights(tmp_path, cells, **options)[0])
    assert re.search(r"column weight, rows 2, 4, .* set `data.decimal`", message)


@pytest.mark.parametrize("cell", ["<5", "12 mg", "inf", "12%", "1,2,3", "1e999", "None"])
def test_a_cell_that_is_no_number_is_cited_by_column_and_row(tmp_path, cell):
    trial = TRIAL.astype({"age": object})
    trial.loc[3, "age"] = cell
    assert "column age holds something other than a finite number in row 5" in refusal_of(write(trial, tmp_path, "csv"))


def test_a_label_with_a_decimal_comma_matches_by_value_or_as_typed(tmp_path):
    path = saved(tmp_path, GERMAN.replace("ctl", "0,5").replace("trt", "2,5"))
    for control, arms in (("0.5", ("0.5", "2.5")), ("0,5", ("0,5", "2,5"))):
        assert open_study(plan_for(path, treatment={"column": "arm", "control": control})).overview.arms.labels == arms


def test_a_stated_encoding_is_used_unless_the_file_contradicts_it(tmp_path):
    path = saved(tmp_path, CLEAN.replace("Zürich", "Łódź").encode("cp1250"))
    assert "Łódź" in open_study(plan_for(path, data={"encoding": "windows-1250"})).covariates[2].levels
    assert "is not valid utf-8 text in line" in refusal_of(path, {"encoding": "utf-8"})
    assert "hex is not an encoding" in refusal_of(path, {"encoding": "hex"})
    assert "is UTF-16 text, and not latin-1" in refusal_of(saved(tmp_path, RESAVED["utf-16"]), {"encoding": "latin-1"})
    assert "Windows-1252" in open_study(plan_for(saved(tmp_path, RESAVED["cp1252"]))).overview.source.notes[0]


def test_tokens_are_read_by_the_role_of_their_column(tmp_path):
    trial = make_trial().astype({"age": object})
    trial.loc[:3, "age"], trial.loc[:3, "site"] = ["NA", ".", ".A", " "], ["NA", "None", "", "010"]
    trial["id"] = ["007", "07", *map(str, range(100, 218))]
    study = open_study(plan_for(write(trial, tmp_path, "csv")))
    age, _, site = study.covariates
    assert study.ids[:2] == ("007", "07")
    assert np.isnan(age.values).sum() == 4
    assert site.levels[:4] == ("NA", "None", "", "010")
    tokens = {each.name: each.tokens for each in study.overview.readings}
    assert tokens["age"] == ((".", 1, "missing"), (".A", 1, "missing"), ("NA", 1, "missing"))
    assert tokens["site"] == (("NA", 1, "a label"), ("None", 1, "a label"))


def test_missing_values_apply_to_every_column_or_to_those_named(tmp_path):
    trial = make_trial()
    trial.loc[:4, ["age", "weight", "site"]] = [-99.0, -99.0, "UNK"]
    path = saved(tmp_path, trial.to_csv(index=False, sep=";", decimal=","))

    def missing(**data):
        study = open_study(plan_for(path, data=data))
        return [each.missing for each in study.prepared.variables if not each.is_indicator], warnings_of(study)

    assert missing(missing_values=[-99, "UNK"]) == ([5, 5, 5], [])
    counts, (warning,) = missing(missing_values={"age": -99})
    assert counts == [5, 0, 0]
    assert "weight holds a run of nines" in warning
    assert "analyses no column agee. Did you mean age?" in refusal_of(path, {"missing_values": {"agee": [-99]}})


def test_spellings_that_look_alike_are_one_label():
    trial = make_trial().assign(site=["Z\u00fcrich", "Zu\u0308rich\u200b", "St Gallen", "St\u00a0Gallen"] * 30)
    assert open_study(make_plan(), trial).covariates[2].levels == ("Zürich", "St Gallen")


def test_only_the_columns_asked_for_are_kept(tmp_path):
    table = read_file(Request(saved(tmp_path, CLEAN), names=frozenset({"age", "arm"})))
    assert (list(table.frame), table.names) == (["arm", "age"], tuple(TRIAL))


def thousands(mark):
    return TRIAL.assign(
        age=TRIAL.age.round().astype(int), weight=1, score=[f"{n:,}".replace(",", mark) for n in range(900, 1140, 2)]
    )


@pytest.mark.parametrize(
    "content",
    [
        thousands(".").assign(id=[f"1.{n:04d}" for n in range(120)]).to_csv(index=False, sep=";"),
        thousands(",").replace({"west": "1,2"}).to_csv(index=False, sep="\t"),
        thousands(".").to_csv(index=False),
    ],
    ids=["ids with a point", "a label with a comma", "commas between cells"],
)
def test_only_numbers_settle_whether_a_mark_groups_thousands(tmp_path, content):
    assert "could mark decimals or thousands" in refusal_of(saved(tmp_path, content))


def test_codes_that_are_one_number_or_differ_by_a_zero_are_warned_of(tmp_path):
    def warnings(sites, **data):
        path = saved(tmp_path, TRIAL.assign(site=sites * 40).to_csv(index=False))
        return " ".join(warnings_of(open_study(plan_for(path, data=data))))

    assert "'1.1' and '1.10' are one number" in warnings(["1.1", "1.10", "1.2"])
    assert "data.where.site: in column site, '1.1' and" in warnings(["1.1", "1.10", "1.2"], where={"site": "1.1"})
    assert "leading zeros, and so were left out" in warnings(["1", "01", "2"], where={"site": "1"})
    assert warnings(["1", "1.0", "2"]) == ""


def test_row_names_before_an_empty_last_column_shift_nothing(tmp_path):
    table = TRIAL[["age", *TRIAL.columns.drop("age")]].assign(notes="").set_axis(range(1, 121))
    assert "R's row name" in refusal_of(saved(tmp_path, table.to_csv(sep="\t", index_label=False)))


def test_a_file_with_none_of_the_columns_or_no_header_is_refused(tmp_path):
    assert "Did you mean arm_?" in refusal_of(saved(tmp_path, TRIAL.add_suffix("_").to_csv(index=False)))
    wordy = TRIAL[["id", "arm", "site", "age"]].assign(name="Smith", city="London")
    message = refusal_of(saved(tmp_path, wordy.to_csv(index=False, header=False)))
    assert "where the columns' names should be" in message
    assert "Smith" not in message


@pytest.mark.parametrize("codes", [[999, 998], [999, -999], [999999, 999]])
def test_a_second_code_does_not_hide_a_run_of_nines(codes):
    trial = TRIAL.assign(age=[*codes, *TRIAL.age[2:]])
    assert "run of nines" in warnings_of(open_study(make_plan(), trial))[0]


@pytest.mark.parametrize(("cell", "mark"), [("-9,90", "-9,9"), ("-9,90", "-9.9"), ("-9,9", "-9,90"), ("088", "88")])
def test_a_mark_matches_a_number_by_value_however_either_is_spelt(tmp_path, cell, mark):
    text = TRIAL.assign(age=TRIAL.age.mask(TRIAL.index < 4)).to_csv(index=False, sep=";", decimal=",", na_rep=cell)
    typed = TRIAL.assign(age=TRIAL.age.mask(TRIAL.index < 4, float(cell.replace(",", "."))))
    for path in (saved(tmp_path, text), write(typed, tmp_path, "xlsx"), write(typed, tmp_path, "parquet")):
        study = open_study(plan_for(path, data={"missing_values": [mark]}))
        assert (study.prepared.variables[0].missing, warnings_of(study)) == (4, [])


def test_a_mark_that_yaml_split_at_its_comma_is_noticed(tmp_path):
    trial = TRIAL.assign(score=TRIAL.score.mask(TRIAL.index < 4, -8.8))
    for path in (saved(tmp_path, trial.to_csv(index=False, sep=";", decimal=",")), write(trial, tmp_path, "parquet")):
        warnings = warnings_of(open_study(plan_for(path, data={"missing_values": [-8, 8]})))
        assert "-8,8 is two marks, but column score holds it" in warnings[0]
        assert "two marks" not in str(warnings_of(open_study(plan_for(path, data={"missing_values": [-7, 7]}))))


def test_the_values_of_a_sparse_column_are_not_shown(tmp_path):
    path = saved(tmp_path, TRIAL.assign(cured=[977, 15300, 48211, *[None] * 117]).to_csv(index=False))
    assert "holds 4 different values" in (message := refusal_of(path))
    assert "977" not in message


def test_a_filter_that_compares_is_pointed_to_expressions(tmp_path):
    assert "To compare, write an expression" in refusal_of(saved(tmp_path, CLEAN), {"where": {"age": ">=18"}})
