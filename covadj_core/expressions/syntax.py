"""The tree of an expression, and what can be told from it without any data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["number", "text", "truth"]
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
CHOICES = ("coalesce", "if_else")
_CONDITIONS = (*COMPARISONS, "and", "or", "not", "in", "missing")


class ExpressionError(ValueError):
    def __init__(self, position: int, message: str) -> None:
        super().__init__(f"at character {position + 1}, {message}")


@dataclass(frozen=True)
class Node:
    start: int
    end: int


@dataclass(frozen=True)
class Constant(Node):
    value: float | str | bool
    """The empty text is a blank, and so a missing value of any kind."""


@dataclass(frozen=True)
class Name(Node):
    column: str


@dataclass(frozen=True)
class Call(Node):
    """A function or an operator. `and` and `or` take any number of operands, and `in` its list after the first."""

    function: str
    operands: tuple[Node, ...]
    position: int


@dataclass(frozen=True)
class Chain(Node):
    """Arithmetic from left to right. It is flat, so that a long sum is not a deep tree."""

    operands: tuple[Node, ...]
    operators: tuple[tuple[str, int], ...]
    """Each with its position."""


class Mention(NamedTuple):
    column: str
    position: int
    kind: Kind | None
    """What it is read as. None leaves that to its cells."""
    labels: tuple[str, ...] = ()
    """The texts that it is compared with."""


def is_blank(node: Node) -> bool:
    return isinstance(node, Constant) and node.value == ""


def kind_of(node: Node) -> Kind | None:
    """None where only the data can tell."""
    if isinstance(node, Name) or is_blank(node):
        return None
    if isinstance(node, Constant):
        return "truth" if isinstance(node.value, bool) else "text" if isinstance(node.value, str) else "number"
    if isinstance(node, Call) and node.function in CHOICES:
        return common_kind(branches(node))
    return "truth" if isinstance(node, Call) and node.function in _CONDITIONS else "number"


def common_kind(nodes: tuple[Node, ...]) -> Kind | None:
    """True and false can stand for 1 and 0, or for those words."""
    kinds = set(map(kind_of, nodes))
    order: tuple[Kind, ...] = ("text", "number", "truth")
    return next((kind for kind in order if kind in kinds), None)


def branches(call: Call) -> tuple[Node, ...]:
    return call.operands[1:] if call.function == "if_else" else call.operands


def wanted_of_operands(node: Call | Chain, wanted: Kind | None) -> list[Kind | None]:
    """What each is read as, given what is wanted of the whole."""
    function, count = node.function if isinstance(node, Call) else "", len(node.operands)
    if function in ("and", "or", "not"):
        return ["truth"] * count
    if function in (*COMPARISONS, "in", "missing"):
        return [common_kind(node.operands)] * count
    if isinstance(node, Call) and function in CHOICES:
        kinds = [common_kind(branches(node)) or wanted] * len(branches(node))
        return ["truth", *kinds] if function == "if_else" else kinds
    return ["number"] * count


def mentions(node: Node, wanted: Kind | None = None) -> Iterator[Mention]:
    if isinstance(node, Name):
        yield Mention(node.column, node.start, wanted)
    if not isinstance(node, Call | Chain):
        return
    labels: tuple[str, ...] = ()
    if isinstance(node, Call) and node.function in ("==", "!=", "in"):
        constants = (each.value for each in node.operands if isinstance(each, Constant))
        labels = tuple(value for value in constants if isinstance(value, str) and value)
    for operand, kind in zip(node.operands, wanted_of_operands(node, wanted), strict=True):
        if isinstance(operand, Name):
            yield Mention(operand.column, operand.start, kind, labels)
        else:
            yield from mentions(operand, kind)


def columns_of(node: Node) -> list[str]:
    return list(dict.fromkeys(each.column for each in mentions(node)))


def conditions_of(node: Node) -> tuple[Node, ...]:
    """The parts that must all be true."""
    return node.operands if isinstance(node, Call) and node.function == "and" else (node,)
