"""Keep the rows that a `where` asks for."""

from difflib import get_close_matches
from math import isclose
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools
from covadj_core.base.labels import is_number, loose_key, may_identify, names_an_id
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, read_labels
from covadj_core.data.derivation import Deriver
from covadj_core.data.table import Table
from covadj_core.expressions.parser import parse
from covadj_core.expressions.syntax import Node, columns_of, conditions_of
from covadj_core.expressions.values import gaps_of
from covadj_core.findings import Findings
from covadj_core.plan.lineage import Filter

_DECIMALS_TYPED = 5


class Step(NamedTuple):
    """A step of the selection, and how many rows or people it leaves."""

    what: str
    left: int
    is_condition: bool = True


class Condition(NamedTuple):
    """One of the parts of a `where`, all of which must hold."""

    columns: list[str]
    labels: tuple[str, ...] = ()
    """Those to keep of its one column, unless it is an expression."""
    expression: Node | None = None
    text: str = ""

    def names_ids(self, id_column: str | None) -> bool:
        return any(column == id_column or names_an_id(column) for column in self.columns)

    def in_words(self, id_column: str | None) -> str:
        if self.expression:
            return "a condition on the ids holds" if self.names_ids(id_column) else self.text
        labels = listing((label or "blank" for label in self.labels), "or")
        return f"{self.columns[0]} is {'one of the listed ids' if self.names_ids(id_column) else labels}"


def conditions_in(where: Filter) -> list[Condition]:
    if not isinstance(where, str):
        return [Condition([column], labels) for column, labels in where.items()]
    return [Condition(columns_of(each), (), each, where[each.start : each.end]) for each in conditions_of(parse(where))]


def select(
    table: Table,
    conditions: list[Condition],
    deriver: Deriver,
    key: str,
    findings: Findings,
    trail: list[Bools] | None = None,
) -> tuple[Bools, list[Step]]:
    """`key` is that of the section which holds the `where`. `trail` gets the rows that each step leaves."""
    kept, steps, before = np.ones(len(table), dtype=bool), [], len(findings.problems)
    deriver = deriver.knowing(table)
    for condition in conditions:
        holds, what = (_by_expression if condition.expression else _by_labels)(
            table, condition, kept, deriver, key, findings
        )
        kept &= holds
        steps.append(Step(what, int(kept.sum())))
        if trail is not None:
            trail.append(kept.copy())
    if not kept.any() and len(findings.problems) == before:
        counts = "".join(f"{step.left:,} where {step.what}; " for step in steps)
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.where" if conditions else key,
            f"no row is left ({counts}{len(table):,} in all). Check that the conditions can hold together.",
        )
    return kept, steps


def _by_labels(
    table: Table, condition: Condition, kept: Bools, deriver: Deriver, key: str, findings: Findings
) -> tuple[Bools, str]:
    (column,), wanted = condition.columns, condition.labels
    is_id, what = condition.names_ids(deriver.id_column), condition.in_words(deriver.id_column)
    if column not in deriver.derive:
        return _matches(table, column, wanted, is_id, f"{key}.where.{column}", findings), what
    holds, left = np.zeros_like(kept), table.take(np.flatnonzero(kept))
    if kept.any() and (left := deriver.with_columns(left.without([column]), [column], findings)).has(column):
        holds[kept] = _matches(left, column, wanted, is_id, f"{key}.where.{column}", findings)
    return holds, what


def _by_expression(
    table: Table, condition: Condition, kept: Bools, deriver: Deriver, key: str, findings: Findings
) -> tuple[Bools, str]:
    """Among the rows that are left, so that an earlier condition can guard a division."""
    assert condition.expression
    holds, what = np.zeros_like(kept), condition.in_words(deriver.id_column)
    left = table.take(np.flatnonzero(kept))
    if kept.any() and (found := deriver.holds(left, condition.expression, f"{key}.where", findings)):
        holds[kept], unknown = found.true, int(gaps_of(found).sum())
        what += f" ({unknown:,} dropped as missing)" if unknown else ""
    return holds, what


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
            repair = "To compare, write an expression, as in `where: AGE >= 18`" if compares else "Correct it"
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
