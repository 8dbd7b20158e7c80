"""`covadj compare`: which of the plan's analyses promises the least variance, judged without the arms."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from covadj_core.cli.answer import Answer
from covadj_core.cli.supervise import start_engine
from covadj_core.notes import Note
from covadj_core.pipeline.store.folder import COMPARED
from covadj_core.results.layout import COMPARISON, REPORT

if TYPE_CHECKING:
    import pandas as pd

    from covadj_core.cli.workflow import Opened


def main(arguments: Namespace) -> Answer:
    with start_engine() as engine:
        # The imports come from here on, while the engine imports Snakemake on another core.
        from covadj_core.cli.workflow import run_to_end

        return run_to_end(arguments, engine, COMPARED, partial(_open, arguments))


def _open(arguments: Namespace) -> "Opened":
    from covadj_core.cli.source import source_of
    from covadj_core.cli.workflow import Opened
    from covadj_core.pipeline.ranking_snapshot import write_ranking_snapshot
    from covadj_core.ranking.open import open_contest

    contest = open_contest(source_of(arguments), arguments.draws)
    snapshot, show = partial(write_ranking_snapshot, contest), partial(_show, arguments.out / REPORT)
    return Opened(contest.overview.plan, list(contest.overview.warnings), snapshot, show)


def _show(report: Path, tables: dict[str, "pd.DataFrame"], notes: list[Note]) -> None:
    from covadj_core.cli.terminal import print_table, say
    from covadj_core.ranking.views import HEADINGS, standings

    for each in standings(tables[COMPARISON]) if tables else ():
        print_table(each.title, HEADINGS, each.cells())
        say(f"{each.winner} {each.doubt}\n")
    for note in (each for each in notes if each.severity == "warning"):
        say(f"Warning: {note}", "yellow")
    say(f"Report: {report}")
