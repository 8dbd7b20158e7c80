"""The table, the page and the manifest of a simulation."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from covadj_core.base.runtime import import_late
from covadj_core.covariates.prepare import Prepared
from covadj_core.notes import Note
from covadj_core.pipeline.store.artifacts import content_sha256, load, save, save_text, writing
from covadj_core.results.csv_files import write_csv
from covadj_core.results.layout import MANIFEST, REPORT, SIMULATION
from covadj_core.results.manifest import manifest_text
from covadj_core.simulation.experiment import Experiment, SimulationOverview
from covadj_core.simulation.groups import as_one_chunk
from covadj_core.simulation.summary import COLUMNS, all_warnings, summarize
from covadj_core.study.study import Provenance

PUBLISHED = (SIMULATION, REPORT, MANIFEST)
Cell = tuple[str, Experiment, list[dict[str, object]]]


def summarize_cell(
    overview: SimulationOverview, scenario: str, experiment: Experiment, n: int, *groups: list[Path]
) -> Cell:
    """One scenario at one sample size."""
    whole = as_one_chunk(experiment, [list(map(load, files)) for files in groups])
    return scenario, experiment, list(summarize(overview, scenario, experiment, n, [whole]))


def store_summary(
    outputs: dict[str, Path], key: str, overview: SimulationOverview, prepared: Prepared, *cells: Cell
) -> None:
    experiments = {scenario: experiment for scenario, experiment, _ in cells}
    records = [record for _, _, own in cells for record in own]
    table, warnings = pd.DataFrame(records, columns=COLUMNS), all_warnings(records, overview)
    render = import_late("covadj_core.report.simulation").render_simulation
    page = render(overview, prepared, experiments, table, warnings)
    store_table_and_page(outputs, key, overview, prepared, (SIMULATION, table), page, warnings)


def store_table_and_page(
    outputs: Mapping[str, Path],
    key: str,
    overview: Provenance,
    prepared: Prepared,
    named_table: tuple[str, pd.DataFrame],
    page: str,
    warnings: list[Note],
) -> None:
    """With their manifest."""
    name, table = named_table
    with writing(outputs[name]) as temporary:
        write_csv(table, temporary)
    save(outputs["value"], table)
    save_text(outputs[REPORT], page)
    hashes = {each: content_sha256(outputs[each]) for each in (name, REPORT)}
    save_text(outputs[MANIFEST], manifest_text(overview, key, prepared.sha256, hashes, warnings))
