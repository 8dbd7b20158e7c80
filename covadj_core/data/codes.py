"""Notice numbers that are really codes."""

import re
from math import ceil

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.labels import is_number, label_key
from covadj_core.codes import Code
from covadj_core.data.strays import values_apart
from covadj_core.data.table import Table
from covadj_core.findings import Findings

_NINES = (*(10**digits - 1 for digits in range(2, 11)), 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99)
_USUAL_FOR_GAPS = (-9, -9.9, *_NINES, *(-each for each in _NINES))
# Codebooks use these beside the nines, for refusals and the like.
_NEIGHBOURS = (97, 98, 777, 888, 997, 998, 7777, 8888, 9997, 9998)
FAR = 10
"""In multiples of a column's usual range."""
_GAP_LABEL = re.compile(r"\b(missing|unknown|refused|not (done|known|applicable|assessed)|don.t know|n/?a)\b", re.I)


def warn_of_codes(values: Floats, table: Table, column: str, key: str, findings: Findings) -> bool:
    """Whether it found a code for a gap."""
    labels = table.about(column).value_labels
    if all(map(is_number, labels.values())) and any(code != label_key(label) for code, label in labels.items()):
        findings.warn(
            Code.DOUBTFUL_CODING,
            key,
            f"column {column} stores codes whose value labels are other numbers, and the codes were used. "
            "Store the numbers themselves, or declare the column categorical.",
        )
    before = len(findings.warnings)
    gaps = np.isnan(values)
    present = values[~gaps] if gaps.any() else values
    for code, label in labels.items():
        if is_number(code) and _GAP_LABEL.search(label) and (present == float(code)).any():
            findings.warn(
                Code.POSSIBLE_GAP,
                key,
                f"in column {column}, the code {code} is labelled {label!r}, and it was read as a number. "
                "If it marks a gap, list it in `data.missing_values`.",
            )
    if _has_run_of_nines(present):
        findings.warn(
            Code.POSSIBLE_GAP,
            key,
            f"column {column} holds a run of nines far from its other values, and it was read as a number. "
            "If it marks a gap, list it in `data.missing_values`.",
        )
    return len(findings.warnings) > before


def warn_of_strays(values: Floats, table: Table, column: str, key: str, findings: Findings) -> None:
    if (apart := values_apart(values)).any():
        findings.warn(
            Code.OUTLIERS,
            key,
            f"column {column} lies far outside its other values in {table.cite(apart, column)}. Those were read as "
            "numbers, and weigh heavily on any mean or fit. If they are codes for gaps, list them in "
            "`data.missing_values`; otherwise check their unit.",
        )


def _has_run_of_nines(present: Floats) -> bool:
    for extreme in {present.min(), present.max()}.intersection(_USUAL_FOR_GAPS) if len(present) else ():
        rest = present[~np.isin(present, _USUAL_FOR_GAPS + _NEIGHBOURS)]
        if len(rest) >= 10 and 0 < np.ptp(rest) < np.abs(rest - extreme).min():
            return True
    return False


def warn_of_mixed_scales(values: Floats, table: Table, column: str, key: str, findings: Findings) -> None:
    if (scaled_rows := table.about(column).scaled_rows) is None:
        return
    known, is_scaled = ~np.isnan(values), np.isin(table.rows_in_file(column), scaled_rows)
    scaled, plain = known & is_scaled, known & ~is_scaled
    if scaled.any() and plain.any():
        fewer, where = (scaled, "only in") if scaled.sum() <= plain.sum() else (plain, "except in")
        findings.warn(
            Code.MIXED_UNITS,
            key,
            f"column {column} is shown as a percentage, or in thousands, {where} {table.cite(fewer, column)}. A sheet "
            "stores 52% as 0.52, and the stored numbers were used, so they may be on two scales. "
            "Check those cells, and give the column one format.",
        )
    elif scaled.any():
        findings.remark(f"Column {column} is shown on another scale than it is stored: 52% was read as 0.52.")


def warn_of_outliers(values: Floats, table: Table, column: str, key: str, findings: Findings) -> None:
    """For an outcome. A few values that decide the result are often codes, and defeat the large-sample interval."""
    present = np.sort(values[~np.isnan(values)])
    if len(present) < 10 or present[0] == present[-1]:
        return
    distance = np.nan_to_num(np.abs(values - present[len(present) // 2]))
    far = distance > FAR * (_usual_range(present) or distance[distance > 0].min())
    squares = (distance / distance.max()) ** 2
    if squares[far].sum() > 0.9 * squares.sum():
        findings.warn(
            Code.OUTLIERS,
            key,
            f"over 90% of the variation in column {column} comes from {table.cite(far, column)}, far from the other "
            "values, so the intervals and tests are unreliable. If that is a code for a gap, list it in "
            "`data.missing_values`; otherwise check its unit, or analyse another scale.",
        )


def _usual_range(ordered: Floats) -> float:
    """That of the central 90%, or of the two thirds or more that lie on one side of a far wider gap."""
    tail, cut = ceil(len(ordered) / 20), int(np.diff(ordered).argmax()) + 1
    most = max(ordered[:cut], ordered[cut:], key=len)
    is_apart = 3 * len(most) >= 2 * len(ordered) and 0 < FAR * np.ptp(most) < ordered[cut] - ordered[cut - 1]
    return min(ordered[-1 - tail] - ordered[tail], np.ptp(most) if is_apart else np.inf)
