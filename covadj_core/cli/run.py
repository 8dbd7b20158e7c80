"""`covadj run`: check the plan, freeze it, run the workflow, and show the estimates."""

from argparse import Namespace
from pathlib import Path

from covadj_core.cli.supervise import start_engine
from covadj_core.cli.workflow import run_to_end
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.store.folder import ANALYSIS, REHEARSAL
from covadj_core.results.layout import REPORT


def main(arguments: Namespace) -> int:
    arguments.out = arguments.out or Path("results-dummy" if arguments.dummy else "results")
    with start_engine() as engine:
        # Imported here, while the engine imports Snakemake on another core.
        from covadj_core.cli.summary import print_summary
        from covadj_core.pipeline.snapshot import write_snapshot
        from covadj_core.study.open import open_study

        studies = [open_study(arguments.plan, dummy=arguments.dummy)]
        overview = studies[0].overview

        def snapshot(cache: Path) -> Graph:
            return write_snapshot(studies.pop(), cache)  # so that the data do not stay in memory while jobs run

        def show(graph: Graph, cache: Path) -> None:
            print_summary(overview, load(cache / graph.final_table), arguments.out / REPORT)

        return run_to_end(arguments, engine, REHEARSAL if arguments.dummy else ANALYSIS, snapshot, show)
