"""Numbers as people write them, with a decimal point or a decimal comma and with grouped thousands."""

import re
from collections.abc import Iterable
from typing import NamedTuple

POINT, COMMA = ".", ","
MARK_NAMES = {POINT: "point", COMMA: "comma"}
_OTHER = {POINT: COMMA, COMMA: POINT}
_SPACERS = " \u2009'\u2019"


class Notation(NamedTuple):
    mark: str = POINT
    stated: bool = False
    """By the plan or by the format."""
    evident: bool = True
    """Whether the file leaves no doubt of the mark."""


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{_OTHER[mark]}{_SPACERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"[+−-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_TO_PLAIN = {mark: str.maketrans(mark + "−", ".-", other + _SPACERS) for mark, other in _OTHER.items()}
_EITHER_WAY = re.compile(r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def plain(text: str, mark: str) -> str | None:
    """The number as a program writes it, or None if the text is no number under this decimal mark."""
    return text.translate(_TO_PLAIN[mark]) if _PATTERNS[mark].fullmatch(text) else None


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks under which alone some of these texts are numbers."""
    shown = set()
    for text in texts:
        for mark, other in _OTHER.items():
            if mark not in shown and _PATTERNS[mark].fullmatch(text) and not _PATTERNS[other].fullmatch(text):
                shown.add(mark)
    return shown


def in_doubt(texts: list[str], notation: Notation) -> set[str]:
    """Those of a column's texts, such as 1,234, that could as well be a thousand times larger or smaller."""
    if notation.stated:
        return set()
    mark, other = notation.mark, _OTHER[notation.mark]
    # Another column can show the decimal mark, but only the column itself can show that it groups its thousands.
    groups = any(other in text and plain(text, mark) and not plain(text, other) for text in texts)
    unsure = (() if notation.evident and not _reads_like_thousands(texts, mark) else (mark,)) + (
        () if groups else (other,)
    )
    return {text for text in texts if text[-4:-3] in unsure and _EITHER_WAY.fullmatch(text)}


def _reads_like_thousands(texts: list[str], mark: str) -> bool:
    """As in 950 beside 1.340: every marked number could be thousands, and a bare one is larger than them all."""
    if not all(_EITHER_WAY.fullmatch(text) for text in texts if mark in text and plain(text, mark)):
        return False
    marked = [abs(float(number)) for text in texts if mark in text and (number := plain(text, mark))]
    bare = [int(text) for text in texts if len(text) == 3 and text.isascii() and text.isdigit()]
    return bool(marked and bare) and max(bare) > 10 * min(marked) and max(bare) > max(marked)
