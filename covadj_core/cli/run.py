"""`covadj run`: check the plan, freeze it, run the workflow, and show the estimates."""

from argparse import Namespace

from covadj_core.cli.launch import Engine, run_workflow, start_engine
from covadj_core.cli.terminal import say
from covadj_core.stages.files import load
from covadj_core.stages.folder import REPORT, Folder


def main(arguments: Namespace) -> int:
    with start_engine() as engine:
        return _run(arguments, engine)


def _run(arguments: Namespace, engine: Engine) -> int:
    # Imported here, while the engine imports Snakemake on another core.
    from covadj_core.cli.summary import print_summary
    from covadj_core.results.tables import estimates_table
    from covadj_core.stages.snapshot import write_snapshot
    from covadj_core.study.open import open_study

    study = open_study(arguments.plan)
    overview, folder = study.overview, Folder(arguments.out.resolve())
    with folder.claim():
        graph = write_snapshot(study, folder.cache)
        del study  # the jobs read the snapshot, so the data need not stay in memory twice
        if not run_workflow(engine, graph, folder, arguments.cores, arguments.profile, arguments.snakemake_args):
            return 1
        results = [folder.cache / path for path in graph.jobs[graph.key].inputs["results"]]
        if folder.manifest().get("run_key") != graph.key or not all(path.exists() for path in results):
            say("Snakemake ended without publishing results for this plan.", stderr=True)
            return 0 if arguments.snakemake_args else 1
        estimates = estimates_table(overview, [load(path) for path in results])
    print_summary(overview, estimates, arguments.out / REPORT)
    return 0
