"""Evaluate a plan's expressions on a table, and say what goes wrong by column and row."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools
from covadj_core.base.labels import label_key, loose_key, may_identify, names_an_id
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.operands import Marks, Operands, UnreadableError, labels_named, with_blanks_as_labels
from covadj_core.data.table import Table
from covadj_core.expressions.evaluate import EVERY_ROW, condition, evaluate
from covadj_core.expressions.parser import parse
from covadj_core.expressions.syntax import ExpressionError, Kind, Node, columns_of, mentions
from covadj_core.expressions.values import Numbers, RowsError, Texts, Truths, Value, as_numbers, as_texts, gaps_of
from covadj_core.findings import Findings
from covadj_core.plan.columns import wanted_columns
from covadj_core.plan.lineage import in_order_of_need, mentions_in
from covadj_core.plan.schema import Plan


@dataclass(frozen=True)
class Deriver:
    """What a plan says that bears on the expressions of one file."""

    marks: Marks
    named: Mapping[str, set[str]]
    id_column: str | None
    derive: Mapping[str, str] = field(default_factory=dict)
    numeric: frozenset[str] = frozenset()
    unfiltered: tuple[Table, ...] = ()
    """Where to look for a label, which a filter may have removed."""
    _checked: set[tuple[str, str, tuple[str, ...]]] = field(default_factory=set)

    def knowing(self, table: Table) -> "Deriver":
        return replace(self, unfiltered=(*self.unfiltered, table.without(self.derive)))

    @classmethod
    def of(cls, plan: Plan) -> "Deriver":
        filters = [where for where in plan.filters if isinstance(where, str)]
        named = labels_named(each for text in (*filters, *plan.derive.values()) for each in mentions_in(text))
        numeric = wanted_columns(plan).numeric if plan.derive else frozenset()
        return cls(plan.data.marks_of, named, plan.data.id, plan.derive, numeric)

    def with_columns(self, table: Table, names: Iterable[str], findings: Findings) -> Table:
        """Adds those of these derived columns whose sources the table has, unless they are refused."""
        operands, added = self._operands(table, names, "derive", findings), {}
        for name, value in operands.derived.items():
            with suppress(UnreadableError), _refusing(table, f"derive.{name}", findings):
                added[name] = _as_cells(value, name in self.numeric, len(table))
        if not added:
            return table
        cells = pd.DataFrame(added, table.frame.index, copy=False)
        return replace(table, frame=pd.concat([table.without(added).frame, cells], axis="columns"))

    def holds(self, table: Table, node: Node, key: str, findings: Findings) -> Truths | None:
        """None once refused."""
        operands = self._operands(table, columns_of(node), key, findings)
        if not all(name in operands.derived for name in columns_of(node) if name in self.derive):
            return None
        with suppress(UnreadableError), _refusing(table, key, findings):
            found = Truths(*(np.broadcast_to(each, len(table)) for each in condition(node, operands)))
            self._check_labels(node, operands, key)
            _warn_of_blanks(node, found, operands, key, is_filter=True)
            return found
        return None

    def _operands(self, table: Table, names: Iterable[str], key: str, findings: Findings) -> Operands:
        operands = Operands(table, key, self.marks, self.named, findings)
        for name in in_order_of_need(self.derive, names):
            node, operands.key = parse(self.derive[name]), f"derive.{name}"
            if not all(
                each in operands.derived if each in self.derive else table.has(each) for each in columns_of(node)
            ):
                continue
            with suppress(UnreadableError), _refusing(table, operands.key, findings):
                operands.derived[name] = value = evaluate(node, operands, "number" if name in self.numeric else None)
                self._check_labels(node, operands, operands.key)
                _warn_of_blanks(node, value, operands, operands.key, is_filter=False)
        operands.key = key
        return operands

    def _check_labels(self, node: Node, operands: Operands, key: str) -> None:
        """A misspelt label makes a comparison false for everybody. Each is judged once, on the most rows there are."""
        for column, _, _, labels in mentions(node):
            if not labels or (key, column, labels) in self._checked:
                continue
            self._checked.add((key, column, labels))
            table = next((each for each in self.unfiltered if each.has(column)), None)
            widest = operands if table is None else Operands(table, key, self.marks, self.named, Findings())
            present = as_texts(widest(column, "text")).names
            if column == self.id_column or names_an_id(column):
                doubts = _of_ids(labels, present)
            else:
                doubts = _of_labels(column, labels, present, self.marks(column), len(widest.table))
            for code, message in doubts:
                operands.findings.warn(code, key, message)


def _of_ids(ids: tuple[str, ...], present: tuple[str, ...]) -> Iterator[tuple[Code, str]]:
    if absent := set(map(label_key, ids)) - set(map(label_key, present)):
        yield Code.UNKNOWN_LABEL, f"{len(absent)} of these ids match no row. Check their spelling."


def _of_labels(
    column: str, labels: tuple[str, ...], present: tuple[str, ...], marks: tuple[str, ...], rows: int
) -> Iterator[tuple[Code, str]]:
    can_show = present and not may_identify(len(present), rows)
    shown = f", only {listing(map(repr, sorted(present)))}" if can_show else ""
    for label in labels:
        alike = {label_key(name) for name in present if loose_key(name) == loose_key(label)}
        if label in marks:
            yield (
                Code.UNKNOWN_LABEL,
                f"`missing_values` makes {label!r} a gap, so no row has it. Use missing({column}).",
            )
        elif label_key(label) not in alike:
            yield Code.UNKNOWN_LABEL, f"no row has {label!r} in column {column}{shown}. Check its spelling."
        elif alike - set(map(label_key, labels)):
            yield (
                Code.NEAR_MATCHES,
                f"some rows of column {column} would match {label!r} but for case, spaces or leading zeros. "
                "Correct the data, or list that spelling too.",
            )


@contextmanager
def _refusing(table: Table, key: str, findings: Findings) -> Iterator[None]:
    try:
        yield
    except RowsError as error:
        rows = table.cite(np.broadcast_to(error.rows, len(table)))
        findings.refuse(Code.INVALID_VALUES, key, str(error).replace("{rows}", rows))
        raise UnreadableError from None
    except ExpressionError as error:
        findings.refuse(Code.INVALID_VALUES, key, str(error))
        raise UnreadableError from None


def _warn_of_blanks(node: Node, value: Value, operands: Operands, key: str, is_filter: bool) -> None:
    """A blank is missing, though in `REASON != "Death"`, or in a flag that marks only Y, it seldom means unknown."""
    texts = {each.column: operands(each.column, "text") for each in mentions(node) if each.labels}
    blank = [
        name
        for name, each in texts.items()
        if isinstance(each, Texts) and gaps_of(each).any() and (is_filter or len(each.names) == 1)
    ]
    if not (blank and gaps_of(value).any()):
        return

    def lookup(column: str, wanted: Kind | None) -> Value:
        found = operands(column, wanted)
        return with_blanks_as_labels(found) if column in blank and wanted == "text" else found

    otherwise = evaluate(node, lookup, needed=np.array(False))  # no row may fail in what is only supposed
    lost: Bools = gaps_of(value) & (
        otherwise.true if is_filter and isinstance(otherwise, Truths) else ~gaps_of(otherwise)
    )
    if lost.any():
        effect = "drops" if is_filter else "is missing for"
        operands.findings.warn(
            Code.MEANINGFUL_GAPS,
            key,
            f"a blank in column {listing(blank, 'or')} is missing, so this {effect} "
            f"{counted(int(lost.sum()), 'row')}. If a blank has a meaning, give it one, as in "
            f'coalesce({blank[0]}, "N").',
        )


def _as_cells(value: Value, is_numeric: bool, rows: int) -> np.ndarray | pd.Categorical:
    if is_numeric or (isinstance(value, Numbers) and _is_measured(value)):
        numbers = as_numbers(value, EVERY_ROW, 0)
        return numbers if np.ndim(numbers) else np.full(rows, numbers)
    texts = as_texts(value)
    names = pd.Index(texts.names, dtype=object)
    codes = texts.by_name(names.unique().get_indexer(names).tolist(), -1)
    return pd.Categorical.from_codes(np.broadcast_to(codes, rows), names.unique(), validate=False)


def _is_measured(numbers: Numbers) -> bool:
    """Such a column has no use as labels, and making them would be slow."""
    return len(np.unique(np.ravel(numbers.values)[:5000])) > 2000
