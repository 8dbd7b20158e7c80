"""How results enter their folder.

They are first copied whole into a hidden folder, the manifest last. That manifest commits them: from then on only
renames are left, which need no space and which the next run completes if this one is killed.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress

from covadj_core.pipeline.store.artifacts import content, is_whole
from covadj_core.pipeline.store.files import replacing
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.looks import objection_to
from covadj_core.pipeline.store.superseding import keep_if_superseded
from covadj_core.results.layout import MANIFEST
from covadj_core.results.present import result_files


def publish(folder: Folder, files: Mapping[str, str]) -> None:
    """`files` gives each published name's source in the cache."""
    if not all(is_whole(folder.cache / source) for source in files.values()):
        raise OSError(f"a file in {folder.cache} was damaged during the run, and nothing was published. Run again.")
    try:
        for name in sorted(files, key=lambda name: name == MANIFEST):
            with replacing(folder.incoming.root / name) as temporary, temporary.open("wb") as file:
                file.writelines(content(folder.cache / files[name]))
    finally:
        complete_publishing(folder)


def complete_publishing(folder: Folder) -> bool:
    """Move committed results into place, or discard those that were not committed. Returns whether there were any."""
    incoming = folder.incoming
    if manifest := incoming.manifest():
        if objection := objection_to(manifest, folder):
            shutil.rmtree(incoming.root, ignore_errors=True)
            raise objection
        keep_if_superseded(folder, manifest)
        if outdated := set(folder.manifest().get("files", ())) - set(manifest["files"]):
            _remove(folder, outdated)
        waiting = [path for path in incoming.root.rglob("*") if path.is_file()]
        for path in sorted(waiting, key=lambda path: path == incoming.root / MANIFEST):
            place = folder.root / path.relative_to(incoming.root)
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, place)
    shutil.rmtree(incoming.root, ignore_errors=True)
    return bool(manifest)


def _remove(folder: Folder, outdated: set[str]) -> None:
    # The names come from a file, so they only pick among paths that are known to be results.
    for name, path in result_files(folder.root).items():
        if name in outdated:
            path.unlink()
            if path.parent != folder.root:
                with suppress(OSError):
                    path.parent.rmdir()
