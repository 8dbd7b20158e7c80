"""Write tables so that a spreadsheet shows their text as text."""

from pathlib import Path

import pandas as pd

from covadj_core.base.labels import is_number

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with_inert_text(table).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def write_long_csv(table: pd.DataFrame, path: Path) -> None:
    """Arrow is several times faster, but quotes either all text or none."""
    import pyarrow.csv

    cells = pyarrow.Table.from_pandas(with_inert_text(table), preserve_index=False, nthreads=1)
    write_csv(table.head(0), path)
    try:
        with path.open("ab") as file:
            pyarrow.csv.write_csv(cells, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    except pyarrow.ArrowInvalid:
        write_csv(table, path)


def with_inert_text(table: pd.DataFrame) -> pd.DataFrame:
    inert = table.copy(deep=False)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        if table[column].str.startswith(_FORMULA_STARTS, na=False).any():
            inert[column] = table[column].map(_inert, na_action="ignore")
    return inert


def _inert(text: str) -> str:
    """Stop a spreadsheet from running a label as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) and len(text) > 1 and not is_number(text) else text
