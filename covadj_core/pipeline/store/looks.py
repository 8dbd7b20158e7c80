"""A folder that holds an interim look is never changed. A run that would write the very same is let through."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from covadj_core.base.runtime import import_late
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.pipeline.store.folder import Folder
from covadj_core.results.layout import data_hashes

if TYPE_CHECKING:
    from covadj_core.study.study import Overview


def refuse_other_look(overview: "Overview", folder: Folder) -> None:
    """Before any fit, by what the run is given."""
    if not _is_a_look(held := folder.manifest()):
        return
    records, earlier = import_late("covadj_core.results.manifest"), import_late("covadj_core.results.earlier_look")
    is_same_data = data_hashes(held) == data_hashes({"data": records.data_record(overview)})
    if (
        not is_same_data
        or held["look"] != records.look_record(overview.look)
        or earlier.differences_of_plan(held, overview)
    ):
        raise _refusal(folder)


def objection_to(coming: Mapping[str, Any], folder: Folder) -> InputError | None:
    """By the results themselves, which other software can change too."""
    held = folder.manifest()
    return _refusal(folder) if _is_a_look(held) and held.get("sha256") != coming["sha256"] else None


def _is_a_look(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest.get("look")) and not manifest.get("dummy")


def _refusal(folder: Folder) -> InputError:
    message = (
        "this folder holds an interim look, which is never changed. Give --out a new folder, and for the next look "
        "name this one in --after."
    )
    return refusal(Code.INVALID_LOOK, folder.root, message)
