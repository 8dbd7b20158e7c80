"""Pieces of messages."""

from collections.abc import Iterable
from difflib import get_close_matches


def listing(items: Iterable[object], joiner: str = "and", most: int = 12) -> str:
    texts = [str(item) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} {joiner} {texts[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def by_arm(labels: Iterable[str], counts: Iterable[object]) -> str:
    return ", ".join(f"{label}: {count}" for label, count in zip(labels, counts, strict=True))


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, or else all of them."""
    by_folded = {option.casefold(): option for option in known}
    if close := get_close_matches(name.casefold(), by_folded, n=3):
        return f"Did you mean {listing((by_folded[match] for match in close), 'or')}?"
    return f"Choose from {listing(by_folded.values(), 'or', most=20)}." if by_folded else "Remove it."
