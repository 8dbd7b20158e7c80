"""Left joins by id. Nobody is multiplied, and whoever finds no row is counted."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.labels import loose_key
from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.data.companions import check_companions, parameter_of
from covadj_core.data.derivation import Deriver
from covadj_core.data.ids import join_ids, refuse_repeated
from covadj_core.data.operands import labels_named
from covadj_core.data.selection import Step, conditions_in, select
from covadj_core.data.sources import read_joined_file
from covadj_core.data.table import Source, Table, aligned
from covadj_core.data.visit_rows import LongFile
from covadj_core.errors import InputError
from covadj_core.findings import Findings
from covadj_core.plan.columns import join_keys, wanted_of_join
from covadj_core.plan.lineage import columns_in, mentions_in
from covadj_core.plan.paths import locate
from covadj_core.plan.schema import Join, Plan


@dataclass(frozen=True)
class Joined:
    """What a join found."""

    source: Source
    steps: tuple[Step, ...]
    columns: dict[str, str]
    matched: int
    unmatched: int
    visit: str | None = None


@dataclass(frozen=True)
class JoinTable:
    """A join's file, with the rows that its `where` keeps."""

    key: str
    settings: Join
    id_column: str
    table: Table
    steps: tuple[Step, ...]
    numeric: frozenset[str]
    number: int
    """Its place among the plan's joins, from 1."""


def read_joins(plan: Plan, folder: Path, findings: Findings) -> list[JoinTable]:
    """Those that are not refused."""
    found = []
    for number, (key, join) in enumerate(join_keys(plan), 1):
        if (id_column := join.id or plan.data.id) is None or not join.columns:
            continue
        before, wanted = len(findings.problems), wanted_of_join(plan, join, id_column)
        try:
            table = read_joined_file(locate(folder, join.path), join, wanted, key)
        except InputError as error:
            findings.problems.extend(error.notes)
            continue
        named = {"id": [id_column], "where": columns_in(join.where), "columns": list(join.columns.values())}
        named["visit"] = [join.visit] if join.visit else []
        for part, columns in named.items():
            for column in columns:
                table.require(f"{key}.{part}", column, findings)
        conditions = [each for each in conditions_in(join.where) if all(map(table.has, each.columns))]
        deriver = Deriver(partial(_marks_of, plan, join, id_column), labels_named(mentions_in(join.where)), id_column)
        kept, steps = select(table, conditions, deriver, key, findings)
        if len(findings.problems) == before:
            table = table.take(np.flatnonzero(kept))
            found.append(JoinTable(key, join, id_column, table, tuple(steps), wanted.numeric, number))
    return found


def _marks_of(plan: Plan, join: Join, id_column: str, column: str) -> tuple[str, ...]:
    """`missing_values` knows a joined column by its new name."""
    names = [new for new, old in join.columns.items() if old == column] or [column]
    return () if column == id_column else tuple(mark for name in names for mark in plan.data.marks_of(name))


def _match(
    table: Table, whole: Table, id_column: str, join: JoinTable, findings: Findings
) -> tuple[np.ndarray, np.ndarray, Bools, Ints] | None:
    """The ids of `table` and of the file; the file's rows that are nobody's; and those that are of `table`."""
    if (keys := join_ids(whole, id_column, join.table, join.id_column, join.key, findings)) is None:
        return None
    known, theirs = keys
    ids = known[np.searchsorted(whole.row_numbers, table.row_numbers)]
    strangers = ~pd.Index(theirs).isin(known) | (theirs == "")
    return ids, theirs, strangers, np.flatnonzero(pd.Index(theirs).isin(ids) & ~strangers)


def attach(
    table: Table, whole: Table, id_column: str, join: JoinTable, findings: Findings
) -> tuple[Table, Joined] | None:
    """`table` holds some rows of `whole`."""
    if (matched := _match(table, whole, id_column, join, findings)) is None:
        return None
    ids, theirs, strangers, relevant = matched
    other = join.table.take(relevant)
    if refuse_repeated(other, join.id_column, theirs[relevant], join.key, findings):
        return None
    rows = pd.Index(theirs[relevant]).get_indexer(pd.Index(ids))
    if not _check_matches(table, ids, rows, join, theirs, strangers, findings):
        return None
    check_companions(other, join.numeric, join.key, findings)
    numbers, new = np.where(rows < 0, 0, other.row_numbers[rows]), join.settings.columns
    cells = pd.DataFrame({name: aligned(other.frame[old], rows) for name, old in new.items()})
    about = {
        name: replace(other.about(old), name_in_file=old, parameter=parameter_of(other, old))
        for name, old in new.items()
    }
    table = replace(
        table,
        frame=pd.concat([table.frame.reset_index(drop=True), cells], axis="columns"),
        columns={**table.columns, **about},
        joined={**table.joined, **dict.fromkeys(new, (other.source, numbers))},
    )
    return table, Joined(other.source, join.steps, new, int((rows >= 0).sum()), int((rows < 0).sum()))


def match_visits(
    table: Table, whole: Table, id_column: str, join: JoinTable, findings: Findings
) -> tuple[LongFile, Joined] | None:
    """As `attach`, for a file with a row a participant and visit."""
    assert join.settings.visit
    if (matched := _match(table, whole, id_column, join, findings)) is None:
        return None
    ids, theirs, strangers, relevant = matched
    has_row = pd.Index(ids).isin(theirs[relevant])
    if not _check_matches(table, ids, np.where(has_row, 0, -1), join, theirs, strangers, findings):
        return None
    if len(set(ids.tolist())) < len(ids):  # which is refused
        return None
    owners = table.row_numbers[pd.Index(ids).get_indexer(pd.Index(theirs[relevant]))]
    visit, new, found = join.settings.visit, join.settings.columns, int(has_row.sum())
    file = LongFile(join.key, join.table.take(relevant), owners, visit, new)
    return file, Joined(join.table.source, join.steps, new, found, len(ids) - found, visit)


def _check_matches(
    table: Table,
    ids: np.ndarray,
    rows: Ints,
    join: JoinTable,
    theirs: np.ndarray,
    strangers: np.ndarray,
    findings: Findings,
) -> bool:
    own, other = table.source.name, join.table.source.name
    spellings = {_roughly(text) for text in set(theirs[strangers]) if text}
    near = np.array(
        [row < 0 and bool(spellings) and _roughly(text) in spellings for text, row in zip(ids, rows, strict=True)]
    )
    if near.any():
        findings.refuse(
            Code.INVALID_IDS,
            join.key,
            f"the ids in {table.cite(near)} of {own} differ from ids in {other} only in case, spaces, leading zeros or "
            "decimals, so those participants would lose their data. Write the ids alike in both files.",
        )
    elif (rows < 0).all():
        findings.refuse(
            Code.INVALID_IDS,
            join.key,
            f"no participant has a row in {other}. Check `{join.key}.where`, and that column {join.id_column} holds "
            f"the ids of {own}; `{join.key}.id` names another.",
        )
    elif strangers.any():
        findings.warn(
            Code.UNMATCHED_ROWS,
            join.key,
            f"{counted(int(strangers.sum()), 'row')} of {other} could not be used, because the id is blank or not in "
            f"{own}: {join.table.cite(strangers)}. Check that no participant is lost.",
        )
    return not near.any() and bool((rows >= 0).any())


def _roughly(text: str) -> str:
    return loose_key(text.lstrip("0") or "0")
