"""A table from a DataFrame or an Arrow table, whose columns have types already.

Every type that holds the same values ends as the same cells.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import MAXYEAR, MINYEAR
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base.labels import label_key
from covadj_core.data.numerals import Notation
from covadj_core.data.table import Column, Source, Table


def typed_table(frame: pd.DataFrame, source: str, names: Sequence[str], columns: Mapping[str, Column]) -> Table:
    frame, columns = frame.copy(deep=False), dict(columns)
    for name in frame.columns:
        cells = _plain(frame[name])
        if cells.dtype == object and pd.api.types.infer_dtype(cells) == "decimal":
            cells = cells.map(_as_digits, na_action="ignore")
            columns[name] = replace(columns.get(name, Column()), notation=Notation(stated=True))
        frame[name] = cells
    return Table(frame, np.arange(1, len(frame) + 1), Source(source, len(frame)), tuple(names), columns)


def frame_of_arrow(table: Any) -> pd.DataFrame:
    import pyarrow

    for position, field in enumerate(table.schema):
        if pyarrow.types.is_date(field.type):  # Python's dates end with the year 9999
            table = table.set_column(position, field.name, table.column(position).cast(pyarrow.string()))
    # Without pandas' own metadata an index is a column like any other, and long ids keep their digits beside gaps.
    return table.to_pandas(ignore_metadata=True, integer_object_nulls=True)


def _plain(cells: pd.Series) -> pd.Series:
    dtype = cells.dtype
    if isinstance(dtype, pd.SparseDtype):
        return _plain(cells.sparse.to_dense())
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow

        return _plain(frame_of_arrow(pyarrow.table({"cells": pyarrow.array(cells)}))["cells"].set_axis(cells.index))
    if isinstance(dtype, pd.CategoricalDtype):
        return _plain_categories(cells)
    if dtype.kind == "f" and dtype != np.float64:
        values = cells.to_numpy(getattr(dtype, "numpy_dtype", dtype), na_value=np.nan)
        # By way of its digits, or a stored 0.1 would be 0.10000000149 and differ from the same table's CSV.
        return pd.Series((values.astype(str) if values.itemsize < 8 else values).astype(np.float64), cells.index)
    if dtype.kind == "M" and not _in_pythons_calendar(moments := cells.to_numpy(f"datetime64[{cells.dt.unit}]")):
        return pd.Series(moments.astype(str), cells.index).mask(cells.isna())
    return _plain_objects(cells) if dtype == np.object_ else cells


def _in_pythons_calendar(moments: np.ndarray) -> bool:
    years = moments[~np.isnat(moments)].astype("datetime64[Y]").astype(np.int64) + 1970
    return bool(((years > MINYEAR) & (years < MAXYEAR)).all())


def _plain_categories(cells: pd.Series) -> pd.Series:
    """Text stays a category, or one long text that a million rows share would be copied for each."""
    if pd.api.types.infer_dtype(cells.cat.categories) == "string":
        return cells
    values = _plain(pd.Series(cells.cat.categories))
    values = values.astype(object) if values.dtype.kind in "iub" else values  # a gap would make them floats
    return values.reindex(cells.cat.codes.to_numpy()).set_axis(cells.index)


def _plain_objects(cells: pd.Series) -> pd.Series:
    kind = pd.api.types.infer_dtype(cells)
    if kind == "boolean":
        return cells.astype("boolean")
    if kind in ("string", "integer", "decimal"):
        return cells
    return pd.Series([_plain_object(cell) for cell in cells.tolist()], cells.index, dtype=object)


def _plain_object(cell: object) -> object:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return float(str(cell)) if isinstance(cell, np.floating) else cell


def _as_digits(number: Decimal) -> str:
    """Without the zeros of its scale, so that 0E-18 is 0."""
    return label_key(str(number))
