"""`covadj run`: check the plan, freeze it, run the workflow, and show the estimates."""

from argparse import Namespace

import pandas as pd

from covadj_core.cli.launch import run_workflow
from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.inference.estimate import MEAN
from covadj_core.phrases import counted
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results import formats
from covadj_core.results.tables import estimates_table
from covadj_core.stages.files import load
from covadj_core.stages.folder import REPORT, Folder
from covadj_core.stages.snapshot import write_snapshot
from covadj_core.study.open import open_study


def main(arguments: Namespace) -> int:
    study = open_study(arguments.plan)
    overview, folder = study.overview, Folder(arguments.out.resolve())
    with folder.claim() as lock:
        graph = write_snapshot(study, folder.cache)
        del study  # the jobs read the snapshot, so the data need not stay in memory twice
        if not run_workflow(graph, folder, lock, arguments.cores, arguments.profile, arguments.snakemake_args):
            return 1
        if folder.manifest().get("run_key") != graph.key:
            say("Snakemake ended without publishing results for this plan.", stderr=True)
            return 0 if arguments.snakemake_args else 1
        results = [folder.cache / path for path in graph.jobs[graph.key].inputs["results"]]
        if not all(path.exists() for path in results):  # a dry run after the cache was deleted
            return 0
        estimates = estimates_table(overview, [load(path) for path in results])
    _print_estimates(estimates, overview.plan.inference.confidence)
    print_warnings(overview.warnings)
    if warned := (estimates["warnings"] != "").sum():
        say(f"{counted(warned, 'estimate')} with warnings (marked !). Read them in the report.", "yellow")
    say(f"Report: {arguments.out / REPORT}")
    return 0


def _print_estimates(estimates: pd.DataFrame, confidence: float) -> None:
    headings = ["analysis", "estimate", f"{100 * confidence:g}% interval", "p-value", "variance reduction"]
    contrasts = estimates[estimates["contrast"] != MEAN]
    for (outcome, contrast, arm, control), rows in contrasts.groupby(
        ["outcome", "contrast", "arm", "reference"], sort=False
    ):
        decimals = formats.decimals_for(rows["std_error"])
        table = [
            [
                row.analysis + (" !" if row.warnings else ""),
                formats.number(row.estimate, decimals),
                formats.interval(row.ci_lower, row.ci_upper, decimals),
                formats.p_value(row.p_value),
                "" if row.analysis == UNADJUSTED else formats.percent(row.variance_reduction),
            ]
            for row in rows.itertuples()
        ]
        print_table(f"{outcome}: {formats.words(contrast)}, {arm} against {control}", headings, table)
