"""From an expression's text to its tree. Each method reads one level of precedence, from `or` down to a value."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import inf

from covadj_core.base import limits
from covadj_core.base.labels import as_text
from covadj_core.base.phrases import suggestion
from covadj_core.expressions.syntax import (
    CHOICES,
    COMPARISONS,
    Call,
    Chain,
    Constant,
    ExpressionError,
    Kind,
    Name,
    Node,
    branches,
    is_blank,
    kind_of,
    wanted_of_operands,
)
from covadj_core.expressions.tokens import QUOTE_IN_YAML, Token, tokens_of

# The fewest and the most arguments, and an example.
_FUNCTIONS = {
    **{name: (1, 1, f"{name}(X)") for name in ("log", "sqrt", "exp", "abs", "missing")},
    **{name: (2, inf, f"{name}(X, Y)") for name in ("min", "max", "coalesce")},
    "round": (1, 2, "round(X) or round(X, 2)"),
    "if_else": (3, 3, 'if_else(AGE >= 65, "old", "young")'),
}
_MOST_DECIMALS = 15


@lru_cache(maxsize=4096)
def parse(text: str, wanted: Kind | None = None) -> Node:
    """Raises ExpressionError, with the position and the repair."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        message = f"the expression passes the limit of {limits.EXPRESSION_CHARACTERS:,} characters. Derive it in parts."
        raise ExpressionError(limits.EXPRESSION_CHARACTERS, message)
    tree = _Parser(tokens_of(text)).whole()
    _check_kinds(tree, wanted)
    return tree


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._place, self._depth = tokens, 0, 0

    def whole(self) -> Node:
        tree = self._either()
        if self._next.kind != "end":
            raise self._unexpected("an operator", "Put a name that has spaces in backticks, and check the brackets.")
        return tree

    def _either(self) -> Node:
        return self._joined("or", self._both)

    def _both(self) -> Node:
        return self._joined("and", self._negation)

    def _negation(self) -> Node:
        if word := self._take("not"):
            return self._call("not", word.start, word, self._nested(self._negation))
        return self._comparison()

    def _comparison(self) -> Node:
        left = self._sum()
        if operator := self._take(*COMPARISONS):
            tree: Node = self._call(operator.kind, left.start, operator, left, self._sum())
        elif self._next.kind in ("in", "not"):
            tree = self._membership(left)
        else:
            return left
        if self._next.kind in (*COMPARISONS, "in"):
            raise ExpressionError(self._next.start, "comparisons do not chain. Write A < B and B < C.")
        return tree

    def _membership(self, left: Node) -> Node:
        negated = self._take("not")
        if not ((word := self._take("in")) and self._take("[")):
            raise self._unexpected("a list", 'Write it as in X in [1, 2] or X not in ["A", "B"].')
        tree = self._call("in", left.start, word, left, *self._listed("]"))
        return self._call("not", left.start, negated, tree) if negated else tree

    def _sum(self) -> Node:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Node:
        return self._chain(("*", "/"), self._signed)

    def _signed(self) -> Node:
        if not (sign := self._take("-", "+")):
            return self._power()
        operand = self._nested(self._signed)
        if isinstance(operand, Constant) and isinstance(operand.value, float):
            return Constant(sign.start, operand.end, -operand.value if sign.kind == "-" else operand.value)
        return self._call("negative" if sign.kind == "-" else "positive", sign.start, sign, operand)

    def _power(self) -> Node:
        base = self._value()
        if mark := self._take("^"):
            return self._call("^", base.start, mark, base, self._nested(self._signed))
        return base

    def _value(self) -> Node:
        if token := self._take("number"):
            if float(token.text) == inf:
                raise ExpressionError(token.start, "this number is too large. Use a smaller one.")
            return Constant(token.start, token.end, float(token.text))
        if token := self._take("text", "true", "false"):
            value = as_text(token.text) if token.kind == "text" else token.kind == "true"
            return Constant(token.start, token.end, value)
        if token := self._take("name"):
            return self._function(token) if self._take("(") else Name(token.start, token.end, as_text(token.text))
        if token := self._take("("):
            inner = self._nested(self._either)
            return replace(inner, start=token.start, end=self._close(")").end)
        raise self._unexpected("a value", "Give a number, a column, or text in double quotes.")

    def _function(self, token: Token) -> Node:
        if (name := token.text.lower()) not in _FUNCTIONS:
            raise ExpressionError(token.start, f"there is no function {name[:40]}. {suggestion(name, _FUNCTIONS)}")
        (fewest, most, example), arguments = _FUNCTIONS[name], self._listed(")")
        if not fewest <= len(arguments) <= most:
            raise ExpressionError(token.start, f"{name} has the wrong number of arguments. Write it as in {example}.")
        if name == "round" and len(arguments) == 2 and not _is_decimals(arguments[1]):
            message = f"round takes a whole number of decimals, up to {_MOST_DECIMALS}. For tenths, write round(X, 1)."
            raise ExpressionError(arguments[1].start, message)
        return self._call(name, token.start, token, *arguments)

    def _listed(self, closing: str) -> list[Node]:
        items = [self._nested(self._either)]
        while self._take(","):
            items.append(self._nested(self._either))
        self._close(closing)
        return items

    def _joined(self, word: str, part: Callable[[], Node]) -> Node:
        operands, first = [part()], self._next
        while self._take(word):
            operands.append(part())
        return self._call(word, operands[0].start, first, *operands) if len(operands) > 1 else operands[0]

    def _chain(self, marks: tuple[str, ...], part: Callable[[], Node]) -> Node:
        operands, operators = [part()], []
        while mark := self._take(*marks):
            operators.append((mark.kind, mark.start))
            operands.append(part())
        if not operators:
            return operands[0]
        return Chain(operands[0].start, operands[-1].end, tuple(operands), tuple(operators))

    def _nested(self, part: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            message = f"the expression is nested over {limits.EXPRESSION_DEPTH} deep, the limit. Derive it in parts."
            raise ExpressionError(self._next.start, message)
        tree = part()
        self._depth -= 1
        return tree

    def _call(self, function: str, start: int, token: Token, *operands: Node) -> Call:
        return Call(start, self._tokens[self._place - 1].end, function, operands, token.start)

    def _close(self, bracket: str) -> Token:
        if token := self._take(bracket):
            return token
        raise self._unexpected(f"the bracket {bracket}", f"Close it. {QUOTE_IN_YAML}")

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _take(self, *kinds: str) -> Token | None:
        if (token := self._next).kind not in kinds:
            return None
        self._place += 1
        return token

    def _unexpected(self, needed: str, repair: str) -> ExpressionError:
        """A number or a text could be an id, so neither is shown."""
        token = self._next
        words = {"end": "the expression ends", "number": "a number stands", "text": "a text stands"}
        found = words.get(token.kind, f"{token.text[:40]!r} stands")
        return ExpressionError(token.start, f"{found} where {needed} is needed. {repair}")


def _is_decimals(node: Node) -> bool:
    value = node.value if isinstance(node, Constant) else None
    return isinstance(value, float) and value.is_integer() and abs(value) <= _MOST_DECIMALS


def _check_kinds(node: Node, wanted: Kind | None) -> None:
    kind = kind_of(node)
    if wanted == "truth" and kind in ("number", "text"):
        raise ExpressionError(node.start, f"a {kind} stands where a condition is needed. Compare it, as in X == 1.")
    if wanted == "number" and kind == "text":
        raise ExpressionError(node.start, "a text stands where a number is needed. Remove its quotes.")
    if not isinstance(node, Call | Chain):
        return
    if isinstance(node, Call) and node.function in (*COMPARISONS, "in", *CHOICES):
        if {"number", "text"} <= set(map(kind_of, branches(node))):
            raise ExpressionError(node.position, "this mixes numbers and text. Quote all of them, or none.")
        if node.function in ("<", "<=", ">", ">=") and any(map(is_blank, node.operands)):
            raise ExpressionError(node.position, "a blank has no order. Use missing(X).")
    for operand, its_kind in zip(node.operands, wanted_of_operands(node, wanted), strict=True):
        _check_kinds(operand, its_kind)
