"""What `run`, `simulate` and `compare` share: claim the folder, run the snapshot, publish, and record the end."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from covadj_core.base.runtime import release_memory
from covadj_core.base.strictness import refuse_unaccepted
from covadj_core.cli.answer import Answer
from covadj_core.cli.execution import choose_execution
from covadj_core.cli.supervise import Engine, run_workflow
from covadj_core.cli.terminal import say
from covadj_core.errors import InputError
from covadj_core.notes import Note
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.launch import Launch, tidy
from covadj_core.pipeline.store.artifacts import load
from covadj_core.pipeline.store.attempt import Attempt
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.publishing import complete_publishing
from covadj_core.plan.schema import Plan
from covadj_core.results.status import Ending


class Opened(NamedTuple):
    """A plan that has passed its checks."""

    plan: Plan
    warnings: list[Note]
    snapshot: Callable[[Path], Graph]
    show: Callable[[Any, list[Note]], None]
    """Is given the published tables by name, which are none under --quiet, and the notes."""


def run_to_end(arguments: Namespace, engine: Engine, kind: str, opening: Callable[[], Opened]) -> Answer:
    """`kind` is what the folder will hold."""
    folder = Folder(arguments.out.resolve())
    try:
        execution = choose_execution(arguments, folder)
    except InputError:
        with Attempt(folder, kind):  # which records the refusal
            raise
    with Attempt(folder, kind, recorded=not execution.only_looks) as attempt:
        opened = opening()
        accepted = opened.plan.expect.warnings if arguments.strict else None
        refuse_unaccepted(opened.warnings, accepted)
        attempt.claim()
        if complete_publishing(folder):
            say("An earlier run was stopped while it published its results. They are now complete.", stderr=True)
        tidy(folder)
        graph = opened.snapshot(folder.cache)
        release_memory()
        launch = Launch.start(folder, graph, execution.executor, accepted=accepted)
        if failures := run_workflow(engine, launch, execution):
            attempt.record(Ending("failed", failures))
            return Answer(1, "failed", failures)
        if not launch.has_published:
            say("Snakemake ended without publishing results for this plan.", stderr=True)
            attempt.record(Ending("interrupted"))
            return Answer(0 if arguments.snakemake_args else 1, "interrupted")
        tables, manifest = {} if arguments.quiet else load(folder.cache / graph.final_tables), folder.manifest()
        notes = list(attempt.succeed().notes)
    opened.show(tables, notes)
    output = {"manifest_sha256": manifest["sha256"], "lock": manifest.get("lock")}
    output |= {name.removesuffix(".csv"): table for name, table in tables.items()}
    return Answer(notes=notes, output=output)
