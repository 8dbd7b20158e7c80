"""Read a column that tells events from the rest: a binary outcome, or the status of a time to event."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.labels import label_key, loose_key
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, means_missing
from covadj_core.data.gap_words import reads_as_unknown
from covadj_core.data.table import Table
from covadj_core.findings import Findings

UNEXPLAINED, COMPETING = -1.0, 2.0
_MANY_GAPS = 5


class Flag(NamedTuple):
    """A column's labels, and the words in which messages speak of it."""

    key: str
    column: str
    labels: Labels
    events: tuple[str, ...]
    value_labels: Mapping[str, str]
    is_status: bool
    competing: tuple[str, ...] = ()

    @property
    def named(self) -> str:
        """The events, in a message."""
        return listing(map(repr, self.events), "or")

    @property
    def has_event(self) -> bool:
        return any(self.labels.find(event) is not None for event in self.events)

    @property
    def is_misspelt(self) -> bool:
        """Whether another label is an event's but for case or spaces."""
        return not set(map(loose_key, self.events)).isdisjoint(map(loose_key, self.others))

    @property
    def others_key(self) -> str:
        """The plan's key for the labels that mark no event."""
        return "censored" if self.is_status else "no_event"

    @property
    def others_mean(self) -> str:
        return "censoring" if self.is_status else "no event"

    def meaning(self, name: str) -> str:
        """The value label of a code, where the plan names the column by its codes."""
        is_a_label = label_key(name) in map(label_key, self.value_labels.values())
        return name if is_a_label else self.value_labels.get(label_key(name), name)

    def shown(self, name: str) -> str:
        if not name:
            return "a blank"
        return repr(name) if self.meaning(name) == name else f"{name} ({self.meaning(name)!r})"

    @property
    def holds(self) -> str:
        return f"column {self.column} holds {self.labels.describe()}"

    @property
    def others(self) -> list[str]:
        """The labels that are neither an event, of any kind, nor a gap."""
        names, events = self.labels.names, set(map(label_key, self.events + self.competing))
        return [name for name in names if label_key(name) not in events and not means_missing(name)]

    def values(self, table: Table, others: tuple[str, ...]) -> Floats:
        """1 for the event, 0 for `others`, COMPETING for those, NaN for a gap and UNEXPLAINED for the rest."""
        meanings = dict.fromkeys(map(label_key, others), 0.0) | dict.fromkeys(map(label_key, self.events), 1.0)
        meanings |= dict.fromkeys(map(label_key, self.competing), COMPETING)
        codes = [
            meanings.get(label_key(name), np.nan if means_missing(name) else UNEXPLAINED) for name in self.labels.names
        ]
        values = np.array(codes)[self.labels.codes]
        # No row in a joined file is no blank cell, unless the person's time shows that they were followed.
        return values if self.is_status else np.where(table.rows_in_file(self.column) > 0, values, np.nan)

    def refuse_one_sided(self, table: Table, relevant: Bools, findings: Findings) -> bool:
        """Where only events are marked, leaving out the gaps would leave out everybody else."""
        gaps = np.isnan(self.values(table, ())) & relevant
        has_others = not all(reads_as_unknown(self.meaning(name)) for name in self.others)
        if has_others or not self.has_event or not gaps.any():
            return False
        has_cell = self.is_status | (table.rows_in_file(self.column) > 0)
        marks = {self.labels.names[code] for code in np.unique(self.labels.codes[gaps & has_cell])}
        # Beside blanks, a mark such as NA means something else.
        repair = f'`{self.others_key}: ["{min(marks, key=len)}"]`' if marks else "`missing: non_response`"
        findings.refuse(
            Code.AMBIGUOUS_VALUES,
            self.key,
            f"column {self.column} marks only the event, {self.named}, and has "
            f"{counted(int(gaps.sum()), 'gap')}. If a gap means {self.others_mean}, set {repair}. If it means "
            f"unknown, name the label that would mean {self.others_mean}, as in `{self.others_key}: [N]`.",
        )
        return True

    def warn_of_no_events(self, findings: Findings) -> None:
        gaps = [name for name in self.labels.names if means_missing(name)]
        hint = f' If a gap marks the event, set `event: "{gaps[0]}"`.' if gaps and len(self.others) == 1 else ""
        findings.warn(
            Code.NO_EVENTS,
            f"{self.key}.event",
            f"nobody has {self.named}; {self.holds}. Check that there were no events.{hint}",
        )

    def report(
        self, others: tuple[str, ...], were_named: bool, findings: Findings, doubted: Sequence[str] = ()
    ) -> None:
        """Say what each label was taken for, and doubt one that reads like a gap."""
        present = sorted(name for name in self.labels.names if label_key(name) in map(label_key, others))
        rest = f"{listing(map(self.shown, present), 'or')} means" if present else "no label means"
        events = listing(map(self.shown, self.events), "or")
        if self.has_event and (absent := [repr(each) for each in self.events if self.labels.find(each) is None]):
            message = f"nobody has {listing(absent, 'or')}; {self.holds}. Check its spelling."
            findings.warn(Code.UNKNOWN_LABEL, f"{self.key}.event", message)
        competing = f"{listing(map(self.shown, self.competing), 'or')} competes with it, " if self.competing else ""
        findings.remark(f"In column {self.column}, {events} is the event, {competing}and {rest} {self.others_mean}.")
        for name in () if were_named else present:
            if name in doubted or reads_as_unknown(self.meaning(name)):
                findings.warn(
                    Code.POSSIBLE_GAP,
                    self.key,
                    f"in column {self.column}, {self.shown(name)} reads like a mark for an unknown outcome, and was "
                    f"taken to mean {self.others_mean}. If it is unknown, list it in `data.missing_values`; if that is "
                    f"right, confirm it in `{self.others_key}`.",
                )


def gaps_outnumber_the_rest(events: Floats) -> bool:
    """Whether those without an event are probably among the gaps. `events` is NaN for a gap."""
    gaps, without_event = int(np.isnan(events).sum()), int((events == 0).sum())
    return bool(gaps >= _MANY_GAPS * max(without_event, 1) and np.nansum(events) >= _MANY_GAPS * without_event)
