"""The files that results can have, and those that a folder does have."""

from pathlib import Path

from covadj_core.base.runtime import import_late
from covadj_core.results.layout import (
    AUDIT,
    HISTORY,
    LOOKED_AT,
    PREDICTIONS,
    REPORT,
    SIMULATED_LOOKS,
    SIMULATED_TESTS,
    STUDY_TABLE,
    TABLES,
    WITHOUT_ESTIMATES,
)


def table_files() -> list[str]:
    """Of every table that an analysis can publish. The import is late, so that a command starts without pandas."""
    return [table.file for table in import_late("covadj_core.results.tables.registry").TABLES]


def study_tables_in(folder: Path) -> list[str]:
    return [f"{TABLES}/{path.name}" for path in sorted((folder / TABLES).glob("*")) if STUDY_TABLE.fullmatch(path.name)]


def result_files(folder: Path) -> dict[str, Path]:
    """Whatever lies where results would, but for the manifest, by published name."""
    paths = [
        folder / name
        for name in (*table_files(), REPORT, SIMULATED_TESTS, SIMULATED_LOOKS, HISTORY, LOOKED_AT, *WITHOUT_ESTIMATES)
    ]
    paths += (folder / name for name in study_tables_in(folder))
    paths += (path for name in (PREDICTIONS, AUDIT) for path in sorted((folder / name).rglob("*")))
    return {path.relative_to(folder).as_posix(): path for path in paths if path.is_file()}
