"""Every result table. Each is published, hashed, verified, a module's output, and an attribute of a `Result`."""

from importlib import import_module

from covadj_core.plan.schema import Plan
from covadj_core.results.layout import HISTORY, LOOKED_AT, MANIFEST, REPORT, study_table
from covadj_core.results.tables.table import ResultTable

# Each has an object named TABLE.
_MODULES = (
    "covadj_core.results.tables.estimates",
    "covadj_core.results.tables.ard",
    "covadj_core.results.tables.models",
    "covadj_core.results.tables.subgroups",
    "covadj_core.results.tables.hypotheses",
    "covadj_core.results.tables.visits",
    "covadj_core.results.tables.tipping",
    "covadj_core.results.tables.looks",
)

TABLES: list[ResultTable] = [import_module(each).TABLE for each in _MODULES]


def tables_of(plan: Plan) -> list[ResultTable]:
    return [table for table in TABLES if table.applies_to(plan)]


def study_tables(plan: Plan) -> dict[str, tuple[str, str]]:
    """The RTF files, each with its kind and its outcome."""
    wanted = [("baseline", ""), *(("outcome", name) for name in plan.outcomes)]
    wanted += [("subgroups", name) for name in plan.subgrouped] + [("hypotheses", "")] * bool(plan.multiplicity)
    wanted += [("looks", "")] * bool(plan.interim)
    return {study_table(*each): each for each in wanted}


def published_by(plan: Plan) -> list[str]:
    """The files that span all of its analyses."""
    of_looks = (HISTORY, LOOKED_AT) if plan.interim else ()
    return [*(table.file for table in tables_of(plan)), *study_tables(plan), *of_looks, REPORT, MANIFEST]
