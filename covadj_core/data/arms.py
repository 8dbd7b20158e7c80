"""Read the arms. This unblinds, so nothing here may reach preparation."""

import re
from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Ints
from covadj_core.base.comparison import Comparison, Side
from covadj_core.base.labels import label_key, loose_key, may_identify, natural_order
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.data.cells import Labels, means_missing, read_labels
from covadj_core.data.gap_words import reads_as_never_randomized, reads_as_unknown
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import Treatment

MOST_ARMS = 20
_DOUBTFUL = re.compile(r"[-–]+|total|withdrawn|excluded|none|untreated", re.IGNORECASE)


@dataclass(frozen=True)
class ArmNames:
    labels: tuple[str, ...]
    """By code: the control, then the others by first appearance, so that renaming arms changes no code."""
    order: tuple[int, ...]
    """The codes in the order to show them."""

    @property
    def shown(self) -> list[str]:
        return [self.labels[code] for code in self.order]

    def of(self, comparison: Comparison) -> tuple[str, str]:
        """The cells `arm` and `reference` of its rows."""
        own, reference = (self._side(side, comparison.unit) for side in comparison.sides)
        return own, reference

    def name_of(self, comparison: Comparison) -> str:
        return comparison.name or self.labels[comparison.arm]

    def place_of(self, comparison: Comparison) -> int:
        """For a stable sort. Named comparisons keep the plan's order."""
        return 0 if comparison.name else self.order.index(comparison.arm)

    def find(self, label: str) -> int | None:
        return next((code for code, own in enumerate(self.labels) if label_key(own) == label_key(label)), None)

    def for_readers(self, treatment: Treatment) -> "ArmNames":
        titles = {label_key(label): title for label, title in treatment.labels.items()}
        return ArmNames(tuple(titles.get(label_key(label), label) for label in self.labels), self.order)

    def _side(self, side: Side, unit: float) -> str:
        labels = [self.labels[arm] for arm in side]
        if abs(unit - 1) < 1e-9 and len(set(side.values())) <= 1:
            return " and ".join(labels)
        return " + ".join(f"{unit * weight:.6g} × {label}" for weight, label in zip(side.values(), labels, strict=True))


@dataclass(frozen=True)
class Arms:
    names: ArmNames
    rows: Ints
    """The members of the population who are in an analysed arm."""
    codes: Ints
    randomized: Ints
    """`rows`, and the members of any real arm that `treatment.arms` leaves out."""
    unknown: int
    """How many were left out whose arm is a gap, and not a label such as Screen Failure."""


def read_arms(table: Table, treatment: Treatment, findings: Findings) -> Arms | None:
    labels = read_labels(table, treatment.column)
    before = len(findings.problems)
    _check_named_arms(labels, treatment, findings)
    _check_labels(table, labels, treatment, findings)
    control = labels.find(treatment.control)
    if control is None or len(findings.problems) > before:
        return None
    wanted = [labels.find(label) for label in treatment.arms or sorted(labels.names, key=natural_order)]
    by_code = [control, *sorted(code for code in wanted if code is not None and code != control)]
    if not 2 <= len(by_code) <= MOST_ARMS:
        findings.refuse(
            Code.TOO_FEW,
            "treatment",
            f"{len(by_code)} of the values in column {treatment.column} would be arms, and an analysis needs 2 to "
            f"{MOST_ARMS}. Check `treatment.column`, `treatment.arms` and `data.where`.",
        )
        return None
    recode = np.full(len(labels.names), -1)
    recode[by_code] = np.arange(len(by_code))
    codes = recode[labels.codes]
    order = (0, *(by_code.index(code) for code in wanted if code is not None and code != control))
    rows = np.flatnonzero(codes >= 0)
    is_real = np.array([code in by_code or not _names_no_arm(name) for code, name in enumerate(labels.names)])
    names = ArmNames(tuple(labels.names[code] for code in by_code), order)
    left_out = {
        name: count
        for name, count, code in zip(labels.names, np.bincount(labels.codes), recode, strict=True)
        if code < 0
    }
    if left_out:
        shown = listing(
            f"{count:,} with {repr(name) if name else 'a blank'}" for name, count in sorted(left_out.items())
        )
        which = "" if may_identify(len(labels.names), len(table)) else f": {shown}"
        findings.remark(f"`treatment.arms` leaves out {counted(len(table) - len(rows), 'participant')}{which}.")
    unknown = sum(
        count for name, count in left_out.items() if _names_no_arm(name) and not reads_as_never_randomized(name)
    )
    return Arms(names, rows, codes[rows], np.flatnonzero(is_real[labels.codes]), int(unknown))


def _check_named_arms(labels: Labels, treatment: Treatment, findings: Findings) -> None:
    named = [("treatment.control", treatment.control), *(("treatment.arms", arm) for arm in treatment.arms or ())]
    for key, label in named:
        if labels.find(label) is None:
            findings.refuse(
                Code.UNKNOWN_LABEL,
                key,
                f"nobody is in arm {label!r}; column {treatment.column} holds {labels.describe()}. Use one of them.",
            )
    if treatment.arms is not None:
        keys = [label_key(label) for label in treatment.arms]
        refuse_repeats("treatment.arms", keys, findings)
        if label_key(treatment.control) not in keys:
            findings.refuse(
                Code.INVALID_PLAN, "treatment.arms", f"the control, {treatment.control}, is not among them. Add it."
            )


def _check_labels(table: Table, labels: Labels, treatment: Treatment, findings: Findings) -> None:
    listed = {label_key(label) for label in treatment.arms or ()}
    for group in labels.lookalikes()[:5] if len(labels.names) <= 2 * MOST_ARMS else ():
        analysed = treatment.arms is None or loose_key(group[0]) in map(loose_key, treatment.arms)
        if analysed and not listed.issuperset(map(label_key, group)):
            findings.refuse(
                Code.AMBIGUOUS_VALUES,
                "treatment.column",
                f"in column {treatment.column}, {listing(map(repr, sorted(group)))} differ only in case or spaces. "
                "Spell each arm one way or, if they are different arms, list them all in `treatment.arms`.",
            )
    if treatment.arms is None:
        for code, name in enumerate(labels.names):
            if name != treatment.control and _names_no_arm(name):
                findings.refuse(
                    Code.INVALID_VALUES,
                    "treatment.column",
                    f"column {treatment.column} is {repr(name) if name else 'blank'} in "
                    f"{table.cite(labels.codes == code, treatment.column)}, which is no randomized arm. "
                    "If those people were randomized, name the column of planned arms. If not, list the arms in "
                    "`treatment.arms`, or exclude those rows with `data.where`.",
                )
            elif name != treatment.control and (_DOUBTFUL.fullmatch(name) or reads_as_unknown(name)):
                findings.warn(
                    Code.DOUBTFUL_ARM,
                    "treatment.column",
                    f"{name!r} in column {treatment.column} was taken for an arm, and is compared with the control. "
                    "List the arms in `treatment.arms`, to confirm it or to leave it out.",
                )


def _names_no_arm(label: str) -> bool:
    """A number or a pair of letters may be a dose or a drug's initials, so those get only a warning."""
    is_spelt_out = sum(map(str.isalpha, label)) > 2
    return means_missing(label) or reads_as_never_randomized(label) or (is_spelt_out and reads_as_unknown(label))
