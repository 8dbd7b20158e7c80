"""A table from a DataFrame whose columns have types already."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from covadj_core.data.table import Column, Source, Table


def typed_table(frame: pd.DataFrame, source: str, names: Sequence[str], columns: Mapping[str, Column]) -> Table:
    frame = frame.copy(deep=False)
    for name, dtype in frame.dtypes.items():
        if dtype == np.float32:
            # By way of its digits, or a stored 0.1 would be 0.10000000149 and differ from the same table's CSV.
            frame[name] = frame[name].to_numpy().astype(str).astype(np.float64)
        elif dtype == np.object_ and pd.api.types.infer_dtype(frame[name]) == "boolean":
            frame[name] = frame[name].astype("boolean")
        elif isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "iufb":
            frame[name] = frame[name].astype(object)
    return Table(frame, np.arange(1, len(frame) + 1), Source(source, len(frame)), tuple(names), columns)
