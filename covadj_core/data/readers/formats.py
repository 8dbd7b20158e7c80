"""Recognize a file's format, and hand it to its reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from hashlib import file_digest, sha256
from pathlib import Path
from typing import NamedTuple

from covadj_core.codes import Code
from covadj_core.data.readers.dataset_json import read_dataset_json
from covadj_core.data.readers.delimited import read_delimited
from covadj_core.data.readers.excel import is_workbook, read_excel
from covadj_core.data.readers.parquet import parts_of, read_parquet, read_parquet_folder
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.statistical import KINDS, read_statistical
from covadj_core.data.readers.streams import blocks, first_bytes
from covadj_core.data.table import Table
from covadj_core.errors import InputError
from covadj_core.plan.schema import FileSettings


class Format(NamedTuple):
    name: str
    read: Callable[[Request], Table]
    settings: tuple[str, ...]
    start: bytes = rb"(?!)"
    """A pattern for its first bytes."""
    suffix: str = ""


def _statistical(kind: str, start: bytes, suffix: str) -> Format:
    return Format(KINDS[kind], partial(read_statistical, kind), ("encoding", "decimal"), start, suffix)


_TEXT = Format("delimited text", read_delimited, ("encoding", "separator", "decimal"))
_JSON = Format("Dataset-JSON", read_dataset_json, ("decimal",))
_EXCEL = Format("an Excel workbook", read_excel, ("sheet", "decimal"), rb"\xd0\xcf\x11\xe0", ".xlsx")
_FOLDER = Format("a folder of Parquet files", read_parquet_folder, ("decimal",))
_BINARY = (
    _EXCEL,
    Format("a Parquet file", read_parquet, ("decimal",), rb"PAR1[\x15\x19]", ".parquet"),
    _statistical("xport", rb"HEADER RECORD\*{7}LIB", ".xpt"),
    _statistical("sas7bdat", rb"\x00{12}\xc2\xea\x81\x60", ".sas7bdat"),
    _statistical("dta", rb"<stata_dta>", ".dta"),
    _statistical("sav", rb"\$FL[23]", ".sav"),
)


def read_file(request: Request) -> Table:
    path = request.path
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise request.fault("is a device. Name a file.")
        stamps = _stamps(request)
        found = _FOLDER if path.is_dir() else _recognize(request)
        _refuse_idle_settings(found, request)
        table, digest = found.read(request), _digest(path, list(stamps))
        if _stamps(request) != stamps:
            raise request.fault("changed while it was read. Try again once it is written.")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "the name is not valid"
        repair = "Paths start at the plan's folder" if request.key else "Check the path"
        code = Code.MISSING_FILE if isinstance(error, FileNotFoundError | NotADirectoryError) else Code.UNREADABLE_FILE
        raise request.fault(f"cannot be read in {path.parent} ({cause}). {repair}.", code=code) from None
    if not len(table):
        raise request.fault("has no rows of data. It needs a row a participant.")
    whole = partial(found.read, replace(request, whole=True))
    return replace(table, source=replace(table.source, sha256=digest), read_whole=whole)


def _stamps(request: Request) -> dict[Path, tuple[int, int]]:
    files = parts_of(request) if request.path.is_dir() else [request.path]
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def _digest(path: Path, files: list[Path]) -> str:
    """A folder's is that of the lines which sha256sum prints for its parts."""
    digests = {}
    for part in files:
        with part.open("rb") as file:
            digests[part] = file_digest(file, "sha256").hexdigest()
    if path in digests:
        return digests[path]
    lines = (f"{digest}  {part.relative_to(path).as_posix()}\n" for part, digest in digests.items())
    return sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()


def _recognize(request: Request) -> Format:
    """By its content where that tells, since exports often carry another format's suffix."""
    start, suffixes = first_bytes(request), [suffix.lower() for suffix in request.path.suffixes]
    if start.startswith(b"**COMPRESSED**"):
        raise request.fault("was written by PROC CPORT, which only SAS reads. Export it with the XPORT engine.")
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", start):
        raise request.fault(
            "is a web page or XML, whatever its suffix. Open it in a spreadsheet, and save it as .xlsx."
        )
    if start.startswith(b"PK") and is_workbook(request):
        return _EXCEL
    marked = (each for each in _BINARY if re.match(each.start, start))
    named = (each for each in _BINARY if each.suffix in suffixes[-1:])
    if found := next(marked, None) or next(named, None):
        return found
    content = next(blocks(request), b"")
    if packed := next((each for each in _BINARY if re.match(each.start, content)), None):
        raise request.fault(f"is {packed.name}, compressed. Unpack it first.")
    is_json = re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', content) or {".json", ".ndjson", ".dsjc"} & set(suffixes[-1:])
    return _JSON if is_json else _TEXT


def _refuse_idle_settings(found: Format, request: Request) -> None:
    for name in FileSettings.model_fields:
        if getattr(request.settings, name) is not None and name not in found.settings:
            message = f"is {found.name}, which has no use for {request.setting(name)}. Remove it."
            raise request.fault(message, name, Code.INVALID_PLAN)
