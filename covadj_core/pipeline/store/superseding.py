"""Keep the results that matched a lock, when those of another lock, another plan or other data replace them."""

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covadj_core.base.runtime import import_late
from covadj_core.pipeline.store.folder import Folder
from covadj_core.results.layout import MANIFEST, PREDICTIONS, SUPERSEDED, data_hashes
from covadj_core.results.present import result_files

if TYPE_CHECKING:
    from covadj_core.study.study import Overview

_DIGEST = re.compile("[0-9a-f]{64}")


def with_history(overview: "Overview", folder: Folder) -> "Overview":
    """With the digests that the folder will keep once these results are in it."""
    records = import_late("covadj_core.results.manifest")
    kept = {path.name for path in (folder.root / SUPERSEDED).glob("*") if _DIGEST.fullmatch(path.name)}
    coming = {"lock": records.lock_record(overview.lock), "data": records.data_record(overview)}
    if _is_superseded(folder.manifest(), coming):
        kept.add(_digest_in(folder))
    return replace(overview, superseded=tuple(sorted(kept)))


def keep_if_superseded(folder: Folder, coming: Mapping[str, Any]) -> None:
    """Before any file is replaced. A stop leaves the kept folder whole or absent, and the next run does it again."""
    if (
        not _is_superseded(folder.manifest(), coming)
        or (place := folder.root / SUPERSEDED / _digest_in(folder)).exists()
    ):
        return
    gathering = place.with_name(".gathering")
    shutil.rmtree(gathering, ignore_errors=True)
    listed = folder.manifest().get("files", ())
    for name, path in (result_files(folder.root) | {MANIFEST: folder.root / MANIFEST}).items():
        if name in listed or name == MANIFEST:
            _link_or_copy(path, gathering / name)
    gathering.rename(place)


def _is_superseded(earlier: Mapping[str, Any], coming: Mapping[str, Any]) -> bool:
    old_lock, new_lock = earlier.get("lock"), coming.get("lock")
    if earlier.get("dummy") or not (old_lock and old_lock.get("matches")):
        return False
    if not new_lock or new_lock["digest"] != old_lock["digest"] or new_lock.get("plan_deviates", True):
        return True
    return data_hashes(earlier) != data_hashes(coming) or None in data_hashes(coming) or _refitted(earlier, coming)


def _refitted(earlier: Mapping[str, Any], coming: Mapping[str, Any]) -> bool:
    """As after an upgrade or a fallback. This is known only once the new results are there."""
    old, new = earlier["files"], coming.get("files", {})
    return any(name.startswith(f"{PREDICTIONS}/") and new.get(name, old[name]) != old[name] for name in old)


def _digest_in(folder: Folder) -> str:
    """It names a folder, so one that was edited is not trusted."""
    claimed = str(folder.manifest().get("sha256"))
    return claimed if _DIGEST.fullmatch(claimed) else sha256((folder.root / MANIFEST).read_bytes()).hexdigest()


def _link_or_copy(source: Path, target: Path) -> None:
    """A link needs no space."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
