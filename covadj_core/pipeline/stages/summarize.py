"""The table, the page and the manifest of a simulation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from covadj_core.base.runtime import import_late
from covadj_core.covariates.prepare import Prepared
from covadj_core.notes import Note
from covadj_core.pipeline.store.artifacts import content_sha256, load, save, save_text, writing
from covadj_core.plan.schema import Plan
from covadj_core.results.csv_files import write_csv
from covadj_core.results.layout import MANIFEST, REPORT, SIMULATED_LOOKS, SIMULATED_TESTS, SIMULATION
from covadj_core.results.manifest import manifest_text
from covadj_core.simulation import planned_tests
from covadj_core.simulation.experiment import Experiment, SimulationOverview
from covadj_core.simulation.groups import as_one_chunk
from covadj_core.simulation.looks import summary as looks_summary
from covadj_core.simulation.summary import COLUMNS, all_warnings, summarize
from covadj_core.study.study import Provenance

Records = list[dict[str, object]]


class Cell(NamedTuple):
    scenario: str
    experiment: Experiment
    rows: Records
    tests: Records
    looks: Sequence[dict[str, object]] = ()


def published_by(plan: Plan) -> list[str]:
    tests, looks = [SIMULATED_TESTS] * bool(plan.multiplicity or plan.subgroups), [SIMULATED_LOOKS] * bool(plan.interim)
    return [SIMULATION, *tests, *looks, REPORT, MANIFEST]


def summarize_cell(
    overview: SimulationOverview, scenario: str, experiment: Experiment, n: int, *groups: list[Path]
) -> Cell:
    """One scenario at one sample size."""
    whole = as_one_chunk(experiment, [list(map(load, files)) for files in groups])
    tests = planned_tests.summarize_tests(experiment, overview.arms, whole.p_values)
    rows = list(summarize(overview, scenario, experiment, n, [whole]))
    return Cell(scenario, experiment, rows, [{"scenario": scenario, "n": n} | each for each in tests])


def with_looks(cell: Cell, overview: SimulationOverview, n: int, *analyses: list[Path]) -> Cell:
    assert overview.looks
    chunks = [list(map(load, files)) for files in analyses]
    records = looks_summary.summarize_looks(cell.experiment, overview.looks, overview.arms, n, chunks)
    return cell._replace(looks=[{"scenario": cell.scenario} | each for each in records])


def store_summary(
    outputs: dict[str, Path], key: str, overview: SimulationOverview, prepared: Prepared, *cells: Cell
) -> None:
    experiments = {cell.scenario: cell.experiment for cell in cells}
    records = [record for cell in cells for record in cell.rows]
    tables, warnings = {SIMULATION: pd.DataFrame(records, columns=COLUMNS)}, all_warnings(records, overview)
    if tests := [record for cell in cells for record in cell.tests]:
        tables[SIMULATED_TESTS] = pd.DataFrame(tests, columns=planned_tests.COLUMNS)
    if looks := [record for cell in cells for record in cell.looks]:
        tables[SIMULATED_LOOKS] = pd.DataFrame(looks, columns=looks_summary.COLUMNS)
        warnings += looks_summary.warnings_of_looks(looks)
    render = import_late("covadj_core.report.simulation").render_simulation
    page = render(overview, prepared, experiments, tables, warnings)
    store_tables_and_page(outputs, key, overview, prepared, tables, page, warnings)


def store_tables_and_page(
    outputs: Mapping[str, Path],
    key: str,
    overview: Provenance,
    prepared: Prepared,
    tables: dict[str, pd.DataFrame],
    page: str,
    warnings: list[Note],
) -> None:
    """With their manifest."""
    for name, table in tables.items():
        with writing(outputs[name]) as temporary:
            write_csv(table, temporary)
    save(outputs["value"], tables)
    save_text(outputs[REPORT], page)
    hashes = {each: content_sha256(outputs[each]) for each in (*tables, REPORT)}
    save_text(outputs[MANIFEST], manifest_text(overview, key, prepared.sha256, hashes, warnings))
