"""`covadj run`: check the plan, freeze it, run the workflow, and show the estimates."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from covadj_core.cli.answer import Answer
from covadj_core.cli.supervise import start_engine
from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.notes import Note
from covadj_core.pipeline.store.folder import ANALYSIS, REHEARSAL
from covadj_core.results.layout import REPORT

if TYPE_CHECKING:
    from covadj_core.cli.workflow import Opened


def main(arguments: Namespace) -> Answer:
    arguments.out = arguments.out or Path("results-dummy" if arguments.dummy else "results")
    if arguments.after and arguments.after.resolve() == arguments.out.resolve():
        raise refusal(
            Code.INVALID_LOOK, "--out", "this is the last look's folder, which is never changed. Name a new one."
        )
    with start_engine() as engine:
        # The imports come from here on, while the engine imports Snakemake on another core.
        from covadj_core.cli.workflow import run_to_end

        return run_to_end(arguments, engine, REHEARSAL if arguments.dummy else ANALYSIS, partial(_open, arguments))


def _open(arguments: Namespace) -> "Opened":
    from covadj_core.cli.source import source_of
    from covadj_core.cli.summary import Tables, as_published, print_summary
    from covadj_core.cli.workflow import Opened
    from covadj_core.pipeline.snapshot import write_snapshot
    from covadj_core.results.earlier_look import as_a_look
    from covadj_core.study.open import open_study

    # In a list, so that the snapshot can let go of the data before the jobs run.
    studies = [open_study(source_of(arguments), dummy=arguments.dummy, unblind=arguments.unblind)]
    studies.append(as_a_look(studies.pop(), arguments.after, arguments.final))
    overview, warnings = studies[0].overview, studies[0].early_warnings()

    def show(tables: Tables, notes: list[Note]) -> None:
        print_summary(as_published(overview, arguments.out, notes), arguments.out / REPORT, tables, notes)

    return Opened(overview.plan, warnings, lambda cache: write_snapshot(studies.pop(), cache), show)
