"""Apply `missing_values`, and record how each column's odd tokens were read."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools
from covadj_core.data.cells import DECLARED_GAP, label_of, means_missing
from covadj_core.data.marks import Tokens, find_marks
from covadj_core.data.table import Column, Table
from covadj_core.findings import Findings
from covadj_core.plan.columns import Use, uses_of
from covadj_core.plan.schema import Plan

_LOOKS_MISSING = re.compile(r"none|nil|missing|unknown|unk|nd|n\.a\.|\?+|-+|#[A-Z/0]+[!?]", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """How a column of the population was understood. It holds no one's measurement."""

    name: str
    label: str
    role: str
    kind: str
    missing: int
    tokens: tuple[tuple[str, int, str], ...]
    """Each odd token, how often it occurs, and what it was read as."""


def read_columns(table: Table, plan: Plan, findings: Findings) -> tuple[Table, tuple[Reading, ...]]:
    """The table with its declared missing values made blank, and the readings."""
    uses, stacks = uses_of(plan), {}
    table, readings = _read_columns(table, uses, plan, findings)
    found = {each.name: each for each in readings}
    # A column of several outcomes is described at the most visits.
    for visits in sorted(table.stacks, key=len):
        stacks[visits], readings = _read_columns(table.stacks[visits], uses, plan, findings)
        found |= {each.name: replace(each, kind=f"{each.kind} at {len(visits)} visits") for each in readings}
    return replace(table, stacks=stacks), tuple(found[name] for name in uses if name in found)


def _read_columns(table: Table, uses: dict[str, Use], plan: Plan, findings: Findings) -> tuple[Table, list[Reading]]:
    frame, readings = table.frame.copy(deep=False), []
    for name, use in uses.items():
        if name not in frame.columns:
            continue
        about, cells = table.about(name), frame[name]
        if about.parameter and about.parameter.name and about.name_in_file.upper() == "AVAL":
            about = replace(about, label=", ".join(filter(None, about.parameter[:2])))
        listed = plan.data.marks_of(name) if use.takes_missing_values else ()
        if name == plan.data.id:  # none is missing, or the population would have been refused
            readings.append(Reading(name, about.label, use.role, use.kind, 0, ()))
        elif cells.dtype.kind in "iufb" and not (about.value_labels or listed or about.gap or "" in use.labels):
            readings.append(Reading(name, about.label, use.role, use.kind, int(cells.isna().sum()), ()))
        else:
            tokens = find_marks(table, name, use, listed, findings)
            if any(tokens.is_listed):
                frame[name] = _blanked(cells, np.array(tokens.is_listed)[tokens.codes], use)
            readings.append(_reading(name, about, use, tokens))
    return replace(table, frame=frame), readings


def without_marks(table: Table, name: str, use: Use, listed: tuple[str, ...], findings: Findings) -> Table:
    """With the declared missing values of one column made blank."""
    if not (listed and any((tokens := find_marks(table, name, use, listed, findings)).is_listed)):
        return table
    frame = table.frame.copy(deep=False)
    frame[name] = _blanked(frame[name], np.array(tokens.is_listed)[tokens.codes], use)
    return replace(table, frame=frame)


def _blanked(cells: pd.Series, is_listed: Bools, use: Use) -> pd.Series:
    if "" in use.labels:  # a blank has a meaning here, which a listed mark must not get
        return cells.astype(object).mask(is_listed, DECLARED_GAP)
    return (cells if cells.dtype == np.float64 else cells.astype(object)).mask(is_listed, None)


def _reading(name: str, column: Column, use: Use, found: Tokens) -> Reading:
    tokens, missing = Counter[tuple[str, str]](), 0
    for text, count, is_listed in zip(found.texts, found.counts, found.is_listed, strict=True):
        shown = text if use.kind == "numbers" else label_of(text, column)
        if is_listed or (shown not in use.labels and (not shown or (use.has_gap_tokens and means_missing(shown)))):
            missing += count
            tokens[shown, "missing"] += count
        elif use.kind != "numbers" and (means_missing(shown) or _LOOKS_MISSING.fullmatch(shown)):
            tokens[shown, "a label"] += count
    odd = tuple((text, count, meaning) for (text, meaning), count in sorted(tokens.items()) if text and count)
    return Reading(name, column.label, use.role, use.kind, missing, odd)
