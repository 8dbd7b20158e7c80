"""Find the participants of a main file that has a row a participant and visit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.data.cells import means_missing, read_labels, read_texts
from covadj_core.data.companions import IMPUTATION
from covadj_core.data.selection import Condition, Step
from covadj_core.data.table import Table
from covadj_core.data.visit_rows import LongFile
from covadj_core.findings import Findings
from covadj_core.plan.by_visit import personal_columns, visit_sources
from covadj_core.plan.lineage import sources
from covadj_core.plan.schema import Plan


def participants_of(
    table: Table, ids: np.ndarray, plan: Plan, later: list[Condition], findings: Findings
) -> tuple[Table, np.ndarray, LongFile] | None:
    """A table with a row a participant, its ids, and the rows of their visits. None once refused.

    `later` are the conditions of `data.where` that wait for the joins, and so choose among participants.
    """
    named = {"data.where": [column for each in later for column in each.columns]} | personal_columns(plan)
    personal = {source: key for key, columns in named.items() for source in sources(plan.derive, columns)}
    person, before, visit = pd.factorize(ids)[0], len(findings.problems), plan.data.visit or ""
    rows, varying = _one_row_each(table, person, personal, findings)
    if len(findings.problems) > before:
        return None
    by_visit = [name for name, file in visit_sources(plan).items() if file == 0]
    columns = {name: name for name in by_visit if table.has(name) and table.has(visit)}
    is_sealed = len(by_visit) > 1 and columns.keys() <= {visit}
    file = LongFile("data", table, table.row_numbers[rows][person], visit, {} if is_sealed else columns)
    rows.sort()
    return table.take(rows).without({*varying, *by_visit, IMPUTATION} - personal.keys()), ids[rows], file


def _one_row_each(
    table: Table, person: Ints, personal: Mapping[str, str], findings: Findings
) -> tuple[Ints, list[str]]:
    """The row that stands for each person, and the columns that vary within somebody.

    `personal` has the columns that must not vary, each with the plan's key that needs it.
    """
    first, varying, spellings = np.unique(person, return_index=True)[1], [], []
    for column in table.frame.columns:
        codes = _value_codes(table, column)
        if (differs := codes != codes[first][person]).any():
            varying.append(column)
            if column in personal:
                _refuse_varying(table, column, personal[column], person, np.isin(person, person[differs]), findings)
        elif column in personal and table.frame[column].dtype.kind not in "iufb":
            codes, texts = read_texts(table, column)
            spellings.append(np.unique(texts, return_inverse=True)[1][codes])
    # Where 8 and 8.0 spell one value, the order of the rows must not choose between them.
    order = np.lexsort([*spellings, person])
    return order[np.unique(person[order], return_index=True)[1]], varying


def _value_codes(table: Table, column: str) -> Ints:
    cells = table.frame[column]
    return pd.factorize(cells)[0] if cells.dtype.kind in "iufb" else read_labels(table, column).codes


def _refuse_varying(table: Table, column: str, key: str, person: Ints, faulty: Bools, findings: Findings) -> None:
    codes, texts = read_texts(table, column)
    filled = faulty & ~np.array(list(map(means_missing, texts)))[codes]
    values = pd.Series(_value_codes(table, column)[filled]).groupby(person[filled]).nunique()
    if not (values > 1).any():
        repair = "It is blank in some of their rows. Repeat the value in each, or join it from the row that has it."
    elif key.startswith("outcomes.") and key.endswith(".column"):
        repair = "If it is measured at the visits, list them in the outcome's `visits`. Otherwise correct the data."
    else:
        repair = "Correct the data, or take one visit's value in a join whose `where` keeps that row."
    findings.refuse(
        Code.NOT_BASELINE if key.startswith(("covariates", "randomization", "subgroups")) else Code.INVALID_VALUES,
        key,
        f"column {column} varies within {counted(len(np.unique(person[faulty])), 'participant')}, in "
        f"{table.cite(faulty)}, and this needs one value a participant. {repair}",
    )


def count_people(ids: np.ndarray, steps: Sequence[Step], kept: Sequence[Bools], findings: Findings) -> list[Step]:
    """The steps of `data.where`, which count rows, with the participants that each leaves."""
    person, names = pd.factorize(ids)
    rows, counted_steps = np.bincount(person), []
    for step, left in zip(steps, kept, strict=True):
        before, rows = rows, np.bincount(person[left], minlength=len(names))
        counted_steps.append(
            step._replace(what=f"{step.what} (rows of {counted(int((rows > 0).sum()), 'participant')})")
        )
        lost = int(((before > 0) & (rows == 0)).sum())
        # A condition that holds in all of a person's rows or in none, such as a population's flag, chooses people.
        if lost and ((rows > 0) & (rows < before)).any():
            findings.warn(
                Code.UNMATCHED_ROWS,
                "data.where",
                f"the condition that {step.what} chooses among a participant's rows, and leaves none to "
                f"{counted(lost, 'participant')}. They are not in the population, and so count as no dropouts. To keep "
                "them, keep a row of each, such as the baseline's: `visits` leaves out other visits by itself.",
            )
    return counted_steps
