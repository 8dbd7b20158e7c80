"""What each published file holds. The workflow's jobs and `Result.save` differ only in where they write it."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from covadj_core.data.arms import ArmNames
from covadj_core.data.prepare import Prepared
from covadj_core.layout import ARD, ESTIMATES, REPORT
from covadj_core.results import audit
from covadj_core.results.ard import ard_table
from covadj_core.results.conclude import Concluded, TaskResult
from covadj_core.results.csv_files import write_csv, write_long_csv
from covadj_core.results.tables import marked, predictions_table
from covadj_core.runtime import import_late
from covadj_core.study.study import Overview

Writer = Callable[[Path], object]
"""It builds its content only when it is called, so that one large table is in memory at a time."""


def text_writer(text: Callable[[], str]) -> Writer:
    return lambda path: path.write_bytes(text().encode())


def analysis_writers(done: Concluded, ids: Sequence[str], arms: ArmNames, dummy: bool) -> dict[str, Writer]:
    """Of one analysis of one outcome, by the fields of `AnalysisFiles`."""

    def predictions(path: Path) -> None:
        table = predictions_table(ids, arms, done.result.responses, done.sample, done.repeats)
        write_long_csv(marked(table, dummy), path)

    def participants(path: Path) -> None:
        write_long_csv(marked(audit.participants_table(ids, done.sample, done.baseline), dummy), path)

    method = text_writer(lambda: audit.method_text(done.task, arms, done.repeats, dummy))
    return {"predictions": predictions, "participants": participants, "method": method}


def study_writers(
    overview: Overview, prepared: Prepared, results: list[TaskResult], estimates: pd.DataFrame
) -> dict[str, Writer]:
    """Of the files that span all analyses, by published name."""

    def report() -> str:
        return import_late("covadj_core.report.analysis").render_report(overview, prepared, results, estimates)

    return {
        ESTIMATES: lambda path: write_csv(estimates, path),
        ARD: lambda path: write_csv(marked(ard_table(estimates, overview.plan), overview.dummy), path),
        REPORT: text_writer(report),
    }
