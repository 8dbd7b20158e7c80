"""Fix the population with `where`, join its other tables, and put it in the order of its ids."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from covadj_core.base.arrays import Bools, Ints
from covadj_core.codes import Code
from covadj_core.data.derivation import Deriver
from covadj_core.data.ids import read_ids, refuse_repeated
from covadj_core.data.join import Joined, JoinTable, attach, match_visits
from covadj_core.data.long_main import count_people, participants_of
from covadj_core.data.selection import Condition, Step, conditions_in, select
from covadj_core.data.table import Table
from covadj_core.data.visit_rows import LongFile
from covadj_core.data.visits import with_visits
from covadj_core.findings import Findings
from covadj_core.plan.lineage import sources
from covadj_core.plan.schema import Plan

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?")


@dataclass(frozen=True)
class Population:
    table: Table
    ids: tuple[str, ...]
    steps: tuple[Step, ...]
    joins: tuple[Joined, ...]


def select_population(
    whole: Table, plan: Plan, joins: list[JoinTable], deriver: Deriver, findings: Findings
) -> Population | None:
    """None when nobody is left, or when a column that defines the population is absent or refused."""

    def is_known(table: Table, condition: Condition) -> bool:
        return all(map(table.has, sources(deriver.derive, condition.columns)))

    # Conditions on the main file come before the joins, since only they may leave one row a participant.
    data, deriver, trail = plan.data, deriver.knowing(whole), list[Bools]()
    conditions, joined_names = conditions_in(data.where), set(data.joined_names)
    own = [each for each in conditions if joined_names.isdisjoint(sources(deriver.derive, each.columns))]
    later = [each for each in conditions if each not in own]
    kept, steps = select(whole, [each for each in own if is_known(whole, each)], deriver, "data", findings, trail)
    if not kept.any() or not all(is_known(whole, each) for each in own):
        return None
    rows, joined, long = np.flatnonzero(kept), list[Joined](), dict[int, LongFile]()
    table = whole.take(rows)
    if data.id is None or not whole.has(data.id):
        if data.visit:
            return None
        ids = np.array(list(map(str, (rows + 1).tolist())), dtype=object)
    else:
        every_id = read_ids(whole, data.id)
        has_blanks = _refuse_blank(table, data.id, ids := every_id[rows], findings)
        if data.visit is None:
            refuse_repeated(table, data.id, ids, "data", findings)
        elif has_blanks or (found := participants_of(table, ids, plan, later, findings)) is None:
            return None
        else:
            table, ids, long[0] = found
            steps = count_people(every_id, steps, trail, findings)
            steps.append(Step(f"participants, with rows by {data.visit}", len(ids), is_condition=False))
        table, joined = _with_joins(table, whole, data.id, joins, long, findings)
    if not all(is_known(table, each) for each in later):
        return None
    kept, later_steps = select(table, later, deriver, "data", findings)
    if not kept.any():
        return None
    order, deriver = np.flatnonzero(kept)[_in_order(ids[kept])], deriver.knowing(table)
    table = deriver.with_columns(table.take(order), deriver.derive, findings)
    table = with_visits(table, long, plan, deriver, findings)
    return Population(table, tuple(ids[order].tolist()), (*steps, *later_steps), tuple(joined))


def _refuse_blank(table: Table, column: str, ids: np.ndarray, findings: Findings) -> bool:
    if (blank := ids == "").any():
        findings.refuse(
            Code.INVALID_IDS,
            "data.id",
            f"column {column} is blank in {table.cite(blank)}. Give each participant an id, and remove any row "
            "that is no participant's.",
        )
    return bool(blank.any())


def _with_joins(
    table: Table, whole: Table, id_column: str, joins: list[JoinTable], long: dict[int, LongFile], findings: Findings
) -> tuple[Table, list[Joined]]:
    """The joins that have a row a visit are added to `long`."""
    joined = []
    for join in joins:
        if any(name in whole.names or table.has(name) for name in join.settings.columns):
            continue
        if join.settings.visit is None:
            if attached := attach(table, whole, id_column, join, findings):
                table = attached[0]
                joined.append(attached[1])
        elif matched := match_visits(table, whole, id_column, join, findings):
            long[join.number] = matched[0]
            joined.append(matched[1])
    return table, joined


def _in_order(ids: np.ndarray) -> Ints:
    """Every later step sees this order, so the order of the file cannot matter."""
    texts = ids.tolist()
    digits = "".join(texts)
    if digits.isascii() and digits.isdigit() and min(lengths := list(map(len, texts))) > 0 and max(lengths) < 19:
        numbers = ids.astype(np.int64)
        if np.diff(numbers[order := np.argsort(numbers, kind="stable")]).all():
            return order
    rows = sorted(range(len(texts)), key=texts.__getitem__)
    if all(map(_NUMBER.fullmatch, texts)):
        rows.sort(key=lambda row: Decimal(texts[row]))
    return np.array(rows)
