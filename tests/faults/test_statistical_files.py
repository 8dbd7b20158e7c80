"""SAS, Stata and SPSS files whose own conventions could mislead."""

import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from covadj_core.cli.main import main
from tests.faults.helpers import ROWS, TRIAL, assert_right, effect, noted, plan, refused, warned
from tests.files import write

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def encoded(table, path, ids=None):
    """With the ids numbered afresh, as Stata's encode does."""
    codes, labels = pd.factorize(table.id if ids is None else ids, sort=True)
    WRITERS[path.suffix[1:]](table.assign(id=codes + 1), path, variable_value_labels={"id": dict(enumerate(labels, 1))})
    return path


@pytest.mark.parametrize(("main_kind", "joined_kind"), [("dta", "dta"), ("sav", "dta"), ("sav", "csv"), ("csv", "sav")])
@pytest.mark.parametrize("where", [{}, {"id": list(range(1, 41))}])
def test_ids_are_joined_by_their_labels(tmp_path, main_kind, joined_kind, where):
    def saved(table, name, kind):
        return write(table, tmp_path, "csv", name) if kind == "csv" else encoded(table, tmp_path / f"{name}.{kind}")

    join = {"path": str(saved(TRIAL[["id", "y"]].iloc[2:], "later", joined_kind)), "columns": ["y"]}
    data = {"join": join, "where": {} if main_kind == "csv" else where}
    assert_right(plan(saved(TRIAL[["id", "arm"]], "base", main_kind), data, {"missing": "complete_case"}), n=38)


def test_a_remark_on_one_id_does_not_renumber_the_rest(tmp_path):
    numbered = TRIAL.assign(id=ROWS + 1)
    pyreadstat.write_sav(
        numbered[["id", "arm"]], path := tmp_path / "a.sav", variable_value_labels={"id": {3: "Moved"}}
    )
    assert_right(plan(path, {"join": {"path": str(write(numbered[["id", "y"]], tmp_path, "csv")), "columns": ["y"]}}))


def test_ids_that_match_by_code_and_by_label_are_refused_and_by_code_alone_warned_of(tmp_path):
    join = {"join": {"path": str(write(TRIAL.assign(id=ROWS + 2)[["id", "y"]], tmp_path, "csv")), "columns": ["y"]}}
    numbered = encoded(TRIAL[["id", "arm"]], tmp_path / "a.dta", pd.Series([f"{row + 2}" for row in ROWS]))
    assert "both, for different people" in refused(plan(numbered, join))
    named = encoded(TRIAL[["id", "arm"]], tmp_path / "b.dta")
    assert "only the codes" in warned(plan(named, join, {"missing": "complete_case"}))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    ("control", "event", "where", "expected"),
    [
        (0, 1, {}, 0.25),
        (1, 1, {}, -0.25),
        (1, 2, {}, None),
        (2, 1, {}, None),
        (1, 0, {"site": 5}, None),
        (0, 0, {"site": [1, 2]}, -0.25),
    ],
)
def test_a_name_that_is_a_code_and_a_label_is_refused_beside_codes(tmp_path, kind, control, event, where, expected):
    trial = TRIAL.assign(arm=1 + ROWS % 2, y=1 + ((ROWS % 4 == 0) | (ROWS % 2 == 1) & (ROWS < 30)), site=5)
    labels = {"arm": {1: "0", 2: "1"}, "y": {1: "0", 2: "1"}, "site": {5: "2"}}
    WRITERS[kind](trial, path := tmp_path / f"trial.{kind}", variable_value_labels=labels)
    settings = plan(
        path, {"where": where}, {"type": "binary", "event": event}, treatment={"column": "arm", "control": control}
    )
    if expected is None:
        assert "code 1 is labelled '0' and code 2 is labelled '1'" in refused(settings)
    else:
        assert effect(settings).estimate == pytest.approx(expected)


def test_a_mark_that_is_a_code_and_a_label_is_refused(tmp_path):
    pyreadstat.write_sav(
        TRIAL.assign(x=1 + ROWS % 3), path := tmp_path / "t.sav", variable_value_labels={"x": {1: "2", 2: "3"}}
    )
    assert "one level's code and another's label" in refused(
        plan(path, {"missing_values": {"x": [2]}}, covariates={"categorical": ["x"]})
    )


@pytest.mark.parametrize(
    ("name", "before", "records"), [("n", {}, 4), ("frequency_of_row", {"note": "x" * 20}, 7), ("w", {"z": 1.0}, 5)]
)
@pytest.mark.parametrize("compress", [False, True])
def test_a_weighted_spss_file_is_refused_by_its_weights_name(tmp_path, name, before, records, compress):
    for weight in (3.0, 1.0):
        trial, path = TRIAL.assign(**before, **{name: weight}), tmp_path / "trial.sav"
        pyreadstat.write_sav(
            trial, path, column_labels={"y": "A score"}, missing_ranges={"y": [-1, -2]}, compress=compress
        )
        content = path.read_bytes()
        path.write_bytes(content[:76] + struct.pack("<i", records) + content[80:])
        if weight == 1:
            assert_right(plan(path))
        else:
            assert f"is weighted by {name}," in refused(plan(path))


def test_statas_own_weights_are_warned_of(tmp_path):
    TRIAL.to_stata(path := tmp_path / "trial.dta", write_index=False, version=118)
    body = b"_dta".ljust(129, b"\0") + b"st_wv".ljust(129, b"\0") + b"y\0"
    entry, content = b"<ch>" + struct.pack("<I", len(body)) + body + b"</ch>", path.read_bytes()
    start, place = content.index(b"<map>") + 5, content.index(b"</characteristics>")
    offsets = [each + len(entry) * (each > place) for each in struct.unpack_from("<14Q", content, start)]
    path.write_bytes(
        content[:start] + struct.pack("<14Q", *offsets) + content[start + 112 : place] + entry + content[place:]
    )
    assert "declares weights with stset" in warned(plan(path))


def zero_padded(trial, path, more=0):
    pyreadstat.write_xport(trial, path, file_format_version=5)
    content = path.read_bytes()
    path.write_bytes(content.rstrip(b" ").ljust(len(content) + more, b"\0"))
    return path


@pytest.mark.parametrize(("rows", "more"), [(38, 0), (36, 0), (40, 80), (40, 800)])
def test_zero_bytes_at_a_transport_files_end_are_no_participants(tmp_path, rows, more):
    assert_right(plan(zero_padded(TRIAL.head(rows), tmp_path / "text.xpt", more)), n=rows)
    numbers = TRIAL.head(rows).assign(id=ROWS[:rows] + 1, arm=ROWS[:rows] % 2)
    settings = plan(
        zero_padded(numbers, tmp_path / "numbers.xpt", more + 80), treatment={"column": "arm", "control": 0}
    )
    assert "could be padding or participants" in refused(settings)


def test_a_last_row_of_real_zeros_is_a_participant(tmp_path):
    trial = pd.DataFrame({"arm": 1 - ROWS[:38] % 2, "y": (ROWS[:38] % 2 == 0) * 3.0 + (ROWS[:38] < 4)})
    assert_right(plan(write(trial, tmp_path, "v5.xpt"), {"id": None}, treatment={"column": "arm", "control": 0}), n=38)


@pytest.mark.parametrize(
    ("writer", "suffix", "time_format", "scale"),
    [
        (pyreadstat.write_xport, "xpt", "TIME8.", 1),
        (pyreadstat.write_xport, "xpt", "HHMM5.", 1),
        (pyreadstat.write_sav, "sav", "TIME8", 1),
        (pyreadstat.write_dta, "dta", "%tcHH:MM:SS", 1000),
    ],
)
def test_a_time_is_read_in_seconds_even_past_a_day(tmp_path, writer, suffix, time_format, scale):
    writer(
        TRIAL.assign(y=TRIAL.y * 7200 * scale), path := tmp_path / f"trial.{suffix}", variable_format={"y": time_format}
    )
    assert_right(plan(path), estimate=3 * 7200)
    assert "read in seconds" in noted(plan(path))


@pytest.mark.parametrize(
    ("writer", "suffix", "date_format"),
    [
        (pyreadstat.write_xport, "xpt", "DATE9."),
        (pyreadstat.write_xport, "xpt", "DATETIME20."),
        (pyreadstat.write_sav, "sav", "DATE11"),
        (pyreadstat.write_dta, "dta", "%td"),
    ],
)
@pytest.mark.parametrize("absurd", [1e15, -1e15, 1e30])
def test_one_absurd_date_does_not_damage_a_file(tmp_path, capsys, writer, suffix, date_format, absurd):
    writer(
        TRIAL.assign(seen=np.where(ROWS == 3, absurd, 22_000.0)),
        path := tmp_path / f"t.{suffix}",
        variable_format={"seen": date_format},
    )
    assert main(["init", str(path)]) == 0
    assert "#   seen:" in capsys.readouterr().out
    assert_right(plan(path))


def with_bytes(path, stand_in, content):
    path.write_bytes(
        path.read_bytes().replace(
            stand_in.encode(), content.ljust(len(stand_in), b"\0" if path.suffix == ".dta" else b" ")
        )
    )
    return path


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("euc-jp", "対照"),
        ("shift_jis", "対照"),
        ("euc_kr", "대조"),
        ("mac-roman", "Grün"),
        ("latin_1", "Grün"),
        ("iso8859_2", "Łódź"),
    ],
)
@pytest.mark.parametrize("suffix", ["v5.xpt", "old.dta", "sav"])
def test_an_encoding_may_have_any_of_pythons_names(tmp_path, encoding, label, suffix):
    path = with_bytes(write(TRIAL.replace("ctl", "ZZZZZZ"), tmp_path, suffix), "ZZZZZZ", label.encode(encoding))
    assert_right(plan(path, {"encoding": encoding}, treatment={"column": "arm", "control": label}))


@pytest.mark.parametrize("suffix", ["v5.xpt", "v8.xpt", "old.dta"])
@pytest.mark.parametrize("other", [b"Bern", "Genève".encode()[:4], "Genève".encode("cp1252")])
def test_utf8_is_recognized_beside_a_label_that_is_cut_or_western(tmp_path, suffix, other):
    path = write(TRIAL.assign(site=np.where(ROWS < 30, "ZZZZZZZZ", "YYYYYYYY")), tmp_path, suffix)
    with_bytes(with_bytes(path, "ZZZZZZZZ", "Zürich".encode()), "YYYYYYYY", other)
    assert_right(plan(path, {"where": {"site": "Zürich"}}), n=30)


def test_western_text_that_ends_like_a_cut_character_is_whole(tmp_path):
    path = with_bytes(write(TRIAL.replace("ctl", "ZZZZ"), tmp_path, "v5.xpt"), "ZZZZ", "Café".encode("cp1252"))
    assert_right(plan(path, treatment={"column": "arm", "control": "Café"}))
