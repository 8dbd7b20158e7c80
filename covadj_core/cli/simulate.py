"""`covadj simulate`: how the plan's analyses behave in trials like this one."""

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING

from covadj_core.cli.answer import Answer
from covadj_core.cli.supervise import start_engine
from covadj_core.pipeline.store.folder import SIMULATED
from covadj_core.results.layout import REPORT

if TYPE_CHECKING:
    from covadj_core.cli.workflow import Opened


def main(arguments: Namespace) -> Answer:
    with start_engine() as engine:
        # The imports come from here on, while the engine imports Snakemake on another core.
        from covadj_core.cli.workflow import run_to_end

        return run_to_end(arguments, engine, SIMULATED, partial(_open, arguments))


def _open(arguments: Namespace) -> "Opened":
    from covadj_core.cli.source import source_of
    from covadj_core.cli.summary import print_simulation
    from covadj_core.cli.workflow import Opened
    from covadj_core.pipeline.simulation_snapshot import write_simulation_snapshot
    from covadj_core.simulation.open import open_simulation

    study = open_simulation(source_of(arguments))
    snapshot = partial(write_simulation_snapshot, study, chunk_size=arguments.chunk_size)
    show = partial(print_simulation, study.overview, arguments.out / REPORT)
    return Opened(study.overview.plan, study.early_warnings(), snapshot, show)
