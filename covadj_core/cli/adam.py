"""What `covadj init` can offer for a table that follows CDISC's ADaM conventions."""

import re
from collections.abc import Iterable

from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table

ID = "USUBJID"
KEYS_OF_A_RECORD = ("PARAMCD", "AVISIT", "AVISITN", "ATPT", "ATPTN", "DTYPE", "BASETYPE")
"""A join's `where` needs their values, which describe no participant."""
# Planned treatment only: the one received, TRT01A, was not randomized.
_ARMS = ("TRT01P", "TRTP", "ARM")
_POPULATIONS = {
    "ITTFL": "intention to treat",
    "FASFL": "full analysis set",
    "RANDFL": "randomized",
    "MITTFL": "modified intention to treat",
    "EFFFL": "efficacy; it may depend on events after randomization",
    "SAFFL": "safety; it depends on events after randomization",
    "PPROTFL": "per protocol; it depends on events after randomization",
    "COMPLFL": "completers; it depends on events after randomization",
}
JOIN = """\
  # join:                   # an outcome from a table with several rows a participant
  #   - path: FILE
  #     where: {PARAMCD: CODE, AVISITN: VISIT, ANL01FL: Y}
  #     columns: {NEW_NAME: CHG}
"""


def id_column(table: Table) -> str | None:
    return _first(table, [ID])


def arm_column(table: Table) -> str | None:
    return _first(table, _ARMS) if id_column(table) else None


def population_lines(table: Table) -> list[str]:
    lines = []
    for flag, meaning in _POPULATIONS.items():
        if column := _first(table, [flag]):
            rows = read_labels(table, column).among(("Y",)).sum()
            lines.append(f"  # where: {{{column}: Y}}".ljust(26) + f"  # {rows:,} rows: {meaning}\n")
    return lines


def _first(table: Table, names: Iterable[str]) -> str | None:
    """SAS ignores case, and Stata exports are often in lower case."""
    return next((each for name in names for each in table.frame.columns if re.fullmatch(name, each, re.I | re.A)), None)
