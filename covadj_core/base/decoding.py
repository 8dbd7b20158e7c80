"""Which encoding a text file has, for plans and data alike."""

import codecs
import re
from collections.abc import Callable, Iterable
from itertools import islice

WESTERN = "cp1252"
# UTF-32's marks come first, because one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ACCENT_IN_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]")


class EncodingError(ValueError):
    """Its text completes a sentence about the file."""


def find_encoding(blocks: Callable[[], Iterable[bytes]], stated: str | None = None) -> str:
    """The one that is stated or marked, else UTF-8, else Windows-1252. `blocks` reads the file from its start."""
    marked = _marked(start := next(iter(blocks()), b""))
    if marked and stated and not codecs.lookup(stated).name.startswith(marked[:6].rstrip("-")):
        raise EncodingError(f"is {marked.removesuffix('-sig').upper()} text, and not {stated}")
    if certain := marked or stated:
        if (line := _faulty_line(blocks, certain)) is not None:
            raise EncodingError(f"is not valid {certain.removesuffix('-sig')} text in line {line}")
        return certain
    if b"\0" in start:
        raise EncodingError("is not text")
    if (line := _faulty_line(blocks, "utf-8")) is None:
        return "utf-8"
    # In a mixture, one label would have two spellings and so count as two.
    if _faulty_line(blocks, WESTERN) is not None or any(map(_ACCENT_IN_UTF8.search, blocks())):
        raise EncodingError(f"is neither UTF-8 (see line {line}) nor Windows-1252 throughout")
    return WESTERN


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _faulty_line(blocks: Callable[[], Iterable[bytes]], encoding: str) -> int | None:
    decoder, good_blocks = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for block in blocks():
            if "\0" in decoder.decode(block):
                raise EncodingError("is not text")
            good_blocks += 1
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        # Lines are counted only now, because that takes longer than decoding.
        line = 1 + sum(block.count(b"\n") for block in islice(blocks(), good_blocks))
        return line + (error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0)
    return None
