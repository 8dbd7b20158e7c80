"""Numbers that are meant to be equal, and differ because a program computed them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.labels import is_number

TIED_TIMES = 1.5e-8
"""Of the mean of the distinct times, as in R's survival."""
SAME_CODE = 1.2e-7
"""Relative. It also covers a single-precision number that was widened."""
_NOISE_AT_ZERO = 1e-13
_TYPED_DIGITS = 11
_FRACTION = re.compile(r"[+-]?([0-9]*)\.([0-9]*[1-9])0*([eE]-[0-9]+)?")


def looks_computed(text: str) -> bool:
    """Whether it is a fraction with more digits than anybody types. A long whole number is an id or a code."""
    parts = _FRACTION.fullmatch(text) if len(text) > _TYPED_DIGITS else None
    return parts is not None and len((parts[1] + parts[2]).lstrip("0")) > _TYPED_DIGITS and is_number(text)


def intended_labels(texts: Sequence[str], named: Sequence[str]) -> dict[str, str]:
    """For each computed number among a column's labels, the label that it stands for. `named` are the plan's."""
    if not any(map(looks_computed, texts)):
        return {}
    largest = max((abs(float(text)) for text in texts if is_number(text)), default=0.0)
    numbers = sorted({text for text in (*texts, *named, "0", "1") if is_number(text)}, key=float)
    intended = {}
    for run in _runs(numbers, _NOISE_AT_ZERO * largest):
        typed = [text for text in run if not looks_computed(text)]
        in_plan = [text for text in run if text in named]
        for text in run:
            if looks_computed(text):
                intended[text] = _nearest(text, in_plan or typed or [min(run, key=lambda each: (len(each), each))])
    return intended


def _nearest(number: str, choices: list[str]) -> str:
    return min(choices, key=lambda each: (abs(float(each) - float(number)), len(each)))


def _runs(numbers: list[str], noise: float) -> Iterable[list[str]]:
    """Of sorted numbers, each close to the one before. Rounding would part such neighbours at its boundaries."""
    run: list[str] = []
    for text in numbers:
        value, last = float(text), float(run[-1] if run else text)
        if value - last > max(SAME_CODE * max(abs(value), abs(last)), noise):
            yield run
            run = []
        run.append(text)
    yield run


def stands_for(values: Floats, code: float) -> Bools:
    """Which values are this code, or a computed number beside it."""
    near = np.abs(values - code) <= SAME_CODE * abs(code)
    others = np.unique(values[near & (values != code)]).tolist()
    return near & ~np.isin(values, [value for value in others if not looks_computed(repr(value))])


def merged_times(times: Floats, horizon: float | None) -> Floats:
    """Each run of close times becomes its earliest, or the horizon if that is among them."""
    known = ~np.isnan(times)
    distinct = np.unique(times[known])
    if len(distinct) == 0:
        return times
    tolerance = TIED_TIMES * float(np.abs(distinct).mean())
    if horizon:
        distinct = np.union1d(distinct, [horizon])
    starts_a_run = np.append(True, np.diff(distinct) > tolerance)
    run, firsts = starts_a_run.cumsum() - 1, distinct[starts_a_run]
    if horizon:
        firsts[run[distinct.searchsorted(horizon)]] = horizon
    merged = times.copy()
    merged[known] = firsts[run[distinct.searchsorted(times[known])]]
    return merged


def whole_if_close(counts: Floats) -> Floats:
    whole = np.round(counts) + 0.0
    return np.where(np.abs(counts - whole) <= 1e-9, whole, counts)
