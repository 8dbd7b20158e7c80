"""SAS, Stata and SPSS files, with pyreadstat. pandas' own reader takes a zero in a transport file for 5.4e-79."""

import codecs
import mmap
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from covadj_core import limits
from covadj_core.data.readers.delimited import WESTERN_NOTE
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.typed import typed_table
from covadj_core.data.table import Column, Table
from covadj_core.decoding import WESTERN
from covadj_core.errors import InputError
from covadj_core.labels import as_text, label_key

KINDS = {"xport": "a SAS transport file", "sas7bdat": "a SAS data set", "dta": "a Stata file", "sav": "an SPSS file"}
_RECORD = 80


def read_statistical(kind: str, request: Request) -> Table:
    stated = request.settings.encoding
    try:
        try:
            return _read(kind, request, stated and codecs.lookup(stated).name)
        except UnicodeError:
            # A transport file does not state its encoding, and SAS on Windows writes this one.
            if stated or kind != "xport":
                raise
            return _read(kind, request, WESTERN).noting(WESTERN_NOTE.format(request.setting("encoding")))
    except InputError:
        raise
    except Exception as error:  # pyreadstat raises many kinds
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise request.fault(
                f"holds text in an unexpected encoding. Name it with {request.setting('encoding')}.", "encoding"
            ) from None
        raise request.damaged(KINDS[kind]) from None


def _read(kind: str, request: Request, encoding: str | None) -> Table:
    import pyreadstat

    def read(**options: Any) -> tuple[Any, Any]:
        with request.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return getattr(pyreadstat, f"read_{kind}")(file, encoding=encoding, **options)

    about = read(metadataonly=True)[1]
    stored, rows = about.column_names, about.number_rows or 0
    if kind == "xport":
        rows = _transport_rows(request, sum(about.variable_storage_width.values()))
    # pyreadstat renames the second of two columns with one name.
    stems, present = [re.sub(r"_duplicated[0-9]+$", "", name) for name in stored], set(stored)
    names = [as_text(stem if stem in present else name) for stem, name in zip(stems, stored, strict=True)]
    wanted = {stored[position]: names[position] for position in request.positions(names)}
    request.check_size(rows, len(wanted))
    frame, about = read(usecols=list(wanted) or stored[:1], row_limit=0 if rows else limits.ROWS + 1)
    request.check_size(len(frame), len(wanted))
    columns = {}
    for name, shown in wanted.items():
        if about.readstat_variable_types[name] == "float":
            frame[name] = frame[name].astype(np.float32)
        label = as_text(about.column_names_to_labels.get(name) or "")
        columns[shown] = Column(label, _value_labels(about.variable_value_labels.get(name, {})))
    return typed_table(frame[list(wanted)].rename(columns=wanted), request.path.name, names, columns)


def _value_labels(labels: Mapping[Any, str]) -> dict[str, str]:
    """Codes that share a label stay different levels."""
    named = {label_key(as_text(code)): as_text(label) for code, label in labels.items() if as_text(label)}
    if len(set(named.values())) < len(named):
        texts = list(named.values())
        return {code: text if texts.count(text) == 1 else f"{text} ({code})" for code, text in named.items()}
    return named


def _transport_rows(request: Request, row_bytes: int) -> int:
    """The format states no count of rows, so pyreadstat reads a cut file, or a second data set, without complaint."""
    with request.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"HEADER RECORD*******OBS") + _RECORD
        if content.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise request.fault("holds several data sets. Export the one that you need to a file of its own.")
        rows, rest = divmod(len(content) - start, row_bytes)
        if len(content) % _RECORD or content[len(content) - rest :].strip(b" \0"):
            raise request.damaged(KINDS["xport"], "it ends inside a row")
    return rows
