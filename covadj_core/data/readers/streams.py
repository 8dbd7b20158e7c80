"""Open a file as a stream of bytes, unpacking it on the way."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from covadj_core.data.readers.request import Request

BLOCK = 2**20
_UNPACKING_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


def first_bytes(request: Request) -> bytes:
    with request.path.open("rb") as file:
        return file.read(64)


@contextmanager
def unpacked(request: Request) -> Iterator[IO[bytes]]:
    try:
        with _open(request) as stream:
            yield stream
    except _UNPACKING_ERRORS:
        raise request.damaged("a file that can be unpacked") from None


def blocks(request: Request) -> Iterator[bytes]:
    """The unpacked content, up to the limit."""
    size = 0
    with unpacked(request) as stream:
        while block := stream.read(BLOCK):
            request.check_unpacked(size := size + len(block))
            yield block


def _open(request: Request) -> Any:
    start, path = first_bytes(request), request.path
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if re.match(rb"BZh[1-9]1AY&SY", start):
        return bz2.open(path)
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.open(path)
    if start.startswith(b"PK\3\4"):
        return _only_member(request)
    is_zlib = path.suffix.lower() == ".dsjc" and start.startswith(b"x")
    if is_zlib or start.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        # Arrow's gzip codec also takes the bare zlib stream that Dataset-JSON prescribes.
        return pyarrow.CompressedInputStream(path.open("rb"), "gzip" if is_zlib else "zstd")
    request.check_unpacked(path.stat().st_size)
    return path.open("rb")


def _only_member(request: Request) -> IO[bytes]:
    with zipfile.ZipFile(request.path) as archive:
        members = [each for each in archive.infolist() if not re.search(r"^__MACOSX/|/$|\.DS_Store$", each.filename)]
        if len(members) != 1 or members[0].flag_bits & 1:
            raise request.fault(
                "is an archive with a password or with several files, or a kind of workbook that covadj does not read. "
                "Unpack it and name the table, or save it as .xlsx or CSV."
            )
        request.check_unpacked(members[0].file_size)
        return archive.open(members[0])
