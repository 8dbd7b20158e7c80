"""Publish an analysis that was made in one process, without the cache."""

from hashlib import file_digest, sha256
from pathlib import Path
from typing import NamedTuple

from covadj_core.analysis.combine import Results
from covadj_core.covariates.prepare import Prepared
from covadj_core.inference.inputs import Evidence
from covadj_core.pipeline.stages.estimate import estimation_writers
from covadj_core.pipeline.stages.report import report_writers
from covadj_core.pipeline.store.attempt import Attempt
from covadj_core.pipeline.store.files import replacing, write_text
from covadj_core.pipeline.store.folder import ANALYSIS, REHEARSAL, Folder
from covadj_core.pipeline.store.looks import refuse_other_look
from covadj_core.pipeline.store.publishing import complete_publishing
from covadj_core.pipeline.store.superseding import with_history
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
    folder = Folder(root)
    with Attempt(folder, REHEARSAL if workings.overview.dummy else ANALYSIS) as attempt:
        attempt.claim()
        complete_publishing(folder)
        refuse_other_look(workings.overview, folder)
        try:
            _write(folder.incoming.root, workings._replace(overview=with_history(workings.overview, folder)))
        finally:
            complete_publishing(folder)
        attempt.succeed()


def _write(incoming: Path, workings: Workings) -> None:
    overview, ids, prepared, results, _ = workings
    writers, hashes = report_writers(results, overview, prepared), {}
    for estimation, evidence in workings.evidence:
        names = names_of(estimation.outcome, estimation.analysis)._asdict()
        by_part = estimation_writers(estimation, evidence, ids, overview.arms, overview.dummy)
        writers |= {names[part]: write for part, write in by_part.items()}
    for name, write in writers.items():
        with replacing(incoming / name) as temporary:
            write(temporary)
            with temporary.open("rb") as file:
                hashes[name] = file_digest(file, "sha256").hexdigest()
    key = sha256("".join(hashes.values()).encode()).hexdigest()[:32]
    write_text(incoming / MANIFEST, manifest_text(overview, key, prepared.sha256, hashes, results.all_warnings()))
