"""What the headers of SAS, SPSS and Stata files say of their rows, and pyreadstat does not pass on."""

import mmap
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from covadj_core.data.readers.request import Request

_RECORD = 80
_SPSS_HEADER, _SPSS_VARIABLE = 176, 32
_STATA_SETTINGS = {
    b"st_wv": "declares weights with stset",
    b"_svy_wvar": "declares weights with svyset",
    b"_mi_style": "holds multiple imputations",
}


@contextmanager
def _content(request: Request) -> Iterator[mmap.mmap]:
    with request.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


class TransportRows(NamedTuple):
    total: int
    zeros_at_end: int
    """Rows of zero bytes that nothing follows but more of those. They may be padding."""
    has_zeros_earlier: bool


def transport_rows(request: Request, row_bytes: int) -> TransportRows:
    """Version 5 states no count of rows, and pyreadstat reads a cut file, or a second data set, without complaint."""
    with _content(request) as content:
        start = content.find(b"HEADER RECORD*******OBS") + _RECORD
        if content.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise request.fault("holds several data sets. Export the one that you need to a file of its own.")
        rows, rest = divmod(len(content) - start, row_bytes)
        padding = content[len(content) - rest :]
        if len(content) % _RECORD or padding.strip(b" \0"):
            raise request.damaged("a SAS transport file", "it ends inside a row")

        stated = re.match(
            rb"HEADER RECORD\*{7}OBSV8 +HEADER RECORD!{7} *([0-9]{1,15})", content[start - _RECORD : start]
        )
        if stated and 0 < int(stated[1]) <= rows:
            return TransportRows(int(stated[1]), 0, False)

        def is_zero(row: int) -> bool:
            return content[start + row * row_bytes : start + (row + 1) * row_bytes] == bytes(row_bytes)

        zeros = 0
        while zeros < rows and b" " not in padding and is_zero(rows - 1 - zeros):
            zeros += 1
        return TransportRows(rows, zeros, zeros > 0 and not padding and any(map(is_zero, range(rows - zeros))))


def spss_weight(request: Request, names: Sequence[str]) -> str | None:
    """The variable that WEIGHT BY had switched on when the file was saved."""
    with _content(request) as content:
        order = "<" if struct.unpack_from("<i", content, 64)[0] in (2, 3) else ">"
        (index,) = struct.unpack_from(f"{order}i", content, 76)
        if index <= 0:
            return None
        # The index counts the records of variables, of which a long text has several.
        place = _SPSS_HEADER
        for _ in range(index - 1):
            has_label, missing_values = struct.unpack_from(f"{order}2i", content, place + 8)
            place += _SPSS_VARIABLE
            if has_label:
                place += 4 + 4 * -(-struct.unpack_from(f"{order}i", content, place)[0] // 4)
            place += 8 * abs(missing_values)
        short = content[place + 24 : place + _SPSS_VARIABLE].strip()
        for name in sorted(names, key=len, reverse=True):
            if content.find(short + b"=" + name.encode(), place) >= 0:
                return name
    text = short.decode("latin-1")
    return next((name for name in names if name.upper() == text.upper()), text)


def stata_settings(request: Request) -> list[str]:
    """Those characteristics of the data set under which a row is not simply one participant."""
    with _content(request) as content:
        found = re.findall(rb"_dta\0[\s\S]{28,124}?(st_wv|_svy_wvar|_mi_style)\0", content)
    return [_STATA_SETTINGS[name] for name in dict.fromkeys(found)]


def stata_is_unicode(request: Request) -> bool:
    """From Stata 14, whose format is 118. Earlier files state no encoding."""
    with _content(request) as content:
        release = re.match(rb"<stata_dta><header><release>([0-9]+)", content[:64])
    return release is not None and int(release[1]) >= 118
