"""Decode the texts of a SAS, Stata or SPSS file whose encoding is unstated, or may be misstated.

pyreadstat hands them over byte for byte, as Latin-1. Each is decoded on its own, since programs append to such files.
"""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass

from covadj_core.base.decoding import WESTERN

BYTE_FOR_BYTE = "ISO-8859-1"


@dataclass
class TextDecoder:
    stated: str | None
    shows_utf8: bool = False
    used_western: bool = False

    def survey(self, texts: Iterable[str]) -> None:
        self.shows_utf8 = self.shows_utf8 or not all(self._whole_characters(text, "utf-8").isascii() for text in texts)

    def decode(self, text: str) -> str:
        """Raises UnicodeError. A field of fixed width may end inside a character, which is then left out."""
        content = text.encode(BYTE_FOR_BYTE)
        if self.stated:
            return codecs.getincrementaldecoder(self.stated)().decode(content)
        if text.isascii():
            return text
        if self.shows_utf8 and (decoded := self._whole_characters(text, "utf-8")):
            return decoded
        self.used_western = True
        return content.decode(WESTERN)

    @staticmethod
    def _whole_characters(text: str, encoding: str) -> str:
        try:
            return codecs.getincrementaldecoder(encoding)().decode(text.encode(BYTE_FOR_BYTE))
        except UnicodeError:
            return ""
