"""The tables, the page and the manifest of all analyses."""

from functools import partial
from pathlib import Path

from covadj_core.analysis.combine import Results
from covadj_core.base.runtime import import_late
from covadj_core.covariates.prepare import Prepared
from covadj_core.pipeline.store.artifacts import content_sha256, save, save_text, writing
from covadj_core.pipeline.store.files import Writer
from covadj_core.results.csv_files import write_csv
from covadj_core.results.history import history_text, looked_at_table
from covadj_core.results.layout import HISTORY, LOOKED_AT, MANIFEST, REPORT
from covadj_core.results.manifest import manifest_text
from covadj_core.results.tables.registry import study_tables, tables_of
from covadj_core.results.tables.table import ResultTable, marked
from covadj_core.study.study import Overview

_PRINTED = ("estimates", "subgroups", "hypotheses", "looks")


def store_report(
    outputs: dict[str, Path],
    key: str,
    results: Results,
    overview: Overview,
    prepared: Prepared,
    names: list[str],
    *files: Path,
) -> None:
    """`names` and `files` are those of the estimations."""
    hashes = {}
    for name, write in report_writers(results, overview, prepared).items():
        with writing(outputs[name]) as temporary:
            write(temporary)
        hashes[name] = content_sha256(outputs[name])
    hashes |= zip(names, map(content_sha256, files), strict=True)
    save(outputs["value"], {each.file: each.of(results) for each in tables_of(overview.plan) if each.name in _PRINTED})
    save_text(outputs[MANIFEST], manifest_text(overview, key, prepared.sha256, hashes, results.all_warnings()))


def report_writers(results: Results, overview: Overview, prepared: Prepared) -> dict[str, Writer]:
    """By published name."""

    def table(each: ResultTable, path: Path) -> None:
        write_csv(each.of(results), path)

    def page(path: Path) -> None:
        path.write_bytes(import_late("covadj_core.report.analysis").render_report(overview, prepared, results).encode())

    def study_table(kind: str, outcome: str, path: Path) -> None:
        built = import_late("covadj_core.report.study_tables").build(kind, outcome, overview, results)
        path.write_bytes(import_late("covadj_core.report.rtf").encode(built))

    writers: dict[str, Writer] = {each.file: partial(table, each) for each in tables_of(overview.plan)}
    writers |= {name: partial(study_table, *each) for name, each in study_tables(overview.plan).items()}
    if results.looked:
        writers[HISTORY] = lambda path: _write_text(history_text(results), path)
        writers[LOOKED_AT] = lambda path: write_csv(marked(looked_at_table(results), overview.dummy), path)
    return writers | {REPORT: page}


def _write_text(text: str, path: Path) -> None:
    path.write_bytes(text.encode())
