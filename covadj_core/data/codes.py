"""Notice numbers that are really codes."""

import re

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.data.table import Column
from covadj_core.errors import Findings
from covadj_core.labels import is_number, label_key

_USUAL_FOR_GAPS = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)
# Codebooks use these beside the nines, for refusals and the like.
_NEIGHBOURS = (97, 98, 777, 888, 997, 998, 7777, 8888, 9997, 9998)
_GAP_LABEL = re.compile(r"\b(missing|unknown|refused|not (done|known|applicable|assessed)|don.t know|n/?a)\b", re.I)


def warn_of_codes(values: Floats, about: Column, column: str, key: str, findings: Findings) -> None:
    labels = about.value_labels
    if all(map(is_number, labels.values())) and any(code != label_key(label) for code, label in labels.items()):
        findings.warn(
            key,
            f"column {column} stores codes whose value labels are other numbers, and the codes were used. "
            "Store the numbers themselves, or declare the column categorical.",
        )
    gaps = np.isnan(values)
    present = values[~gaps] if gaps.any() else values
    for code, label in labels.items():
        if is_number(code) and _GAP_LABEL.search(label) and (present == float(code)).any():
            findings.warn(
                key,
                f"in column {column}, the code {code} is labelled {label!r}, and it was read as a number. "
                "If it marks a gap, list it in `data.missing_values`.",
            )
    for extreme in {present.min(), present.max()}.intersection(_USUAL_FOR_GAPS) if len(present) else ():
        rest = present[~np.isin(present, _USUAL_FOR_GAPS + _NEIGHBOURS)]
        if len(rest) >= 10 and 0 < np.ptp(rest) < np.abs(rest - extreme).min():
            findings.warn(
                key,
                f"column {column} holds a run of nines far from its other values, and it was read as a number. "
                "If it marks a gap, list it in `data.missing_values`.",
            )
