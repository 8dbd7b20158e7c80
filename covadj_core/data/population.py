"""Fix the population with `where`, join its other tables, and put it in the order of its ids."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from covadj_core.base.arrays import Ints
from covadj_core.codes import Code
from covadj_core.data.derivation import Deriver
from covadj_core.data.ids import read_ids, refuse_repeated
from covadj_core.data.join import Joined, JoinTable, attach
from covadj_core.data.selection import Condition, Step, conditions_in, select
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.plan.lineage import sources
from covadj_core.plan.schema import Data

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?")


@dataclass(frozen=True)
class Population:
    table: Table
    ids: tuple[str, ...]
    steps: tuple[Step, ...]
    joins: tuple[Joined, ...]


def select_population(
    whole: Table, data: Data, joins: list[JoinTable], deriver: Deriver, findings: Findings
) -> Population | None:
    """None when nobody is left, or when a column that defines the population is absent."""

    def is_known(table: Table, condition: Condition) -> bool:
        return all(map(table.has, sources(deriver.derive, condition.columns)))

    # Conditions on the main file come before the joins, since only they may leave one row a participant.
    deriver = deriver.knowing(whole)
    conditions, joined_names = conditions_in(data.where), set(data.joined_names)
    own = [each for each in conditions if joined_names.isdisjoint(sources(deriver.derive, each.columns))]
    later = [each for each in conditions if each not in own]
    kept, steps = select(whole, [each for each in own if is_known(whole, each)], deriver, "data", findings)
    if not kept.any() or not all(is_known(whole, each) for each in own):
        return None
    rows, joined = np.flatnonzero(kept), []
    table = whole.take(rows)
    if data.id is None or not whole.has(data.id):
        ids = np.array(list(map(str, (rows + 1).tolist())), dtype=object)
    else:
        ids = read_ids(whole, data.id)[rows]
        if (blank := ids == "").any():
            findings.refuse(
                Code.INVALID_IDS,
                "data.id",
                f"column {data.id} is blank in {table.cite(blank)}. Give each participant an id, and remove any row "
                "that is no participant's.",
            )
        refuse_repeated(table, data.id, ids, "data", findings)
        for join in joins:
            clashes = any(name in whole.names or table.has(name) for name in join.settings.columns)
            if not clashes and (attached := attach(table, whole, data.id, join, findings)):
                table = attached[0]
                joined.append(attached[1])
    if not all(is_known(table, each) for each in later):
        return None
    kept, later_steps = select(table, later, deriver, "data", findings)
    if not kept.any():
        return None
    order = np.flatnonzero(kept)[_in_order(ids[kept])]
    table = deriver.knowing(table).with_columns(table.take(order), deriver.derive, findings)
    return Population(table, tuple(ids[order].tolist()), (*steps, *later_steps), tuple(joined))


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
