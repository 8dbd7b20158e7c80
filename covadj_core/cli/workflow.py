"""What `covadj run` and `covadj simulate` share: claim the folder, run the snapshot, and publish."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from covadj_core.cli.launch import Engine, run_workflow
from covadj_core.cli.terminal import say
from covadj_core.stages.folder import Folder
from covadj_core.stages.graph import Graph


def run_to_end(
    arguments: Namespace,
    engine: Engine,
    table: str,
    snapshot: Callable[[Path], Graph],
    show: Callable[[Graph, Path], None],
) -> int:
    """The exit status. `table` is the main file that the run publishes."""
    folder = Folder(arguments.out.resolve())
    with folder.claim(table):
        graph = snapshot(folder.cache)
        if not run_workflow(engine, graph, folder, arguments.cores, arguments.profile, arguments.snakemake_args):
            return 1
        built = all((folder.cache / path).exists() for path in [*graph.published.values(), graph.final_table])
        if folder.manifest().get("run_key") != graph.key or not built:
            say("Snakemake ended without publishing results for this plan.", stderr=True)
            return 0 if arguments.snakemake_args else 1
        show(graph, folder.cache)
    return 0
