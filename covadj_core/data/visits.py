"""Lay the by-visit columns out as stacks: tables with a row for each listed visit and each participant."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.companions import check_companions, has_value, parameter_of
from covadj_core.data.derivation import Deriver
from covadj_core.data.operands import without_gap_marks
from covadj_core.data.table import Table, aligned
from covadj_core.data.visit_rows import LongFile, VisitRows, rows_at_visits
from covadj_core.expressions.parser import parse
from covadj_core.expressions.syntax import Call, Node
from covadj_core.findings import Findings
from covadj_core.plan.by_visit import long_columns, visit_sources_of, visits_wanted
from covadj_core.plan.columns import wanted_columns
from covadj_core.plan.lineage import in_order_of_need, sources
from covadj_core.plan.schema import Outcome, Plan

_FILLING = ("coalesce", "missing", "if_else")


def with_visits(
    people: Table, files: Mapping[int, LongFile], plan: Plan, deriver: Deriver, findings: Findings
) -> Table:
    """`files` are numbered as in `visit_sources`. An outcome whose files are sealed or refused gets no columns."""
    rows, numeric = {}, wanted_columns(plan).numeric if files else frozenset()
    for number, file in files.items():
        if file.columns and (found := rows_at_visits(file, people, visits_wanted(plan, number), findings)):
            rows[number] = found
            if len(found.table):
                own = [old for new, old in file.columns.items() if new in numeric]
                check_companions(found.table, own, file.key, findings)
    wanted: dict[tuple[str, ...], list[str]] = {}
    for name, outcome in plan.outcomes.items():
        columns = list(long_columns(outcome).values())
        if columns and _is_read(columns, rows, plan) and _has_its_visits(name, outcome, rows, plan, findings):
            wanted.setdefault(outcome.visit_names, []).extend(columns)
    stacks = {}
    for visits, columns in wanted.items():
        needed = sources(plan.derive, columns)
        stack = _stacked(people, rows.values(), visits, needed)
        for column in filter(plan.derive.__contains__, dict.fromkeys(columns)):
            stack = _with_derived(stack, column, len(visits), plan, deriver, findings)
        stacks[visits] = stack.without(name for name in stack.frame.columns if not visit_sources_of(plan, name))
    return replace(people, stacks=stacks)


def _is_read(columns: list[str], rows: Mapping[int, VisitRows], plan: Plan) -> bool:
    by_visit = (each for column in columns for each in visit_sources_of(plan, column).items())
    return all(number in rows and name in rows[number].file.columns for name, number in by_visit)


def _has_its_visits(name: str, outcome: Outcome, rows: Mapping[int, VisitRows], plan: Plan, findings: Findings) -> bool:
    before = len(findings.problems)
    for key, column in long_columns(outcome).items():
        for own in (rows[number] for number in dict.fromkeys(visit_sources_of(plan, column).values())):
            absent = [visit for visit in outcome.visit_names if not own.visits.among((visit,)).any()]
            # An auxiliary may be measured less often than the outcome.
            is_sparse = key.startswith("auxiliary") and len(absent) < len(outcome.visit_names)
            if absent and not is_sparse:
                findings.refuse(
                    Code.UNKNOWN_LABEL,
                    f"outcomes.{name}.visits",
                    f"no participant has a row at visit {listing(map(repr, absent), 'or')} in {own.table.source.name}; "
                    f"column {own.file.visit} holds {own.held}. Correct the visits, or `{own.file.key}.where`.",
                )
    return len(findings.problems) == before


def repeated(people: Table, times: int, columns: Iterable[str]) -> Table:
    """These columns of the participants, once for each visit."""
    others = set(people.frame.columns) - set(columns)
    table = replace(people, stacks={}, read_whole=None).without(others).take(np.tile(np.arange(len(people)), times))
    return replace(table, frame=table.frame.reset_index(drop=True))


def _stacked(people: Table, files: Iterable[VisitRows], visits: tuple[str, ...], needed: list[str]) -> Table:
    stack = repeated(people, len(visits), needed)
    cells, about, joined = {}, dict(stack.columns), dict(stack.joined)
    for rows in files:
        if not (columns := {new: old for new, old in rows.file.columns.items() if new in needed}):
            continue
        places, table = rows.places(visits, len(people)).ravel(), rows.table
        used = table.take(places[places >= 0])
        for new, old in columns.items():
            cells[new] = aligned(table.frame[old], places)
            about[new] = replace(
                table.about(old), name_in_file=old, parameter=parameter_of(used, old)._replace(visit="")
            )
            joined[new] = table.source, np.where(places < 0, 0, table.row_numbers[places])
    frame = pd.concat([stack.frame, pd.DataFrame(cells)], axis="columns")
    return replace(stack, frame=frame, columns=about, joined=joined)


def _with_derived(stack: Table, column: str, visits: int, plan: Plan, deriver: Deriver, findings: Findings) -> Table:
    own, key = tuple(visit_sources_of(plan, column)), f"derive.{column}"
    derived = deriver.with_columns(replace(stack, cited_by={"": own}), [column], findings)
    if not derived.has(column):
        return stack
    cells, is_known = derived.frame[column], has_value(derived, column)
    has_row = np.any([stack.rows_in_file(each) > 0 for each in own], axis=0)
    # A long file repeats a participant's own values in every row, and those do not show that anything was measured.
    measured = [each for each in own if _varies(stack, each, visits)] or list(own)
    unseen = ~np.any([has_value(without_gap_marks(stack, each, deriver.marks), each) for each in measured], axis=0)
    # `and` and `or` can be decided without the visit's value, which seldom means that it was seen.
    may_fill = any(_fills(parse(plan.derive[name])) for name in in_order_of_need(plan.derive, [column]))
    if (filled := unseen & is_known).any():
        _warn_of_filled(key, filled, measured, may_fill, findings)
        if not may_fill:
            cells, is_known = cells.mask(filled), is_known & ~filled
    if may_fill and (fixed := [each for each in own if each not in measured]) and (~has_row & ~is_known).any():
        message = (
            f"{listing(fixed)} came with each visit's row, and so cannot fill a visit that has none. If it should, "
            "take it from a file with a row a participant, or list it under `covariates` if it is a baseline value."
        )
        findings.warn(Code.MEANINGFUL_GAPS, key, message)
    return replace(
        stack,
        frame=stack.frame.assign(**{column: cells}),
        # As with a file's own column, no label for a blank may reach a visit that has no row.
        joined={**stack.joined, column: (stack.source, stack.row_numbers * (has_row | is_known))},
        cited_by={**stack.cited_by, column: own},
    )


def _varies(stack: Table, column: str, visits: int) -> bool:
    """Between the rows that some participant has."""
    codes = pd.factorize(stack.frame[column])[0].reshape(visits, -1)
    has_row = stack.rows_in_file(column).reshape(visits, -1) > 0
    return bool((has_row & (codes != codes.max(axis=0))).any())


def _warn_of_filled(key: str, filled: Bools, measured: list[str], may_fill: bool, findings: Findings) -> None:
    fate = (
        "They count as seen, and not as dropout. If they were missed, let the expression be missing there."
        if may_fill
        else "They stay missed. To fill them, say so with `if_else` or `coalesce`."
    )
    where = f"{counted(int(filled.sum()), 'visit')} without any {listing(measured, 'or')}"
    findings.warn(Code.MEANINGFUL_GAPS, key, f"this has a value at {where}. {fate}")


def _fills(node: Node) -> bool:
    return isinstance(node, Call) and (node.function in _FILLING or any(map(_fills, node.operands)))
