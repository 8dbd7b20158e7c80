"""Read the column that tells events from censoring."""

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.data.cells import Labels, means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.labels import label_key, loose_key


def read_status(
    table: Table, column: str, event: str, censored: tuple[str, ...] | None, key: str, findings: Findings
) -> Floats | None:
    """1 for an event, 0 for censoring, and NaN for a gap; None once refused."""
    labels = read_labels(table, column)
    holds, is_adam = f"column {column} holds {labels.describe()}", "CNSR" in column.upper()
    others = [name for name in labels.names if label_key(name) != label_key(event) and not means_missing(name)]
    # ADaM gives each reason for censoring its own positive number.
    numbered = is_adam and label_key(event) == "0" and any(label_key(name).isdecimal() for name in others)
    if labels.find(event) is None and censored is None:
        if (len(others) > 1 and not numbered) or loose_key(event) in map(loose_key, others):
            findings.refuse(f"{key}.event", f"nobody has {event!r}; {holds}. Use one of them.")
            return None
        findings.warn(f"{key}.event", f"nobody has {event!r}; {holds}. Check that there were no events.")
    if is_adam and label_key(event) == "1":
        findings.warn(f"{key}.event", f"in ADaM, 0 in {column} marks the event, and 1 censoring. Check this.")
    if censored is None:
        censored = (
            tuple(name for name in others if label_key(name).isdecimal()) if numbered else _commonest(labels, others)
        )
    meanings = dict.fromkeys(map(label_key, censored), 0.0) | {label_key(event): 1.0}
    codes = [meanings.get(label_key(name), np.nan if means_missing(name) else -1) for name in labels.names]
    values = np.array(codes)[labels.codes]
    if (unknown := values < 0).any():
        findings.refuse(
            f"{key}.status",
            f"the status in {table.cite(unknown, column)} is unknown; {holds}, and {event!r} is the event. Correct it, "
            "or list every label of censoring in `censored`. A competing event is no censoring: count it as an event.",
        )
        return None
    return values


def _commonest(labels: Labels, names: list[str]) -> tuple[str, ...]:
    counts = dict(zip(labels.names, np.bincount(labels.codes).tolist(), strict=True))
    return tuple(sorted(names, key=counts.__getitem__)[-1:])
