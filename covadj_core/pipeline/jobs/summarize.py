"""The table, the page and the manifest of a simulation."""

from itertools import islice

import pandas as pd

from covadj_core.results.layout import REPORT, SIMULATION
from covadj_core.results.csv_files import write_csv
from covadj_core.results.manifest import manifest_text
from covadj_core.base.runtime import import_late
from covadj_core.simulation.summary import COLUMNS, all_warnings, summarize
from covadj_core.pipeline.store.artifacts import content_sha256, load, save, save_text, writing
from covadj_core.pipeline.work import Work


def run(work: Work) -> None:
    (overview, cells), chunks = work.instruction, map(load, work.inputs["chunks"])
    experiments = dict(zip(overview.settings.scenarios, work.read_all("experiments"), strict=True))
    records = [
        record
        for scenario, n, count in cells
        for record in summarize(overview, scenario, experiments[scenario], n, islice(chunks, count))
    ]
    table = pd.DataFrame(records, columns=COLUMNS)
    with writing(work.outputs["table"]) as temporary:
        write_csv(table, temporary)
    save(work.outputs["frame"], table)
    prepared = work.prepared()
    page = import_late("covadj_core.report.simulation").render_simulation(overview, prepared, experiments, table)
    save_text(work.outputs["report"], page)
    files = {SIMULATION: work.outputs["table"], REPORT: work.outputs["report"]}
    hashes = {name: content_sha256(path) for name, path in files.items()}
    manifest = manifest_text(overview, work.key, prepared.sha256, hashes, all_warnings(table, overview))
    save_text(work.outputs["manifest"], manifest)
