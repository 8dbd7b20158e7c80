"""Write a study table as RTF."""

import re
from collections.abc import Iterable
from typing import Any

import polars as pl
import rtflite

from covadj_core.report.study_tables import Section, StudyTable

# Its conversions would turn a user's _ into a subscript, and \mu into a letter.
_AS_TYPED: dict[str, Any] = {"text_convert": [[False]]}
_NO_SIDES = {"border_left": [[""]], "border_right": [[""]]}
_LINES_A_PAGE = 26
_MARGINS = [1, 1, 1, 1, 0.5, 0.5]
_PAGE = r"Page \chpgn"
_NEW_PAGE = r"{\*\newpage}"
"""A mark that no user's text can hold, since that is escaped."""
_BREAK = r"{\pard\fs2\par}\page{\pard\fs2\par}"


def encode(table: StudyTable) -> bytes:
    frames, bodies = list(map(_frame, table.sections)), list(map(_body, table.sections))
    headers = [
        [rtflite.RTFColumnHeader(text=_headings(each), text_format=[["b"]], **_layout(each))] for each in table.sections
    ]
    is_single = len(frames) == 1
    document = rtflite.RTFDocument(
        df=frames[0] if is_single else frames,
        rtf_body=bodies[0] if is_single else bodies,
        rtf_column_header=headers[0] if is_single else headers,
        rtf_page=rtflite.RTFPage(orientation="landscape", nrow=_LINES_A_PAGE, margin=_MARGINS, col_width=9),
        rtf_page_header=rtflite.RTFPageHeader(text=[f"{_escaped(table.titles)[0]}\\line {_PAGE}"], text_font_size=[8]),
        rtf_title=rtflite.RTFTitle(text=_escaped(table.titles), text_convert=[False], text_font_size=[11]),
        rtf_footnote=rtflite.RTFFootnote(
            text=_escaped(table.footnotes), as_table=False, text_font_size=[[8]], **_AS_TYPED
        ),
    )
    return _with_page_breaks(document.rtf_encode()).encode("ascii")


def _headings(section: Section) -> list[str]:
    first, *others = _escaped(section.headings)
    return [_NEW_PAGE * section.starts_a_page + first, *others]


def _with_page_breaks(text: str) -> str:
    """rtflite counts each section's lines from 0, and a page that overflows has no headings."""
    done, *marked = text.split(_NEW_PAGE)
    for part in marked:
        row = done.rindex(r"\trowd")
        # Where a section runs on, rtflite has broken the page already.
        is_at_top = done.rfind(r"\page", 0, row) > done.rfind(r"\row", 0, row)
        done = done[:row] + ("" if is_at_top else _BREAK) + done[row:] + part
    return done


def _frame(section: Section) -> pl.DataFrame:
    frame = pl.DataFrame(list(map(_escaped, section.rows)), orient="row")
    return frame.with_columns(group=pl.Series(_escaped(section.groups))) if section.groups else frame


def _body(section: Section) -> rtflite.RTFBody:
    layout = _layout(section)
    if not section.groups:
        return rtflite.RTFBody(**layout)
    layout["col_rel_width"].append(1.0)
    layout["text_justification"][0].append("l")
    return rtflite.RTFBody(page_by=["group"], text_format=[[*[""] * len(section.headings), "b"]], **layout)


def _layout(section: Section) -> dict[str, Any]:
    others = len(section.headings) - 1
    widths = list(section.widths or [1.6, *[1.0] * others])
    return {"col_rel_width": widths, "text_justification": [["l", *["c"] * others]], **_AS_TYPED, **_NO_SIDES}


def _escaped(texts: Iterable[str]) -> list[str]:
    """rtflite leaves braces, backslashes and Latin-1 as they are, and cannot write past 16 bits."""
    return [re.sub(r"[\\{}]|[^ -~]", _control_word, text) for text in texts]


def _control_word(match: re.Match[str]) -> str:
    if match[0] == "\n":
        return "\\line "
    units = memoryview(match[0].encode("utf-16", "replace")[2:]).cast("h")
    return "".join(f"\\uc1\\u{unit}?" for unit in units) if not match[0].isascii() else f"\\'{ord(match[0]):02x}"
