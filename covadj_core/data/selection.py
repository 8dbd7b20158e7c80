"""Keep the rows that a `where` asks for."""

from collections.abc import Mapping
from difflib import get_close_matches
from math import isclose
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools
from covadj_core.base.labels import is_number, loose_key, may_identify, names_an_id
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, read_labels
from covadj_core.data.table import Table
from covadj_core.findings import Findings

_DECIMALS_TYPED = 5


class Step(NamedTuple):
    """A step of the selection, and how many rows or people it leaves."""

    what: str
    left: int


def select(
    table: Table, where: Mapping[str, tuple[str, ...]], id_column: str | None, key: str, findings: Findings
) -> tuple[Bools, list[Step]]:
    """`key` is that of the section which holds the `where`."""
    kept, steps, before = np.ones(len(table), dtype=bool), [], len(findings.problems)
    for column, wanted in where.items():
        is_id = column == id_column or names_an_id(column)
        kept &= _matches(table, column, wanted, is_id, f"{key}.where.{column}", findings)
        values = "one of the listed ids" if is_id else listing((label or "blank" for label in wanted), "or")
        steps.append(Step(f"{column} is {values}", int(kept.sum())))
    if not kept.any() and len(findings.problems) == before:
        counts = "".join(f"{step.left:,} where {step.what}; " for step in steps)
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.where" if where else key,
            f"no row is left ({counts}{len(table):,} in all). Check that the conditions can hold together.",
        )
    return kept, steps


def _matches(table: Table, column: str, wanted: tuple[str, ...], is_id: bool, key: str, findings: Findings) -> Bools:
    labels = read_labels(table, column)
    matches = labels.among(wanted)
    if absent := [label for label in wanted if labels.find(label) is None]:
        report = findings.warn if matches.any() else findings.refuse
        if is_id:
            report(Code.UNKNOWN_LABEL, key, f"{len(absent)} of these ids match no row. Check their spelling.")
        else:
            present = f"{labels.describe()}{_nearest(absent[0], labels)}"
            compares = absent[0].startswith(("<", ">", "=", "!="))
            repair = "A filter cannot compare: list the values, or add a column of flags" if compares else "Correct it"
            report(
                Code.UNKNOWN_LABEL,
                key,
                f"no row has {listing(map(repr, absent), 'or')}; the column holds {present}. {repair}.",
            )
    if not is_id and any("." in label for label in wanted):
        labels.warn_of_merged(key, column, findings)
    loose = {loose_key(label) for label in wanted}
    near = np.array([loose_key(name) in loose for name in labels.names], dtype=bool)[labels.codes] & ~matches
    almost = labels.among(tuple(name for name in labels.names if _is_almost(name, wanted))) & ~matches
    if matches.any() and almost.any():
        findings.warn(
            Code.NEAR_MATCHES,
            key,
            f"{table.cite(almost, column)} would match but for rounding, and so were left out. Round that column.",
        )
    if matches.any() and near.any():
        findings.warn(
            Code.NEAR_MATCHES,
            key,
            f"{table.cite(near, column)} would match but for case, spaces or leading zeros, and so were left out. "
            "Correct the data, or list that spelling too.",
        )
    return matches


def _is_almost(name: str, wanted: tuple[str, ...]) -> bool:
    """As when a program computed it in single precision."""
    if len(name.partition(".")[2]) < _DECIMALS_TYPED or not is_number(name):
        return False
    return any(isclose(float(name), float(label), rel_tol=1e-5) for label in wanted if is_number(label))


def _nearest(label: str, labels: Labels) -> str:
    """Where there are too many labels to list, such as a laboratory's parameters. Never numbers or ids."""
    if not may_identify(len(labels.names), len(labels.codes)):
        return ""
    shared = (name for name, rows in zip(labels.names, np.bincount(labels.codes), strict=True) if rows >= 5)
    words = {name.casefold(): name for name in shared if 2 * sum(map(str.isalpha, name)) > len(name)}
    close = [repr(words[match]) for match in get_close_matches(label.casefold(), words)]
    return f", of which the nearest: {listing(close)}" if close else ""
