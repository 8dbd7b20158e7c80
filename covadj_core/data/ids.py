"""Read participants' ids, and refuse several rows for one."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.cells import read_texts
from covadj_core.data.table import Table
from covadj_core.errors import InputError
from covadj_core.findings import Findings

_ROWS_COMPARED = 5000
# The columns by which ADaM picks one record for an analysis.
_ADAM_KEYS = ("PARAMCD", "AVISIT", "AVISITN", "ATPT", "ATPTN", "BASETYPE", "DTYPE", "ANL01FL")


def read_ids(table: Table, column: str) -> np.ndarray:
    codes, texts = read_texts(table, column)
    return np.array(texts, dtype=object)[codes]


def join_ids(
    main: Table, main_column: str, other: Table, other_column: str, key: str, findings: Findings
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each file's ids, as they are matched. Stata's `encode` and R's factors number each file's ids afresh."""
    codes = read_ids(main, main_column), read_ids(other, other_column)
    own = _renumbering(codes[0], main.about(main_column).stored_labels)
    theirs = _renumbering(codes[1], other.about(other_column).stored_labels)
    if not (own or theirs):
        return codes
    labels = _labelled(codes[0], own), _labelled(codes[1], theirs)
    by_code, by_label = _partners(*codes), _partners(*labels)
    if (own and theirs) or by_code == by_label or not by_code:
        return labels
    labelled, plain = (main, other) if own else (other, main)
    doubt = f"the ids of {labelled.source.name} are codes with value labels, and those of {plain.source.name} match"
    if by_label:
        findings.refuse(
            Code.INVALID_IDS, key, f"{doubt} both, for different people. Store the id itself in {labelled.source.name}."
        )
        return None
    findings.warn(
        Code.DOUBTFUL_JOIN,
        key,
        f"{doubt} only the codes. If each file was numbered on its own, people get each other's data. "
        "Store the id itself in both.",
    )
    return codes


def _renumbering(ids: np.ndarray, labels: Mapping[str, str]) -> Mapping[str, str]:
    """The labels, if most ids have one. A few are only remarks on those people."""
    distinct = set(ids.tolist()) if labels else set()
    return labels if 2 * sum(label_key(text) in labels for text in distinct) > len(distinct) else {}


def _labelled(ids: np.ndarray, labels: Mapping[str, str]) -> np.ndarray:
    return np.array([labels.get(label_key(text), text) for text in ids.tolist()], dtype=object) if labels else ids


def _partners(own: np.ndarray, theirs: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of rows that these ids would join."""
    rows = {text: row for row, text in enumerate(own.tolist()) if text}
    return [(rows[text], row) for row, text in enumerate(theirs.tolist()) if text in rows]


def refuse_repeated(table: Table, column: str, ids: np.ndarray, key: str, findings: Findings) -> bool:
    """`key` is that of the section which names the file."""
    if len(set(ids.tolist())) == len(ids):
        return False
    repeated = pd.Series(ids).duplicated(keep=False).to_numpy() & (ids != "")
    if repeated.any():
        repair = repair_of_repeats(table, ids, repeated, key)
        people = counted(len(set(ids[repeated])), "participant")
        findings.refuse(
            Code.INVALID_IDS,
            "data.id" if key == "data" else key,
            f"column {column} of {table.source.name} repeats for {people}, in {table.cite(repeated)}. {repair}",
        )
    return bool(repeated.any())


def repair_of_repeats(table: Table, ids: np.ndarray, repeated: Bools, key: str) -> str:
    if telling := _telling_columns(table, ids, repeated):
        return f"They differ in {listing(telling, most=8)}: keep one row each with `{key}.where`."
    return "They are exact copies: remove them."


def _telling_columns(table: Table, ids: np.ndarray, repeated: Bools) -> list[str]:
    """Those that vary within a participant: ADaM's keys, then those that tell most rows apart with fewest values."""
    rows = np.flatnonzero(repeated)
    rows = rows[np.argsort(ids[rows], kind="stable")][:_ROWS_COMPARED]
    cells = table.frame.iloc[rows]
    if table.read_whole:
        with suppress(InputError):
            whole = table.read_whole()
            cells = whole.frame.iloc[np.searchsorted(whole.row_numbers, table.row_numbers[rows])]
    cells = cells.astype(str).fillna("").reset_index(drop=True)
    spread, values = cells.groupby(ids[rows]).nunique().sum(), cells.nunique()
    telling = spread.index[spread > len(set(ids[rows]))]
    return sorted(telling, key=lambda name: (name not in _ADAM_KEYS, -spread[name], values[name]))
