"""Every type that holds the same values gives the same result, from a frame or from Parquet."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from covadj_core.cli.main import main
from tests.faults.helpers import ROWS, TRIAL, assert_right, effect, noted, plan, refused, warned
from tests.studies import open_study

MARKED = TRIAL.assign(y=(TRIAL.y + 0.1).mask(ROWS < 2, 99.9).mask((ROWS == 2) | (ROWS == 3)))
WITH_MARK = plan(data={"missing_values": {"y": [99.9]}}, outcome={"missing": "complete_case"})
TYPES = {
    **{name: lambda y, name=name: y.astype(name) for name in ("float32", "Float32", "Float64", "category", "string")},
    **{
        name: lambda y, name=name: y.astype(name) for name in ("float32[pyarrow]", "double[pyarrow]", "Sparse[float32]")
    },
    "categories of float32": lambda y: y.astype("float32").astype("category"),
    "categories of Float32": lambda y: y.astype("Float32").astype("category"),
    "objects of float32": lambda y: pd.Series(list(y.to_numpy("float32")), dtype=object),
    "decimals": lambda y: y.map(lambda each: Decimal(f"{each:.6f}"), na_action="ignore"),
    "Arrow's dictionary": lambda y: pd.Series(
        pd.arrays.ArrowExtensionArray(pa.array(y.astype("float32")).dictionary_encode())
    ),
}


@pytest.mark.parametrize("kind", TYPES)
def test_a_mark_is_found_in_every_type_of_column(kind):
    assert_right(WITH_MARK, MARKED.assign(y=TYPES[kind](MARKED.y)), n=36)


@pytest.mark.parametrize(
    "frame",
    [
        MARKED.set_index("id"),
        MARKED.set_index(["id", "arm"]),
        MARKED.set_index("id", drop=False),
        MARKED.set_axis([7] * 40),
        pl.from_pandas(MARKED),
        pl.from_pandas(MARKED).cast({"y": pl.Float32, "arm": pl.Categorical}),
        pl.from_pandas(MARKED).cast({"arm": pl.Enum(["trt", "ctl"])}).with_columns(other=pl.lit([1])),
    ],
)
def test_an_index_and_a_polars_frame_are_read(frame):
    assert_right(WITH_MARK, frame, n=36)


def test_a_lazy_frame_is_refused_with_its_repair():
    assert "Call its .collect() first" in refused(plan(), pl.from_pandas(TRIAL).lazy())


@pytest.mark.parametrize("ids", [range(40), range(101, 181, 2), range(40, 0, -1)])
def test_an_index_that_lies_in_parquets_metadata_is_a_column(tmp_path, ids):
    TRIAL.drop(columns="id").set_axis(pd.RangeIndex.from_range(ids, name="id")).to_parquet(
        path := tmp_path / "t.parquet"
    )
    assert sorted(map(int, open_study(plan(path)).ids)) == sorted(ids)
    pq.write_table(pq.read_table(path).slice(2), path)
    assert "has no column id" in refused(plan(path))


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_parquet_duration_is_read_in_days(tmp_path, unit):
    TRIAL.assign(y=pd.to_timedelta(TRIAL.y, "D").astype(f"timedelta64[{unit}]")).to_parquet(
        path := tmp_path / "t.parquet"
    )
    assert_right(plan(path))
    assert "read in days" in noted(plan(path))


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (pa.array([Decimal(0), Decimal("2.5")] * 20, pa.decimal128(38, 18)), ("0", "2.5")),
        (pa.array([Decimal(0), Decimal(100)] * 20, pa.decimal256(50, 3)), ("0", "100")),
        (pa.array([b"N", b"Y"] * 20).dictionary_encode(), ("N", "Y")),
        (pa.array([b"N", b"Y"] * 20, pa.binary(1)), ("N", "Y")),
        (pa.array([b"N", "ü".encode()] * 20, pa.large_binary()), ("N", "ü")),
    ],
)
def test_decimals_and_bytes_are_plain_labels(tmp_path, cells, labels):
    pq.write_table(pa.table({"id": TRIAL.id, "arm": cells, "y": TRIAL.y}), path := tmp_path / "t.parquet")
    found = effect(plan(path, treatment={"column": "arm", "control": labels[0]}))
    assert (found.reference, found.arm, found.estimate) == (*labels, pytest.approx(3))


def test_a_date_past_the_calendar_does_not_damage_a_parquet_file(tmp_path):
    days = pa.array(np.where(ROWS == 3, 99_999_999, 20_000).astype(np.int32)).cast(pa.date32())
    pq.write_table(pa.Table.from_pandas(TRIAL).append_column("seen", days), path := tmp_path / "t.parquet")
    assert main(["init", str(path)]) == 0


@pytest.fixture
def parts(tmp_path):
    (folder := tmp_path / "trial.parquet").mkdir()
    for number, rows in enumerate([TRIAL[:10], TRIAL[:0], TRIAL[10:]]):
        rows.to_parquet(folder / f"part-0000{number}-c000.snappy.parquet", index=False)
    (folder / "_SUCCESS").touch()
    (folder / ".part-00000.crc").write_bytes(b"crc")
    return folder


def test_a_folder_of_parts_is_read_whole_and_one_part_is_doubted(parts):
    assert_right(plan(parts))
    before = open_study(plan(parts)).overview.source.sha256
    assert "is one part of several" in warned(plan(parts / "part-00002-c000.snappy.parquet"))
    (parts / "part-00000-c000.snappy.parquet").unlink()
    assert open_study(plan(parts)).overview.source.sha256 != before


@pytest.mark.parametrize("keys", [["arm"], ["site", "arm"]])
def test_a_partitions_key_is_a_column(tmp_path, keys):
    TRIAL.assign(site=np.where(ROWS < 10, "a/b c", None)).to_parquet(tmp_path / "t", partition_cols=keys)
    assert_right(plan(tmp_path / "t"))
    assert_right(plan(tmp_path / "t", {"where": {"site": "a/b c"}}), n=10)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("_delta_log", "Delta table"),
        ("_temporary", "still being written"),
        ("backup", "more than the parts"),
        ("other.parquet", "different columns"),
        ("cut.parquet", "damaged"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(parts, name, message):
    if name == "other.parquet":
        TRIAL.drop(columns="y").to_parquet(parts / name)
    else:
        (parts / name).touch() if name.endswith(".parquet") else (parts / name).mkdir()
    assert message in refused(plan(parts))


def test_one_partition_of_a_table_is_warned_of(tmp_path):
    TRIAL.assign(site=ROWS // 20).to_parquet(tmp_path / "table", partition_cols=["site"])
    partition = tmp_path / "table" / "site=0"
    for path in (partition, next(partition.iterdir())):
        assert "is one part of several" in warned(plan(path))


def test_odd_columns_that_the_plan_does_not_use_do_no_harm():
    assert_right(plan(), pl.from_pandas(TRIAL).with_columns(wide=pl.lit(1, dtype=pl.Int128)))
    assert_right(plan(), TRIAL.set_index(pd.MultiIndex.from_arrays([ROWS, ROWS], names=["row", "row"])))
    assert_right(plan(), TRIAL.assign(y_unit=[[1]] * 40, dtype="float"))


def test_a_polars_integer_of_128_bits_is_read():
    assert_right(plan(), pl.from_pandas(TRIAL).with_columns(pl.col("y").cast(pl.Int128)))
