"""The rows of a file that has one a participant and visit: which are used, and where each belongs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.labels import label_key, loose_key, may_identify, natural_order
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, means_missing, read_labels
from covadj_core.data.ids import repair_of_repeats
from covadj_core.data.table import Table
from covadj_core.findings import Findings


@dataclass(frozen=True)
class LongFile:
    key: str
    """The part of the plan that describes it."""
    table: Table
    """The rows that its `where` keeps."""
    owners: Ints
    """Each row's participant, by the number of their row in the table of participants."""
    visit: str
    columns: dict[str, str]
    """Each by-visit column's name in the plan, with that in the file."""


@dataclass(frozen=True)
class VisitRows:
    """The population's rows at the visits that the plan lists."""

    file: LongFile
    table: Table
    people: Ints
    """Each row's place in the population."""
    visits: Labels
    held: str
    """The visits that the file has, for a message."""

    def places(self, visits: tuple[str, ...], population: int) -> Ints:
        """The row in `table`, by visit and participant; -1 where there is none."""
        found = np.full((len(visits), population), -1)
        for own, visit in zip(found, visits, strict=True):
            rows = np.flatnonzero(self.visits.among((visit,)))
            own[self.people[rows]] = rows
        return found


def rows_at_visits(file: LongFile, people: Table, wanted: tuple[str, ...], findings: Findings) -> VisitRows | None:
    """None once refused."""
    places = pd.Index(people.row_numbers).get_indexer(pd.Index(file.owners))
    table, places = file.table.take(np.flatnonzero(places >= 0)), places[places >= 0]
    labels = read_labels(table, file.visit)
    is_listed = labels.among(wanted)
    labels.warn_of_merged(f"{file.key}.visit", file.visit, findings)
    _count_the_rest(file, table, labels, is_listed, wanted, findings)
    used = np.flatnonzero(is_listed)
    visits = Labels(labels.codes[used], labels.names)
    found = VisitRows(file, table.take(used), places[used], visits, labels.describe() if len(table) else "nothing")
    if _refuse_repeats(found, findings):
        return None
    if unseen := len(people) - len(np.unique(found.people)):
        findings.remark(
            f"Of the {len(people):,} participants, {unseen:,} had no row at a listed visit in {table.source.name}. "
            "They stay in the population, and missed every visit."
        )
    return found


def _count_the_rest(
    file: LongFile, table: Table, labels: Labels, is_listed: Bools, wanted: tuple[str, ...], findings: Findings
) -> None:
    key, name = f"{file.key}.visit", table.source.name
    is_blank = labels.among(tuple(filter(means_missing, labels.names))) & ~is_listed
    if is_blank.any():
        findings.warn(
            Code.UNMATCHED_ROWS,
            key,
            f"{counted(int(is_blank.sum()), 'row')} of {name} could not be used, because column {file.visit} is blank: "
            f"{table.cite(is_blank)}. Give each its visit, or leave them out with `{file.key}.where`.",
        )
    keys, loose = set(map(label_key, wanted)), set(map(loose_key, wanted))
    others = [each for each in labels.names if label_key(each) not in keys and not means_missing(each)]
    if (near := labels.among(tuple(each for each in others if loose_key(each) in loose))).any():
        findings.warn(
            Code.NEAR_MATCHES,
            key,
            f"the visit in {table.cite(near)} of {name} would be a listed one but for case, spaces or leading zeros, "
            "and so counts as missed. Spell each visit one way.",
        )
    if others:
        shown = "" if may_identify(len(others), len(table)) else f" ({listing(sorted(others, key=natural_order))})"
        findings.remark(
            f"Left out of {name}: {counted(int((~is_listed & ~is_blank).sum()), 'row')} at other values of "
            f"{file.visit}{shown}. {int(is_listed.sum()):,} are at the listed visits."
        )


def _refuse_repeats(rows: VisitRows, findings: Findings) -> bool:
    pairs = rows.people * len(rows.visits.names) + rows.visits.codes
    repeated = pd.Series(pairs).duplicated(keep=False).to_numpy()
    if repeated.any():
        file, table = rows.file, rows.table
        findings.refuse(
            Code.INVALID_IDS,
            f"{file.key}.visit",
            f"{table.source.name} has several rows at one visit for "
            f"{counted(len(np.unique(rows.people[repeated])), 'participant')}, in {table.cite(repeated)}. "
            f"{repair_of_repeats(table, pairs, repeated, file.key)}",
        )
    return bool(repeated.any())
