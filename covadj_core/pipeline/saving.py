"""Publish an analysis that was made in one process, without the cache."""

from collections.abc import Sequence
from hashlib import file_digest, sha256
from pathlib import Path

from covadj_core.covariates.prepare import Prepared
from covadj_core.results.layout import MANIFEST, names_of
from covadj_core.results.conclude import Concluded
from covadj_core.results.manifest import manifest_text
from covadj_core.results.tables import all_warnings, estimates_table
from covadj_core.pipeline.store.files import replacing, write_text
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.jobs.estimate import analysis_writers
from covadj_core.pipeline.jobs.report import study_writers
from covadj_core.pipeline.store.publishing import complete_publishing
from covadj_core.study.study import Overview


def save_results(
    root: Path, overview: Overview, ids: Sequence[str], prepared: Prepared, concluded: Sequence[Concluded]
) -> None:
    """By the rules of a run: the folder is locked, and earlier results stay whole until the new ones are."""
    results = [done.result for done in concluded]
    estimates = estimates_table(overview, results)
    writers = study_writers(overview, prepared, results, estimates)
    for done in concluded:
        names = names_of(done.task.outcome, done.task.analysis)._asdict()
        by_part = analysis_writers(done, ids, overview.arms, overview.dummy)
        writers |= {names[part]: write for part, write in by_part.items()}

    folder, hashes = Folder(root), {}
    with folder.claim():
        complete_publishing(folder)
        try:
            for name, write in writers.items():
                with replacing(folder.incoming.root / name) as temporary:
                    write(temporary)
                    with temporary.open("rb") as file:
                        hashes[name] = file_digest(file, "sha256").hexdigest()
            key = sha256("".join(hashes.values()).encode()).hexdigest()[:32]
            manifest = manifest_text(overview, key, prepared.sha256, hashes, all_warnings(estimates, overview))
            write_text(folder.incoming.root / MANIFEST, manifest)
        finally:
            complete_publishing(folder)
