"""`covadj clean`: remove what the cache holds beyond the current results."""

from argparse import Namespace

from covadj_core.base.phrases import counted
from covadj_core.cli.terminal import say
from covadj_core.pipeline.cleaning import clean
from covadj_core.pipeline.store.folder import Folder


def main(arguments: Namespace) -> None:
    files, size = clean(Folder(arguments.folder))
    say(f"Removed {counted(files, 'cached file')} that the results do not use, and freed {_size(size)}.")


def _size(size: int) -> str:
    for unit, scale in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return counted(size, "byte")
