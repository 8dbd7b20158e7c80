"""Read an outcome at each of its visits, so that a label means the same at all of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.cells import read_labels, read_numbers, read_texts
from covadj_core.data.table import Column, Table
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.findings import Findings
from covadj_core.plan.schema import Outcome

_ENOUGH_TO_VARY = 10


def read_visits(single: Endpoint, outcome: Outcome, table: Table, key: str, findings: Findings) -> Floats | None:
    """By visit, column and participant, with NaN where missing; None once refused.

    The columns are those that `single` reads, then the auxiliary ones.
    """
    visits, stack = outcome.visit_names, table.stacks.get(outcome.visit_names, table)
    long = [*filter(None, (outcome.column, outcome.exposure)), *(outcome.auxiliary or ())]
    if not all(name in stack.frame.columns for name in long):
        return None  # it was refused when the files were read
    if isinstance(outcome.visits, dict):
        own = _read_wide(single, tuple(outcome.visits.values()), table, stack, key, findings)
    else:
        own = single.read(stack, key, findings)
    others = [read_numbers(stack, name, f"{key}.auxiliary", findings) for name in outcome.auxiliary or ()]
    auxiliary = [each for each in others if each is not None]
    if own is None or len(auxiliary) < len(others):
        return None
    values = np.vstack([own, *auxiliary]).reshape(-1, len(visits), len(table)).swapaxes(0, 1)
    if not _check_attendance(values, len(own), outcome, key, findings):
        return None
    _warn_if_constant(values[:, 0], key, findings)
    return np.ascontiguousarray(values)


def _read_wide(
    single: Endpoint, columns: tuple[str, ...], table: Table, stack: Table, key: str, findings: Findings
) -> Floats | None:
    """By column, and by visit and participant."""
    if single.outcome.type == "binary":  # the only type that infers anything from its labels
        together = _end_to_end(table, columns, key, findings)
        return None if together is None else _of_column(single, together.frame.columns[0]).read(together, key, findings)
    found = []
    for place, column in enumerate(columns):
        own = table
        if exposure := single.outcome.exposure:
            own = _beside(table, stack.take(np.arange(len(table)) + place * len(table)), exposure)
        found.append(_of_column(single, column).read(own, key, findings))
    read = [each for each in found if each is not None]
    return np.hstack(read) if len(read) == len(found) else None


def _of_column(single: Endpoint, column: str) -> Endpoint:
    return replace(single, outcome=single.outcome.model_copy(update={"column": column}))


def _beside(table: Table, visit: Table, column: str) -> Table:
    return replace(
        table,
        frame=table.frame.assign(**{column: visit.frame[column].array}),
        columns={**table.columns, column: visit.about(column)},
        joined={**table.joined, column: visit.joined[column]},
    )


@dataclass(frozen=True, kw_only=True)
class _EndToEnd(Table):
    """Several columns as one. They may come from different files."""

    whole: Table
    parts: tuple[str, ...]

    def cite(self, faulty: Bools, column: str = "") -> str:
        by_part = zip(self.parts, faulty.reshape(len(self.parts), -1), strict=True)
        part, rows = next((part, rows) for part, rows in by_part if rows.any())
        return f"column {part}, {self.whole.cite(rows, part)},"


def _end_to_end(table: Table, columns: tuple[str, ...], key: str, findings: Findings) -> Table | None:
    abouts = [table.about(column) for column in columns]
    meanings: dict[str, str] = {}
    for column, about in zip(columns, abouts, strict=True):
        by_code = {} if about.value_labels else about.stored_labels
        if any(meanings.setdefault(code, label).casefold() != label.casefold() for code, label in by_code.items()):
            message = f"the codes of column {column} have other value labels than at an earlier visit. Name the labels."
            findings.refuse(Code.AMBIGUOUS_VALUES, key, message)
            return None
    # Codes that are labelled alike stay codes, since 0 and 1 need no `event`.
    are_alike = all(each.value_labels == abouts[0].value_labels for each in abouts) and bool(abouts[0].value_labels)
    cells = []
    for column in columns:
        labels = read_labels(table, column)
        codes, texts = read_texts(table, column) if are_alike else (labels.codes, list(labels.names))
        cells.append(np.array(texts, dtype=object)[codes])
    name = listing(columns, "or")
    return _EndToEnd(
        pd.DataFrame({name: np.concatenate(cells)}),
        np.concatenate([table.rows_in_file(column) for column in columns]),
        table.source,
        (name,),
        {name: abouts[0] if are_alike else Column(named=abouts[0].named, stored_labels=meanings)},
        whole=table,
        parts=columns,
    )


def _check_attendance(values: Floats, own: int, outcome: Outcome, key: str, findings: Findings) -> bool:
    """The first `own` columns make the outcome."""
    visits = np.array(outcome.visit_names)
    if empty := visits[np.isnan(values[:, :own].sum(axis=1)).all(axis=1)].tolist():
        message = f"nobody has this outcome at visit {listing(empty, 'or')}. Check the data, or remove that visit."
        findings.refuse(Code.TOO_FEW, f"{key}.visits", message)
        return False
    for place, column in enumerate(outcome.auxiliary or (), own):
        if empty := visits[np.isnan(values[:, place]).all(axis=1)].tolist():
            message = f"nobody has {column} at visit {listing(empty, 'or')}, so it predicts nothing there. Check it."
            findings.warn(Code.UNUSED_SETTING, f"{key}.auxiliary", message)
    return True


def _warn_if_constant(values: Floats, key: str, findings: Findings) -> None:
    """A long file repeats each participant's own columns in every row, and they look like any other."""
    repeated = values[:, (~np.isnan(values)).sum(axis=0) > 1]
    if repeated.shape[1] < _ENOUGH_TO_VARY:
        return
    low, high = np.nanmin(repeated, axis=0), np.nanmax(repeated, axis=0)
    if (low == high).all() and np.ptp(low) > 0:
        message = (
            "nobody's value changes from one visit to another, as if it had been measured once. Check the column, "
            "or remove `visits`."
        )
        findings.warn(Code.UNUSED_SETTING, f"{key}.visits", message)
