"""Parquet, with pyarrow: one file, or a folder of parts as Spark and Arrow write it."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from covadj_core.base.labels import as_text, natural_order
from covadj_core.base.phrases import counted
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.streams import first_bytes
from covadj_core.data.readers.typed import frame_of_arrow, typed_table
from covadj_core.data.table import Column, Table
from covadj_core.errors import InputError

_PART = re.compile(r"part[-.][0-9]+\b.*")
_PARTITION = re.compile(r"\w+=.*")
_ONE_PART = "is one part of several, so participants may be left out. Name the whole table's folder."
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Such a folder holds parts that are no longer the table's, or not yet all of them.
_NOT_PLAIN = {
    "_delta_log": "is a Delta table, which keeps deleted rows. Export it as plain Parquet.",
    ".hoodie": "is a Hudi table, which keeps deleted rows. Export it as plain Parquet.",
    "_temporary": "is still being written, or its writer failed. Export it again.",
}


def read_parquet(request: Request) -> Table:
    table, path = _read_file(request), request.path
    is_part = _PART.fullmatch(path.name) and sum(bool(_PART.fullmatch(each.name)) for each in path.parent.iterdir()) > 1
    if is_part or _PARTITION.fullmatch(path.parent.name):
        return table.warning(_ONE_PART)
    return table


def parts_of(request: Request) -> list[Path]:
    """The files of a folder. Those whose names start with _ or . hold no rows."""
    for name, fault in _NOT_PLAIN.items():
        if (request.path / name).exists():
            raise request.fault(fault)
    parts, folders = [], [request.path]
    for folder in folders:
        for path in folder.iterdir():
            if path.name.startswith(("_", ".")) and "=" not in path.name:
                continue
            if path.is_dir() and "=" in path.name and not path.is_symlink():
                folders.append(path)
            elif path.is_file() and (path.suffix == ".parquet" or first_bytes(Request(path)).startswith(b"PAR1")):
                parts.append(path)
            else:
                raise request.fault("is a folder that holds more than the parts of one Parquet table. Name a table.")
    if not parts:
        raise request.fault("is a folder without Parquet files. Name a table.")
    return sorted(parts, key=lambda path: (natural_order(path.relative_to(request.path).as_posix()), path))


def read_parquet_folder(request: Request) -> Table:
    tables, rows = list[Table](), 0
    for path in parts_of(request):
        keys = dict(folder.partition("=")[::2] for folder in path.relative_to(request.path).parent.parts)
        tables.append(_read_file(replace(request, path=path), keys))
        request.check_size(rows := rows + len(tables[-1]), len(tables[-1].frame.columns))
        if set(tables[-1].names) != set(tables[0].names):
            raise request.fault("is a folder whose files have different columns. Name one table.")
    filled = [table for table in tables if len(table)] or tables
    frame = pd.concat([table.frame for table in filled], ignore_index=True)
    whole = typed_table(frame, request.path.name, filled[0].names, filled[0].columns)
    whole = whole.warning(_ONE_PART) if _PARTITION.fullmatch(request.path.name) else whole
    return whole.noting(f"the rows are those of its {counted(len(tables), 'part')}")


def _read_file(request: Request, folder_keys: dict[str, str] | None = None) -> Table:
    try:
        return _read(request, folder_keys or {})
    except InputError:
        raise
    except Exception:  # Arrow raises many kinds, and may quote cells
        raise request.damaged("a Parquet file") from None


def _read(request: Request, folder_keys: dict[str, str]) -> Table:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    with request.path.open("rb") as file:
        parquet = ParquetFile(file)
        schema, about = parquet.schema_arrow, parquet.metadata
        unstored = _unstored_columns(schema, about.num_rows, folder_keys)
        names = [as_text(name) for name in (*schema.names, *unstored)]
        positions = request.positions(names)
        fields = {names[position]: schema.field(position) for position in positions if position < len(schema)}
        nested = {name for name, field in fields.items() if pyarrow.types.is_nested(field.type)}
        if needed := [name for name in nested if name in request.names or name in request.respellings(names)]:
            raise request.fault(f"holds lists or records in column {min(needed)}. Use a column of single values.")
        fields = {name: field for name, field in fields.items() if name not in nested}
        stored = [field.name for field in fields.values()]
        request.check_size(about.num_rows, len(positions))
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = (group.column(index) for group in groups for index in range(group.num_columns))
        request.check_unpacked(sum(each.total_uncompressed_size for each in chunks if each.path_in_schema in stored))
        # As dictionaries, or one long text that a million rows share would be copied for each.
        cells = ParquetFile(file, read_dictionary=stored, page_checksum_verification=True).read(columns=stored)
    frame = frame_of_arrow(cells).set_axis(list(fields), axis="columns").reindex(range(about.num_rows))
    for position, values in enumerate(unstored.values(), len(schema)):
        if position in positions:
            frame[names[position]] = np.array(values) if isinstance(values, range) else values
    labels = {
        name: (field.metadata or {}).get(b"label", b"").decode(errors="replace") for name, field in fields.items()
    }
    return typed_table(frame, request.path.name, names, {name: Column(label) for name, label in labels.items()})


def _unstored_columns(schema: Any, rows: int, folder_keys: dict[str, str]) -> dict[str, range | str]:
    """A pandas index of consecutive numbers lies in the metadata alone, and a partition's key in its folder's name."""
    columns: dict[str, range | str] = {}
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range" and index.get("name") is not None:
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == rows:  # or else rows were removed, and the metadata are stale
                columns[str(index["name"])] = numbers
    for name, value in folder_keys.items():
        columns[unquote(name)] = "" if value == _NO_VALUE else unquote(value)
    return {name: values for name, values in columns.items() if name not in schema.names}
