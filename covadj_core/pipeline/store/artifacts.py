"""Files of the cache. Each ends in a seal, its length and checksum, so that a damaged one is made again.

The seal also makes syncing needless: what a power cut leaves of a file fails the check.
"""

import pickle
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

from covadj_core.pipeline.store.files import replacing

_SEAL = struct.Struct("<4sQI")
_BLOCK = 2**20


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A temporary name to write the content to."""
    with replacing(path, durable=False) as temporary:
        yield temporary
        seal = _seal(temporary, temporary.stat().st_size)
        with temporary.open("ab") as file:
            file.write(seal)


def is_whole(path: Path) -> bool:
    try:
        length = path.stat().st_size - _SEAL.size
        with path.open("rb") as file:
            file.seek(max(length, 0))
            return length >= 0 and file.read() == _seal(path, length)
    except FileNotFoundError:
        return False


def content(path: Path) -> Iterator[bytes]:
    """In blocks, without the seal."""
    return _blocks(path, path.stat().st_size - _SEAL.size)


def content_sha256(path: Path) -> str:
    digest = sha256()
    for block in content(path):
        digest.update(block)
    return digest.hexdigest()


def save_text(path: Path, text: str) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(text.encode())


def load_text(path: Path) -> str:
    return b"".join(content(path)).decode()


def save(path: Path, value: object) -> None:
    with writing(path) as temporary, temporary.open("wb") as file:
        pickle.dump(value, file, protocol=pickle.HIGHEST_PROTOCOL)


def load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def _seal(path: Path, length: int) -> bytes:
    checksum = 0
    for block in _blocks(path, length):
        checksum = zlib.crc32(block, checksum)
    return _SEAL.pack(b"seal", length, checksum)


def _blocks(path: Path, length: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        for start in range(0, length, _BLOCK):
            yield file.read(min(_BLOCK, length - start))
