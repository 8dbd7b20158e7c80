"""Write files so that a reader sees either the whole of one or none of it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import file_digest, sha256
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

UNFINISHED = r"\.[0-9a-f]{32}\.tmp"
"""The name of a file that is still being written, or whose writer was killed."""


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A temporary name to write to. It becomes `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid4().hex}.tmp")
    try:
        yield temporary
        if durable:
            with temporary.open("rb") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def file_name(name: str) -> str:
    """A user's name for something as one safe path component, percent-encoded as in a URL."""
    safe = re.sub(r"^[.-]|[^\w.-]|\.$", lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)
    if len(safe.encode()) > 200:
        return f"{quote(name, safe='')[:150].lstrip('.-')}~{sha256(name.encode()).hexdigest()[:16]}"
    return safe
