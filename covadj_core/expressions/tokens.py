"""Cut an expression into its words."""

import re
from typing import NamedTuple

from covadj_core.expressions.syntax import ExpressionError

QUOTE_IN_YAML = "If the expression stands inside {…}, or has a #, put single quotes around all of it."
_KEYWORDS = ("and", "or", "not", "in", "true", "false")
_TOKEN = re.compile(
    r"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?![\w.])
    |(?P<name>[^\W\d][\w.]*)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<quoted>`[^`]+`)
    |(?P<mark>==|!=|<=|>=|(?!\*\*|<>)[-+*/^<>()\[\],])""",
    re.VERBOSE,
)
_REPAIRS = {
    "=": "Compare with ==, <= or >=.",
    "&": "Write and.",
    "|": "Write or.",
    "!": "Write not, or != for unequal.",
    "<": "Write != for unequal.",
    "*": "Write ^ for a power.",
    **dict.fromkeys("“”„", 'Use straight quotes, as in "Y".'),
    **dict.fromkeys("\"'`", f"Close the quote. {QUOTE_IN_YAML}"),
}


class Token(NamedTuple):
    kind: str
    """number, name, text or end; or else the keyword or the mark itself."""
    text: str
    start: int
    end: int


def tokens_of(text: str) -> list[Token]:
    tokens, position = [], 0
    while position < len(text):
        if not (found := _TOKEN.match(text, position)):
            repair = _REPAIRS.get(text[position], "Put a column's name in backticks, and text in double quotes.")
            raise ExpressionError(position, f"{text[position]!r} cannot be read. {repair}")
        kind, word, position = str(found.lastgroup), found[0], found.end()
        if kind in ("text", "quoted"):
            kind, word = "text" if kind == "text" else "name", word[1:-1]
        elif kind == "mark" or word.lower() in _KEYWORDS:
            kind = word.lower()
        if kind != "space":
            tokens.append(Token(kind, word, *found.span()))
    return [*tokens, Token("end", "", position, position)]
