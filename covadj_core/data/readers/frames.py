"""A table from a DataFrame: pandas', or any that offers Arrow's interface, as polars' does."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from covadj_core.base.labels import as_text
from covadj_core.codes import Code
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.typed import frame_of_arrow, typed_table
from covadj_core.data.table import Table
from covadj_core.errors import refusal


def read_frame(frame: Any, source: str, request: Request) -> Table:
    request = replace(request, path=Path(source))
    if isinstance(frame, pd.DataFrame):
        names, wanted = _of_pandas(frame, request)
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "columns"):
        names, wanted = _of_arrow(frame, request)
    else:
        repair = "Call its .collect() first" if hasattr(frame, "collect") else "Pass a pandas or polars DataFrame"
        raise refusal(Code.INVALID_USAGE, "data", f"got a {type(frame).__name__}. {repair}, or set `data.path`.")
    request.check_size(*wanted.shape)
    whole = partial(read_frame, frame, source, replace(request, whole=True))
    return replace(typed_table(wanted, source, names, {}), read_whole=whole)


def _of_pandas(frame: pd.DataFrame, request: Request) -> tuple[list[str], pd.DataFrame]:
    """An index with a name is a column like any other."""
    names_in_index = [name for name in frame.index.names if name is not None and name not in frame.columns]
    levels = [name for name in names_in_index if names_in_index.count(name) == 1]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    names = [as_text(name) for name in frame.columns]
    return names, frame.set_axis(names, axis="columns").iloc[:, request.positions(names)]


def _of_arrow(frame: Any, request: Request) -> tuple[list[str], pd.DataFrame]:
    import pyarrow

    if hasattr(frame, "to_series"):  # polars', whose own stream has types that Arrow cannot always hand to pandas
        names = [as_text(name) for name in frame.columns]
        positions = request.positions(names)
        table = pyarrow.table({str(position): _as_arrow(frame.to_series(position)) for position in positions})
    else:
        table = pyarrow.table(frame)
        names = [as_text(name) for name in table.column_names]
        table = table.select(positions := request.positions(names))
    return names, frame_of_arrow(table.rename_columns([names[position] for position in positions]))


def _as_arrow(column: Any) -> Any:
    """Arrow has no integer of 128 bits, so such a column goes by its digits."""
    return (column.cast(str) if str(column.dtype).endswith("Int128") else column).to_arrow()
