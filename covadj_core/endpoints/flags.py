"""Read a column that tells events from the rest: a binary outcome, or the status of a time to event."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Bools, Floats
from covadj_core.data.cells import Labels, means_missing
from covadj_core.data.gap_words import reads_as_unknown
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.labels import label_key
from covadj_core.phrases import counted, listing

UNEXPLAINED = -1.0


class Flag(NamedTuple):
    """A column's labels, and the words in which messages speak of it."""

    key: str
    column: str
    labels: Labels
    event: str
    others_key: str
    """The plan's key for the labels that mark no event."""
    others_mean: str

    @property
    def holds(self) -> str:
        return f"column {self.column} holds {self.labels.describe()}"

    @property
    def others(self) -> list[str]:
        """The labels that are neither the event nor a gap."""
        names = self.labels.names
        return [name for name in names if label_key(name) != label_key(self.event) and not means_missing(name)]

    def values(self, table: Table, others: tuple[str, ...]) -> Floats:
        """1 for the event, 0 for `others`, NaN for a gap and UNEXPLAINED for the rest."""
        meanings = dict.fromkeys(map(label_key, others), 0.0) | {label_key(self.event): 1.0}
        codes = [
            meanings.get(label_key(name), np.nan if means_missing(name) else UNEXPLAINED) for name in self.labels.names
        ]
        # A blank may have a meaning, but somebody without a row in a joined file has no cell at all.
        return np.where(table.rows_in_file(self.column) > 0, np.array(codes)[self.labels.codes], np.nan)

    def refuse_one_sided(self, table: Table, relevant: Bools, findings: Findings) -> bool:
        """Where only events are marked, leaving out the gaps would leave out everybody else."""
        gaps = np.isnan(self.values(table, ())) & relevant
        if not all(map(reads_as_unknown, self.others)) or self.labels.find(self.event) is None or not gaps.any():
            return False
        has_row = table.rows_in_file(self.column) > 0
        marks = sorted({self.labels.names[code] for code in np.unique(self.labels.codes[gaps & has_row])})
        quoted = ", ".join(f'"{mark}"' for mark in marks)
        repair = f"`{self.others_key}: [{quoted}]`" if marks else "`missing: non_response`"
        findings.refuse(
            self.key,
            f"column {self.column} marks only the event, {self.event!r}, and has a gap for "
            f"{counted(int(gaps.sum()), 'participant')}. If a gap means {self.others_mean}, set {repair}. If it means "
            f"unknown, say so by giving `{self.others_key}` the label that nobody has.",
        )
        return True

    def warn_of_no_events(self, findings: Findings) -> None:
        gaps = [name for name in self.labels.names if means_missing(name)]
        hint = f' If a gap marks the event, set `event: "{gaps[0]}"`.' if gaps and len(self.others) == 1 else ""
        findings.warn(
            f"{self.key}.event", f"nobody has {self.event!r}; {self.holds}. Check that there were no events.{hint}"
        )

    def report(self, others: tuple[str, ...], were_named: bool, findings: Findings) -> None:
        """Say what each label was taken for, and doubt one that reads like a gap."""
        present = [name for name in self.labels.names if label_key(name) in map(label_key, others)]
        rest = f"{listing(map(_shown, sorted(present)), 'or')} means" if present else "no label means"
        findings.remark(f"In column {self.column}, {_shown(self.event)} is the event, and {rest} {self.others_mean}.")
        for name in filter(reads_as_unknown, () if were_named else present):
            findings.warn(
                self.key,
                f"in column {self.column}, {name!r} reads like a mark for an unknown outcome, and was taken to mean "
                f"{self.others_mean}. If it is unknown, list it in `data.missing_values`; if that is right, confirm it "
                f"in `{self.others_key}`.",
            )


def _shown(label: str) -> str:
    return repr(label) if label else "a blank"
