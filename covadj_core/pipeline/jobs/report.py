"""The tables, the page and the manifest of all analyses."""

import pandas as pd

from covadj_core.covariates.prepare import Prepared
from covadj_core.results.layout import ARD, ESTIMATES, REPORT
from covadj_core.results.ard import ard_table
from covadj_core.results.conclude import TaskResult
from covadj_core.results.csv_files import write_csv
from covadj_core.results.manifest import manifest_text
from covadj_core.results.tables import all_warnings, estimates_table, marked
from covadj_core.base.runtime import import_late
from covadj_core.pipeline.store.artifacts import content_sha256, save, save_text, writing
from covadj_core.pipeline.store.files import Writer
from covadj_core.pipeline.work import Work
from covadj_core.study.study import Overview


def run(work: Work) -> None:
    (overview, names), prepared, results = work.instruction, work.prepared(), work.read_all("results")
    estimates = estimates_table(overview, results)
    files = {ESTIMATES: work.outputs["estimates"], ARD: work.outputs["ard"], REPORT: work.outputs["report"]}
    for name, write in study_writers(overview, prepared, results, estimates).items():
        with writing(files[name]) as temporary:
            write(temporary)
    save(work.outputs["frame"], estimates)
    files |= dict(zip(names, work.inputs["published"], strict=True))
    hashes = {name: content_sha256(path) for name, path in files.items()}
    manifest = manifest_text(overview, work.key, prepared.sha256, hashes, all_warnings(estimates, overview))
    save_text(work.outputs["manifest"], manifest)


def study_writers(
    overview: Overview, prepared: Prepared, results: list[TaskResult], estimates: pd.DataFrame
) -> dict[str, Writer]:
    """Of the files that span all analyses, by published name."""

    def report() -> str:
        return import_late("covadj_core.report.analysis").render_report(overview, prepared, results, estimates)

    return {
        ESTIMATES: lambda path: write_csv(estimates, path),
        ARD: lambda path: write_csv(marked(ard_table(estimates, overview.plan), overview.dummy), path),
        REPORT: lambda path: path.write_bytes(report().encode()),
    }
