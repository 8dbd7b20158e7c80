"""Fix the population with `where`, and put it in the order of its ids."""

from dataclasses import dataclass
from decimal import Decimal
from re import fullmatch

import numpy as np
import pandas as pd

from covadj_core.arrays import Bools
from covadj_core.data.cells import read_labels, read_texts
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.labels import loose_key
from covadj_core.phrases import counted, listing
from covadj_core.plan.schema import Data


@dataclass(frozen=True)
class Population:
    table: Table
    ids: tuple[str, ...]


def select_population(table: Table, data: Data, findings: Findings) -> Population | None:
    """None when nobody is left, or when a column that defines the population is absent."""
    if not all(table.has(column) for column in data.where):
        return None
    kept = np.ones(len(table), dtype=bool)
    for column, wanted in data.where.items():
        kept &= _matches(table, column, wanted, data, findings)
    if not kept.any():
        key = "data.where" if data.where else "data"
        if not any(problem.startswith(key) for problem in findings.problems):
            findings.refuse(key, "no row is left. Check the data, and that the conditions can hold together.")
        return None
    rows = np.flatnonzero(kept)
    table = table.take(rows)
    if data.id is None or not table.has(data.id):
        return Population(table, tuple(str(row + 1) for row in rows))
    ids = _read_ids(table, data.id, findings)
    # Every later step sees this order, so the order of the file cannot matter.
    numeric = all(fullmatch(r"-?[0-9]+(\.[0-9]*)?", text) for text in ids)
    order = sorted(range(len(ids)), key=lambda row: (Decimal(ids[row]) if numeric else 0, ids[row]))
    return Population(table.take(np.array(order)), tuple(ids[row] for row in order))


def _matches(table: Table, column: str, wanted: tuple[str, ...], data: Data, findings: Findings) -> Bools:
    labels, key = read_labels(table, column), f"data.where.{column}"
    matches = labels.among(wanted)
    if absent := [label for label in wanted if labels.find(label) is None]:
        report = findings.warn if matches.any() else findings.refuse
        if column == data.id:
            report(key, f"{len(absent)} of these ids match no row. Check their spelling.")
        else:
            report(
                key, f"no row has {listing(map(repr, absent), 'or')}; the column holds {labels.describe()}. Correct it."
            )
    loose = {loose_key(label) for label in wanted}
    near = np.array([loose_key(name) in loose for name in labels.names], dtype=bool)[labels.codes] & ~matches
    if matches.any() and near.any():
        findings.warn(
            key,
            f"{table.cite(near)} would match but for case or spaces, and so left the population. "
            "Correct the data, or list that spelling too.",
        )
    return matches


def _read_ids(table: Table, column: str, findings: Findings) -> list[str]:
    codes, texts = read_texts(table, column)
    ids = np.array(texts, dtype=object)[codes]
    blank = ids == ""
    if blank.any():
        findings.refuse("data.id", f"column {column} is blank in {table.cite(blank)}. Give each participant an id.")
    repeated = pd.Series(ids).duplicated(keep=False).to_numpy() & ~blank
    if repeated.any():
        spread = table.frame[repeated].astype(str).groupby(ids[repeated]).nunique().sum()
        people = len(set(ids[repeated]))
        telling = list(spread[spread > people].sort_values(ascending=False, kind="stable").index)
        repair = (
            f"They differ in {listing(telling, most=8)}: keep one row each with `data.where`."
            if telling
            else "They are exact copies: remove them."
        )
        findings.refuse(
            "data.id",
            f"column {column} repeats for {counted(people, 'participant')}, in {table.cite(repeated)}. {repair}",
        )
    return ids.tolist()
