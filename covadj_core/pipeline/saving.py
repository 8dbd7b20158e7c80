"""Publish an analysis that was made in one process, without the cache."""

from hashlib import file_digest, sha256
from pathlib import Path
from typing import NamedTuple

from covadj_core.analysis.combine import Results
from covadj_core.covariates.prepare import Prepared
from covadj_core.inference.inputs import Evidence
from covadj_core.pipeline.stages.estimate import estimation_writers
from covadj_core.pipeline.stages.report import report_writers
from covadj_core.pipeline.store.files import replacing, write_text
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.publishing import complete_publishing
from covadj_core.results.layout import MANIFEST, names_of
from covadj_core.results.manifest import manifest_text
from covadj_core.study.study import Estimation, Overview


class Workings(NamedTuple):
    """All that a results folder is made of."""

    overview: Overview
    ids: tuple[str, ...]
    prepared: Prepared
    results: Results
    evidence: list[tuple[Estimation, Evidence]]


def save_results(root: Path, workings: Workings) -> None:
    """By the rules of a run: the folder is locked, and earlier results stay whole until the new ones are."""
    overview, ids, prepared, results, _ = workings
    writers = report_writers(results, overview, prepared)
    for estimation, evidence in workings.evidence:
        names = names_of(estimation.outcome, estimation.analysis)._asdict()
        by_part = estimation_writers(estimation, evidence, ids, overview.arms, overview.dummy)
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
            manifest = manifest_text(overview, key, prepared.sha256, hashes, results.all_warnings())
            write_text(folder.incoming.root / MANIFEST, manifest)
        finally:
            complete_publishing(folder)
