"""Read the column that tells events from censoring, and from competing events."""

import re

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, read_labels
from covadj_core.data.table import Column, Table
from covadj_core.endpoints.flags import COMPETING, UNEXPLAINED, Flag
from covadj_core.findings import Findings

CENSORED, EVENT = 0.0, 1.0
"""With COMPETING, what a status is read as."""
__all__ = ["CENSORED", "COMPETING", "EVENT", "read_status"]

_CENSORING = r"(?:cnsr|cnso|zensi|(?<!li)cens(?!us|e)|cen$|[a-z_]cns$)"
_SAYS_CENSORED = re.compile(_CENSORING, re.IGNORECASE)
_SAYS_NOT_CENSORED = re.compile(rf"(?:\b|_)(?:un|not?|non|nicht)[\W_]*{_CENSORING}", re.IGNORECASE)
_ZERO_IS_CENSORED = re.compile(
    rf"\b0\s*(?:[=:]|if)\s*{_CENSORING}|{_CENSORING}[a-z]*\s*(?:=\s*0|\(0\))(?!\s*(?:[=:/]|no\b))"
    r"|\b1\s*[=:]\s*(?:event|dea[dt]|died|fail)",
    re.IGNORECASE,
)
_YES = ("1", "y", "yes", "true", "t", "x", "ja", "oui", "si")


def read_status(
    table: Table,
    column: str,
    events: tuple[str, ...],
    censored: tuple[str, ...] | None,
    competing: tuple[str, ...],
    has_time: Bools,
    key: str,
    findings: Findings,
) -> Floats | None:
    """EVENT, CENSORED or COMPETING, and NaN for a gap; None once refused."""
    labels, value_labels = read_labels(table, column), table.about(column).stored_labels
    flag = Flag(key, column, labels, events, value_labels, is_status=True, competing=competing)
    if not _accept_competing(flag, censored is not None, findings):
        return None
    others, marks_censoring = flag.others, _marks_censoring(column, table.about(column))
    # ADaM gives each reason for censoring its own positive number.
    numbered = (
        marks_censoring
        and list(map(label_key, events)) == ["0"]
        and any(label_key(name).isdecimal() for name in others)
    )
    if censored is None and flag.refuse_one_sided(table, has_time, findings):
        return None
    if not flag.has_event and censored is None:
        if (len(others) > 1 and not numbered) or flag.is_misspelt:
            findings.refuse(
                Code.UNKNOWN_LABEL, f"{key}.event", f"nobody has {flag.named}; {flag.holds}. Use one of them."
            )
            return None
        flag.warn_of_no_events(findings)
    for event in events:
        _warn_of_reversal(flag, event, marks_censoring, findings)
    inferred = [name for name in others if label_key(name).isdecimal()] if numbered else _commonest(flag.labels, others)
    values = flag.values(table, censored or tuple(inferred))
    if (unknown := values == UNEXPLAINED).any():
        findings.refuse(
            Code.INVALID_VALUES,
            f"{key}.status",
            f"the status in {table.cite(unknown, column)} is unknown; {flag.holds}, and {flag.named} is the event. "
            "Correct it, or list every label of censoring in `censored`. A competing event is no censoring: list it "
            "in `competing`, or count it as an event.",
        )
        return None
    # Reasons for censoring are numbered in turn, so a lone 9 is a mark for a gap.
    lone_nine = ["9"] if numbered and "9" in inferred and "8" not in inferred else []
    flag.report(censored or tuple(inferred), censored is not None, findings, lone_nine)
    return values


def _accept_competing(flag: Flag, censoring_is_named: bool, findings: Findings) -> bool:
    """Unless censoring is named, a misspelt competing event could be taken for it."""
    key = f"{flag.key}.competing"
    for label in (each for each in flag.competing if _says_censored(flag.meaning(each))):
        message = f"{flag.shown(label)} reads like censoring, and was taken for a competing event."
        findings.warn(Code.DOUBTFUL_EVENT, key, f"{message} If it is censoring, move it to `censored`.")
    if not (absent := [repr(each) for each in flag.competing if flag.labels.find(each) is None]):
        return True
    message = f"nobody has {listing(absent, 'or')}; {flag.holds}. Check its spelling."
    if censoring_is_named:
        findings.warn(Code.UNKNOWN_LABEL, key, message)
    else:
        repair = "If nobody has had that event, list the labels of censoring in `censored`, so that none is guessed."
        findings.refuse(Code.UNKNOWN_LABEL, key, f"{message} {repair}")
    return censoring_is_named


def _marks_censoring(name: str, column: Column) -> bool:
    """By its name, here or in its file; or by a variable label, unless that explains the codes otherwise."""
    by_label = _says_censored(column.label) and not _ZERO_IS_CENSORED.search(column.label)
    return by_label or _says_censored(name) or _says_censored(column.name_in_file)


def _says_censored(text: str) -> bool:
    return bool(_SAYS_CENSORED.search(_SAYS_NOT_CENSORED.sub(" ", text)))


def _warn_of_reversal(flag: Flag, event: str, marks_censoring: bool, findings: Findings) -> None:
    if _says_censored(flag.meaning(event)):
        doubt = f"{flag.shown(event)} reads like censoring"
    elif marks_censoring and label_key(event).casefold() in _YES:
        doubt = f"column {flag.column} seems to mark censoring, so that {event} would mean censored, as in ADaM"
    else:
        return
    findings.warn(
        Code.DOUBTFUL_EVENT,
        f"{flag.key}.event",
        f"{doubt}, and it was taken for the event. If it is censoring, every result of this outcome is wrong: "
        "set `event` to the other value.",
    )


def _commonest(labels: Labels, names: list[str]) -> list[str]:
    counts = dict(zip(labels.names, np.bincount(labels.codes).tolist(), strict=True))
    return sorted(names, key=counts.__getitem__)[-1:]
