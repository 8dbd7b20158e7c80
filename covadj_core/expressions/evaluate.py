"""The value of an expression for every row.

`needed` marks the rows in which a part decides anything. Only those can fail, so if_else(X == 0, 0, 1 / X) is sound.
"""

import re
from collections.abc import Callable
from functools import reduce

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import label_key
from covadj_core.expressions.syntax import (
    COMPARISONS,
    Call,
    Chain,
    Constant,
    ExpressionError,
    Kind,
    Name,
    Node,
    is_blank,
    wanted_of_operands,
)
from covadj_core.expressions.values import (
    ORDERS,
    Numbers,
    RowsError,
    Texts,
    Truths,
    Value,
    as_numbers,
    as_texts,
    as_truths,
    gaps_of,
    in_order,
    kind_of_value,
)

Lookup = Callable[[str, Kind | None], Value]
"""A column's values, read as that kind where it can be."""
EVERY_ROW: Bools = np.array(True)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _power(base: Floats, exponent: Floats) -> Floats:
    """In floating point, 1 to a missing power is 1."""
    if np.ndim(exponent) == 0 and abs(exponent) > 0:
        return base ** float(exponent)
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)


def _round(numbers: Floats, places: Floats | float = 0.0) -> Floats:
    """Halves go away from zero. They are found as in a comparison, so 2.675 is one."""
    decimals = float(places)
    scale = 10.0 ** abs(decimals)
    size = np.abs(numbers) * scale if decimals >= 0 else np.abs(numbers) / scale
    whole = np.floor(size)
    whole = whole + (in_order(">=", size, whole + 0.5) & (size != whole))
    return np.copysign(whole / scale if decimals >= 0 else whole * scale, numbers)


_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power},
    **{"negative": np.negative, "positive": np.positive, "abs": np.abs, "round": _round},
    **{"log": np.log, "sqrt": np.sqrt, "exp": np.exp},
    "min": lambda *numbers: reduce(np.minimum, numbers),
    "max": lambda *numbers: reduce(np.maximum, numbers),
}
_FAULTS = {
    "/": "this divides by zero, or overflows,",
    "log": "this takes the log of zero or less",
    "sqrt": "this takes the root of a negative number",
    "^": "this power has no finite, real value",
}


def evaluate(node: Node, lookup: Lookup, wanted: Kind | None = None, needed: Bools = EVERY_ROW) -> Value:
    """Raises ExpressionError."""
    if isinstance(node, Name):
        return lookup(node.column, wanted)
    if isinstance(node, Constant):
        return _constant(node.value)
    if isinstance(node, Chain):
        total = _numbers(node.operands[0], lookup, needed)
        for (operator, position), operand in zip(node.operators, node.operands[1:], strict=True):
            total = _computed(operator, position, needed, total, _numbers(operand, lookup, needed))
        return Numbers(total)
    assert isinstance(node, Call)
    if node.function in _ARITHMETIC:
        operands = (_numbers(each, lookup, needed) for each in node.operands)
        return Numbers(_computed(node.function, node.position, needed, *operands))
    if node.function in ("and", "or", "not"):
        return _logical(node, lookup, needed)
    kind = wanted_of_operands(node, wanted)[-1]
    if node.function in (*COMPARISONS, "in"):
        return _compared(node, lookup, kind, needed)
    if node.function == "missing":
        return _certainly(gaps_of(evaluate(node.operands[0], lookup, kind, needed)))
    return _chosen(node, lookup, kind, needed)


def condition(node: Node, lookup: Lookup, needed: Bools = EVERY_ROW) -> Truths:
    return as_truths(evaluate(node, lookup, "truth", needed), needed, node.start)


def _constant(value: float | str | bool) -> Value:
    if isinstance(value, bool):
        return _certainly(np.array(value))
    if isinstance(value, str):
        return Texts(np.array(0), (value,)) if value else Texts(np.array(-1), ())
    return Numbers(np.array(value))


def _certainly(true: Bools) -> Truths:
    return Truths(true, ~true)


def _numbers(node: Node, lookup: Lookup, needed: Bools) -> Floats:
    return as_numbers(evaluate(node, lookup, "number", needed), needed, node.start)


def _computed(function: str, position: int, needed: Bools, *operands: Floats) -> Floats:
    """A missing value raises no flag of the processor, so the rows are searched only after a real fault."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _ARITHMETIC[function](*operands)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            result = _ARITHMETIC[function](*operands)
    undefined = ~np.isfinite(result)
    if (faulty := undefined & needed & ~reduce(np.logical_or, map(np.isnan, operands))).any():
        fault = _FAULTS.get(function, "the result is too large")
        repair = 'Correct the data, or say what holds there with if_else, in which "" is a missing value.'
        raise RowsError(position, f"{fault} in {{rows}}. {repair}", faulty)
    return np.where(undefined, np.nan, result)


def _logical(node: Call, lookup: Lookup, needed: Bools) -> Truths:
    true, false = condition(node.operands[0], lookup, needed)
    for operand in node.operands[1:]:
        if node.function == "and":
            other = condition(operand, lookup, needed & ~false)
            true, false = true & other.true, false | other.false
        else:
            other = condition(operand, lookup, needed & ~true)
            true, false = true | other.true, false & other.false
    return Truths(false, true) if node.function == "not" else Truths(true, false)


def _compared(node: Call, lookup: Lookup, kind: Kind | None, needed: Bools) -> Truths:
    """X in [A, B] is X == A or X == B."""
    first, *others = node.operands
    order, found = "==" if node.function in ("in", "!=") else node.function, []
    labels = [each for each in others if isinstance(each, Constant) and not is_blank(each)]
    if kind == "text" and order == "==" and labels and not is_blank(first):
        found.append(_among(as_texts(evaluate(first, lookup, kind, needed)), labels))
        others = [each for each in others if is_blank(each) or not isinstance(each, Constant)]
    found += (_ordered(order, first, other, lookup, kind, needed, node.position) for other in others)
    true, false = found[0]
    for each in found[1:]:
        true, false = true | each.true, false & each.false
    return Truths(false, true) if node.function == "!=" else Truths(true, false)


def _among(texts: Texts, labels: list[Constant]) -> Truths:
    """All at once, since a list of ids can be long."""
    keys = {label_key(str(each.value)) for each in labels}
    listed = texts.by_name([label_key(name) in keys for name in texts.names], False)
    return Truths(listed, (texts.codes >= 0) & ~listed)


def _ordered(
    order: str, first: Node, second: Node, lookup: Lookup, kind: Kind | None, needed: Bools, position: int
) -> Truths:
    left, right = (evaluate(each, lookup, kind, needed) for each in (first, second))
    if is_blank(first) or is_blank(second):  # X == "" is missing(X)
        return _certainly(gaps_of(left) & gaps_of(right))
    if kind == "text" or (kind != "number" and isinstance(left, Texts) and isinstance(right, Texts)):
        known = ~(gaps_of(left) | gaps_of(right))
        holds = ORDERS[order](*_ranks(as_texts(left), as_texts(right), order, position))
    else:
        # Beside a number or a truth, a column of labels is read again for its codes.
        one, other = (
            _numbers(node, lookup, needed) if isinstance(value, Texts) else as_numbers(value, needed, position)
            for node, value in ((first, left), (second, right))
        )
        known, holds = ~(np.isnan(one) | np.isnan(other)), in_order(order, one, other)
    return Truths(holds & known, ~holds & known)


def _ranks(left: Texts, right: Texts, order: str, position: int) -> tuple[Ints, Ints]:
    keys = sorted({label_key(name) for name in (*left.names, *right.names)})
    if order != "==" and not all(map(_DATE.fullmatch, keys)):
        message = "only numbers, and dates such as 2020-01-31, have an order. List the labels with in [...]."
        raise ExpressionError(position, message)
    rank = {key: place for place, key in enumerate(keys)}
    first, second = (each.by_name([rank[label_key(name)] for name in each.names], -1) for each in (left, right))
    return first, second


def _chosen(node: Call, lookup: Lookup, kind: Kind | None, needed: Bools) -> Value:
    """Of if_else or coalesce."""
    parts: list[tuple[Bools, Value]] = []
    if node.function == "if_else":
        for rows, branch in zip(condition(node.operands[0], lookup, needed), node.operands[1:], strict=True):
            parts.append((rows, evaluate(branch, lookup, kind, needed & rows)))
    else:
        left = EVERY_ROW
        for branch in node.operands:
            value = evaluate(branch, lookup, kind, needed & left)
            parts.append((left, value))
            left = left & gaps_of(value)
    kinds = {kind_of_value(value) for _, value in parts if not (isinstance(value, Texts) and not value.names)}
    if "text" in kinds and kind != "number":
        return _merged_texts([(rows, as_texts(value)) for rows, value in parts])
    (is_chosen, merged), *others = ((rows, as_numbers(value, needed & rows, node.position)) for rows, value in parts)
    for rows, numbers in others:
        is_chosen, merged = is_chosen | rows, np.where(rows, numbers, merged)
    merged = np.where(is_chosen, merged, np.nan)
    return Truths(merged == 1, merged == 0) if kinds == {"truth"} else Numbers(merged)


def _merged_texts(parts: list[tuple[Bools, Texts]]) -> Texts:
    codes, places = np.array(-1), dict[str, int]()
    for rows, texts in parts:
        recoded = texts.by_name([places.setdefault(name, len(places)) for name in texts.names], -1)
        codes = np.where(rows, recoded, codes)
    return Texts(codes, tuple(places))
