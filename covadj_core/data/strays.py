"""Find a few values that lie apart from all the others, as codes for gaps do. Only the data's shape decides."""

from math import ceil, inf

import numpy as np

from covadj_core.base.arrays import Bools, Floats

LEAST_OTHERS, LEAST_DISTINCT = 15, 5
"""Fewer show no shape, and only a far wider gap counts."""
TAILS_APART = 6
"""A long tail thins out gradually, so a gap must be this many times as wide as the outer tenth before it."""


def values_apart(values: Floats) -> Bools:
    """At either end, at most a third of them."""
    ordered = np.sort(values[~np.isnan(values)])
    highest_low = -_first_apart(-ordered[::-1])
    lowest_high = _first_apart(ordered[ordered > highest_low])
    # Codes at the top widen the range against which the bottom was judged.
    highest_low = max(highest_low, -_first_apart(-ordered[ordered < lowest_high][::-1]))
    low = values <= highest_low
    if low.any() and not _has_a_floor(ordered[ordered > highest_low], int(low.sum())):
        # Between 0 and the others may lie real data, such as no days out of hospital for those who died.
        low &= values < 0
    return low | (values >= lowest_high)


def _has_a_floor(others: Floats, low: int) -> bool:
    """Whether rising values thin out toward their low end as a blood pressure does, and few lie below."""
    lowest, middle, highest = others[[len(others) // 20, len(others) // 2, -1 - len(others) // 20]]
    is_measured = len(np.unique(others)) >= LEAST_OTHERS
    return bool(is_measured and 10 * low <= len(others) and middle - lowest < 1.5 * (highest - middle))


def _first_apart(ordered: Floats) -> float:
    """The lowest of the rising values that lie apart at the top; infinite if none does."""
    least = max(LEAST_OTHERS, ceil(2 * len(ordered) / 3))
    if len(ordered) <= least:
        return inf
    middle_half = ordered[3 * least // 4] - ordered[least // 4]
    wide_gaps = np.flatnonzero(np.diff(ordered[least - 1 :]) > middle_half)
    for count in (least + wide_gaps[:100]).tolist():
        if _lies_apart(ordered[:count], ordered[count:]):
            return float(ordered[count])
    return inf


def _lies_apart(usual: Floats, beyond: Floats) -> bool:
    """Both rise."""
    distinct = usual[np.append(True, np.diff(usual) > 0)]
    last, gap, count = usual[-1], beyond[0] - usual[-1], len(usual)
    whole_range, middle_half = last - usual[0], usual[3 * count // 4] - usual[count // 4]
    if len(distinct) < LEAST_DISTINCT:
        return bool(0 < whole_range < gap / (2 if last <= 0 else 20))
    # A measurement that is never negative may have a wide range, so a value of the other sign needs less distance.
    changes_sign = last <= 0 < beyond[0] and usual[count // 2] < 0
    is_a_cluster = len(beyond) >= 3 and beyond[-1] - beyond[0] < gap / 10
    if is_a_cluster and (gap > middle_half if changes_sign else usual[0] < 0 and gap > 0.75 * whole_range):
        return True
    outer_tenth = last - min(usual[-1 - max(count // 10, 3)], distinct[-2])
    lone = 2 if len(beyond) == 1 else 1  # one outlier is common
    if gap <= lone * (middle_half if changes_sign else whole_range) or gap <= TAILS_APART * outer_tenth:
        return False
    if changes_sign:
        return bool(gap > abs(distinct[len(distinct) // 2] - last))
    if usual[0] < 0:
        return True
    # A positive measurement may be skewed, so the gap must be as wide as its upper half on the log scale too.
    middle = max(usual[count // 2], distinct[1])
    return bool(beyond[0] / last > (last / middle) ** lone)
