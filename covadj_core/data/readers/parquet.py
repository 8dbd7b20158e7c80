"""Parquet, with pyarrow."""

from covadj_core.data.readers.request import Request
from covadj_core.data.readers.typed import typed_table
from covadj_core.data.table import Column, Table
from covadj_core.errors import InputError
from covadj_core.labels import as_text


def read_parquet(request: Request) -> Table:
    try:
        return _read(request)
    except InputError:
        raise
    except Exception:  # Arrow raises many kinds, and may quote cells
        raise request.damaged("a Parquet file") from None


def _read(request: Request) -> Table:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    with request.path.open("rb") as file:
        parquet = ParquetFile(file)
        schema, about = parquet.schema_arrow, parquet.metadata
        names = [as_text(name) for name in schema.names]
        fields = {names[position]: schema.field(position) for position in request.positions(names)}
        stored = [field.name for field in fields.values()]
        request.check_size(about.num_rows, len(stored))
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = (group.column(index) for group in groups for index in range(group.num_columns))
        request.check_unpacked(sum(each.total_uncompressed_size for each in chunks if each.path_in_schema in stored))
        if nested := [name for name in request.names & set(fields) if pyarrow.types.is_nested(fields[name].type)]:
            raise request.fault(f"holds lists or records in column {min(nested)}. Use a column of single values.")
        # As dictionaries, or one long text that a million rows share would be copied for each.
        cells = ParquetFile(file, read_dictionary=stored, page_checksum_verification=True).read(columns=stored)
    # Without pandas' own metadata an index is a column like any other, and long ids keep their digits beside gaps.
    frame = cells.to_pandas(ignore_metadata=True, integer_object_nulls=True).set_axis(list(fields), axis="columns")
    for name, field in fields.items():
        if pyarrow.types.is_binary(field.type) or pyarrow.types.is_large_binary(field.type):
            frame[name] = frame[name].map(bytes.decode, na_action="ignore")
    labels = {
        name: (field.metadata or {}).get(b"label", b"").decode(errors="replace") for name, field in fields.items()
    }
    return typed_table(frame, request.path.name, names, {name: Column(label) for name, label in labels.items()})
