"""Remove the cached files that a folder's results do not use."""

import re
from collections.abc import Iterator
from pathlib import Path

from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.pipeline.graph import STAGES, Graph
from covadj_core.pipeline.launch import Launch
from covadj_core.pipeline.store.artifacts import is_whole
from covadj_core.pipeline.store.files import UNFINISHED
from covadj_core.pipeline.store.folder import Folder
from covadj_core.results.layout import no_results

_ARTIFACT = re.compile(rf"([a-z]+-)?[0-9a-f]{{32}}(\.\w+)+|{UNFINISHED}")


def clean(folder: Folder) -> tuple[int, int]:
    """The number of files removed, and their bytes."""
    if not folder.is_ours:
        raise no_results(folder.root)
    if not folder.cache.is_dir():
        return 0, 0
    with folder.lock("Wait until it ends."):
        if queued := [job for launch in Launch.earlier(folder) for job in launch.queued()]:
            raise refusal(
                Code.UNUSABLE_FOLDER,
                folder.root,
                f"SLURM still holds {counted(len(queued), 'job')} of a run that was killed. "
                f"Resume that run, or end them with `scancel {' '.join(queued)}`.",
            )
        used = {name for each in (folder, folder.incoming) for name in _used(folder.cache, each.manifest())}
        unused = [path for path in _artifacts(folder.cache) if path.relative_to(folder.cache).as_posix() not in used]
        size = sum(path.lstat().st_size for path in unused)
        for path in unused:
            path.unlink()
    return len(unused), size


def _used(cache: Path, manifest: dict[str, object]) -> Iterator[str]:
    key = str(manifest.get("run_key"))
    if not manifest:
        return
    if not is_whole(Graph.path(cache, key)):
        raise refusal(
            Code.UNUSABLE_FOLDER,
            cache,
            "the list of the files that the results use is lost. Run their plan again to restore it, or "
            "delete the whole cache.",
        )
    try:
        graph = Graph.load(cache, key)
    except TypeError:
        raise refusal(
            Code.UNUSABLE_FOLDER,
            cache,
            "another release of covadj made this cache, and this one uses none of it. Delete it.",
        ) from None
    yield from (Graph.path(Path(), key).as_posix(), graph.tasks)
    for name, job in graph.jobs.items():
        yield from (*job.inputs, *graph.outputs(name))


def _artifacts(cache: Path) -> Iterator[Path]:
    """Only files that covadj would have named so. A linked folder may be shared with other results."""
    for place in (cache / name for name in (*STAGES, "inputs", "runs")):
        if place.is_dir() and not place.is_symlink():
            yield from (path for path in place.iterdir() if _ARTIFACT.fullmatch(path.name) and path.is_file())
