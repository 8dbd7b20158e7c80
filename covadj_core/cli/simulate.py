"""`covadj simulate`: how the plan's analyses behave in trials like this one."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from covadj_core.cli.supervise import start_engine
from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.cli.workflow import run_to_end
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.store.folder import SIMULATED
from covadj_core.results.layout import REPORT


def main(arguments: Namespace) -> int:
    with start_engine() as engine:
        # Imported here, while the engine imports Snakemake on another core.
        from covadj_core.pipeline.simulation_snapshot import write_simulation_snapshot
        from covadj_core.simulation.open import open_simulation
        from covadj_core.simulation.views import panels

        study = open_simulation(arguments.plan)

        def show(graph: Graph, cache: Path) -> None:
            table = load(cache / graph.final_table)
            for panel in panels(table, study.overview.plan.inference.alternative):
                rows = (
                    [row[name] for name in ("analysis", "n", "rate", "coverage", "failed")] for row in panel.cells()
                )
                print_table(panel.title, ["analysis", "n", panel.rate_name, "coverage", "failed"], rows)
            print_warnings(study.overview.warnings)
            if (table["warnings"] != "").any():
                say("There are warnings or failed replicates. Read them in the report.", "yellow")
            say(f"Report: {arguments.out / REPORT}")

        snapshot = partial(write_simulation_snapshot, study, chunk_size=arguments.chunk_size)
        return run_to_end(arguments, engine, SIMULATED, snapshot, show)
