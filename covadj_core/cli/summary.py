"""The short table that ends a run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from covadj_core.analysis.combine import PRIMARY
from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.codes import Code
from covadj_core.endpoints import endpoint_of
from covadj_core.inference.measures import Measure
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.report import look_wording, visit_wording
from covadj_core.results import formats
from covadj_core.results.formats import primary_first
from covadj_core.results.layout import ESTIMATES, SIMULATED_LOOKS, SIMULATED_TESTS, SIMULATION, read_manifest
from covadj_core.simulation.experiment import SimulationOverview
from covadj_core.simulation.looks.views import look_tables
from covadj_core.simulation.views import TEST_HEADINGS, cells_of_tests, panels
from covadj_core.study.study import LockCheck, Overview

Tables = dict[str, pd.DataFrame]
_ALSO_PRINTED = (Code.FALLBACK_USED, Code.DOUBTFUL_LOOK)


def as_published(overview: Overview, folder: Path, notes: list[Note]) -> Overview:
    """Scores are fitted after a plan is opened, and may bring warnings and deviations of their own."""
    if not overview.scores:
        return overview
    lock, deviation = overview.lock, [note for note in notes if note.code == Code.LOCK_DEVIATION]
    if lock:
        lock = replace(lock, deviations=tuple(read_manifest(folder)["lock"]["deviations"]))
    early = (note for note in overview.warnings if note.code != Code.LOCK_DEVIATION)
    return replace(overview, lock=lock, warnings=tuple(dict.fromkeys((*early, *_of_scores(notes), *deviation))))


def _of_scores(notes: list[Note]) -> list[Note]:
    return [note for note in notes if note.severity == "warning" and note.subject.startswith("prognostic.")]


def print_summary(overview: Overview, report: Path, tables: Tables, notes: list[Note]) -> None:
    if tables:
        _print_estimates(tables[ESTIMATES], overview.plan, overview.dummy)
        _print_tests(tables, "DUMMY ARMS. " * overview.dummy)
    if (looks := tables.get("looks.csv")) is not None:
        print_table(f"{'DUMMY ARMS. ' * overview.dummy}Interim looks", *look_wording.cells(looks, overview.plan))
        say(look_wording.decision(looks, overview.dummy), "bold")
    if left_out := overview.population - sum(overview.arm_sizes):
        say(f"{left_out:,} of {overview.population:,} participants are in none of the analysed arms.")
    for name, counts in overview.outcomes.items():
        seen = visit_wording.seen_at_target(overview.plan.outcomes[name])
        say(f"{name}: {counts.describe_known()} participants have this outcome{seen}.")
    print_warnings(
        [*overview.warnings, *(note for note in notes if note.code in _ALSO_PRINTED and note not in overview.warnings)]
    )
    print_lock(overview.lock)
    if any(note.severity == "warning" for note in notes):
        which = "Estimates marked !" if tables and tables[ESTIMATES].warnings.ne("").any() else "Some estimates"
        say(f"{which} have warnings. Read them in the report.", "yellow")
    say(f"Report: {report}")


def print_simulation(overview: SimulationOverview, report: Path, tables: Tables, notes: list[Note]) -> None:
    for panel in panels(tables[SIMULATION], overview.plan) if tables else ():
        paired = {"gain": "over unadjusted", "behind": "behind the best"} if panel.rate_name == "power" else {}
        shown = {
            "analysis": "analysis",
            "n": "n",
            "rate": panel.rate_name,
            **paired,
            "coverage": "coverage",
            "failed": "failed",
        }
        print_table(panel.title, list(shown.values()), ([row[name] for name in shown] for row in panel.cells()))
        for needed in panel.needed():
            print_table(*needed)
            if any("*" in cell for row in needed.rows for cell in row[1:]):
                say("* This is far from the simulated sizes. Simulate near it before you rely on it.\n")
    if SIMULATED_TESTS in tables:
        print_table("The plan's tests", TEST_HEADINGS, cells_of_tests(tables[SIMULATED_TESTS]), 3)
    for table in look_tables(tables[SIMULATED_LOOKS], overview.plan) if SIMULATED_LOOKS in tables else ():
        print_table(*table)
    underpowered = (note for note in notes if note.code == Code.UNDERPOWERED)
    print_warnings(dict.fromkeys([*overview.warnings, *_of_scores(notes), *underpowered]))
    if any(note.severity == "warning" for note in notes):
        say("There are warnings or failed replicates. Read them in the report.", "yellow")
    say(f"Report: {report}")


def print_lock(lock: LockCheck | None) -> None:
    if lock and lock.deviations:
        say(f"Deviations from {lock.file}, whose digest is {lock.digest}:", "bold yellow")
        for deviation in lock.deviations:
            say(f"  {deviation}", "yellow")
    elif lock:
        say(f"This matches {lock.file}, whose digest is {lock.digest}.", "green")


def _panels(estimates: pd.DataFrame, plan: Plan) -> Iterator[tuple[str, Measure, str, str, pd.DataFrame]]:
    """The rows of each outcome, contrast, arm and reference."""
    for outcome, own in estimates[estimates["reference"] != ""].groupby("outcome", sort=False):
        for measure, of_measure in formats.by_measure(own, endpoint_of(plan.outcomes[outcome]).measures()).items():
            for (arm, reference), rows in of_measure.groupby(["arm", "reference"], sort=False):
                yield outcome, measure, arm, reference, rows


def _print_estimates(estimates: pd.DataFrame, plan: Plan, dummy: bool) -> None:
    interval = f"{100 * plan.inference.confidence:g}% interval"
    for outcome, measure, arm, control, rows in _panels(estimates, plan):
        decimals, tested = (
            formats.decimals_for(rows["std_error"]),
            formats.p_value_heading(plan.alternative_of(outcome)),
        )
        headings = ["analysis", "estimate", interval, tested, "variance reduction"]
        table = [
            [
                row.analysis
                + visit_wording.seen_mark(plan, outcome, row.analysis)
                + " (primary)" * (row.role == PRIMARY)
                + (" !" if row.warnings else ""),
                formats.number(row.estimate, decimals),
                formats.interval(row.ci_lower, row.ci_upper, decimals),
                formats.p_value(row.p_value),
                _reduction(row, plan),
            ]
            for row in primary_first(rows).itertuples()
        ]
        margin = {str(name): each for name, each in plan.outcomes[outcome].margin.items()}.get(measure.name)
        note = "" if margin is None else f" (p-values are against the margin, {margin:g})"
        what = outcome + visit_wording.at_target(plan.outcomes[outcome])
        print_table(f"{'DUMMY ARMS. ' * dummy}{what}: {measure.title}, {arm} against {control}{note}", headings, table)


def _reduction(row: Any, plan: Plan) -> str:
    if visit_wording.is_reference_based(plan.analyses[row.analysis]):
        return formats.EMPTY
    return "" if row.analysis == UNADJUSTED else formats.percent(formats.precision_gained(row))


def _print_tests(tables: Tables, start: str) -> None:
    if (subgroups := tables.get("subgroups.csv")) is not None:
        keys = ["outcome", "comparison", "contrast", "subgroup"]
        tests = subgroups.drop_duplicates(keys)[[*keys, "interaction_p_value"]].itertuples(index=False)
        rows = ([*each[:-1], formats.p_value(each[-1])] for each in tests)
        print_table(f"{start}Subgroups", [*keys, "interaction p"], rows, len(keys))
    if (family := tables.get("hypotheses.csv")) is not None:
        rows = (
            [each.hypothesis, *map(formats.p_value, (each.p_value, each.adjusted_p_value)), formats.yes(each.rejected)]
            for each in family.itertuples()
        )
        title = f"{start}Hypotheses, by {family.method[0]} at {100 * family.level[0]:g}%"
        print_table(title, ["hypothesis", "p-value", "adjusted p", "rejected"], rows)
