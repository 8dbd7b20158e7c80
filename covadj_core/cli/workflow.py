"""What `covadj run` and `covadj simulate` share: claim the folder, run the snapshot, and publish."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from covadj_core.base.runtime import release_memory
from covadj_core.cli.execution import choose_execution
from covadj_core.cli.supervise import Engine, run_workflow
from covadj_core.cli.terminal import say
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.launch import Launch, tidy
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.publishing import complete_publishing


def run_to_end(
    arguments: Namespace,
    engine: Engine,
    kind: str,
    snapshot: Callable[[Path], Graph],
    show: Callable[[Graph, Path], None],
) -> int:
    """The exit status. `kind` is what the folder will hold."""
    folder = Folder(arguments.out.resolve())
    execution = choose_execution(arguments, folder)
    with folder.claim(kind):
        if complete_publishing(folder):
            say("An earlier run was stopped while it published its results. They are now complete.", stderr=True)
        tidy(folder)
        graph = snapshot(folder.cache)
        release_memory()
        if not run_workflow(engine, Launch.start(folder, graph, execution.executor), execution):
            return 1
        built = all((folder.cache / path).exists() for path in [*graph.published.values(), graph.final_table])
        if folder.manifest().get("run_key") != graph.key or not built:
            say("Snakemake ended without publishing results for this plan.", stderr=True)
            return 0 if arguments.snakemake_args else 1
        show(graph, folder.cache)
    return 0
