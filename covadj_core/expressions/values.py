"""A column's values inside an expression. A constant is an array without axes, which NumPy spreads over the rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import as_text, is_number, label_key
from covadj_core.expressions.syntax import ExpressionError, Kind

DIGITS = 12
_MAY_ROUND_ALIKE = 2 * 10.0 ** (1 - DIGITS)
ORDERS: dict[str, Callable[..., Bools]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


class Numbers(NamedTuple):
    values: Floats
    """NaN is missing."""


class Texts(NamedTuple):
    codes: Ints
    """Positions in `names`; −1 is missing."""
    names: tuple[str, ...]

    def by_name(self, values: list[float] | list[int] | list[bool], missing: float) -> np.ndarray:
        """Each row's value, given that of each name."""
        return np.array([*values, missing])[self.codes]


class Truths(NamedTuple):
    """Where neither holds, the value is missing."""

    true: Bools
    false: Bools


Value = Numbers | Texts | Truths


class RowsError(ExpressionError):
    """An expression has no value for some rows. `message` has a place for them, {rows}."""

    def __init__(self, position: int, message: str, rows: Bools) -> None:
        super().__init__(position, message)
        self.rows = rows


def kind_of_value(value: Value) -> Kind:
    return "number" if isinstance(value, Numbers) else "text" if isinstance(value, Texts) else "truth"


def gaps_of(value: Value) -> Bools:
    if isinstance(value, Numbers):
        return np.isnan(value.values)
    return value.codes < 0 if isinstance(value, Texts) else ~(value.true | value.false)


def as_numbers(value: Value, needed: Bools, position: int) -> Floats:
    if isinstance(value, Numbers):
        return value.values
    if isinstance(value, Truths):
        return np.where(value.true | value.false, value.true, np.nan)
    numbers = value.by_name(list(map(_number_in, value.names)), np.nan)
    if (faulty := np.isinf(numbers) & needed).any():
        message = "this is no number in {rows}. Compare text with quoted text, and list marks in `data.missing_values`."
        raise RowsError(position, message, faulty)
    return np.where(np.isinf(numbers), np.nan, numbers)


def _number_in(text: str) -> float:
    """Infinite if it holds none."""
    if is_number(text) or (text.isascii() and text.isdigit()):
        return float(text)
    return {"true": 1.0, "false": 0.0}.get(text.lower(), np.inf)


def as_texts(value: Value) -> Texts:
    if isinstance(value, Texts):
        return value
    if isinstance(value, Truths):
        return Texts(np.where(value.true | value.false, value.true, -1), ("false", "true"))
    distinct, codes = np.unique(value.values, return_inverse=True)
    names = tuple(as_text(number) for number in significant(distinct[~np.isnan(distinct)]).tolist())
    return Texts(np.where(np.isnan(value.values), -1, codes.reshape(np.shape(value.values))), names)


def as_truths(value: Value, needed: Bools, position: int) -> Truths:
    if isinstance(value, Truths):
        return value
    texts = as_texts(value)
    true, false = (
        texts.by_name([label_key(name) == word for name in texts.names], False) for word in ("true", "false")
    )
    if (faulty := (texts.codes >= 0) & ~(true | false) & needed).any():
        raise RowsError(position, 'this is neither true nor false in {rows}. Compare it, as in FLAG == "Y".', faulty)
    return Truths(true, false)


def significant(numbers: Floats) -> Floats:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return np.array([float(f"{number:.{DIGITS}g}") for number in distinct.tolist()])[codes]


def in_order(order: str, left: Floats, right: Floats) -> Bools:
    """As if both were rounded to 12 digits. That is slow, and changes the answer only for near ties."""
    holds = np.asarray(ORDERS[order](left, right))
    one, other = (left, right) if np.ndim(left) == 0 else (right, left)
    with np.errstate(over="ignore"):
        slack = _MAY_ROUND_ALIKE * np.abs(one)
        near = (other >= one - slack) & (other <= one + slack)
    if near.any() and (near := near & (left != right)).any():
        holds[near] = ORDERS[order](*(significant(np.broadcast_to(each, near.shape)[near]) for each in (left, right)))
    return holds
