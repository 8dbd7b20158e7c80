"""`covadj check`: validate a plan against its data, and show what was understood."""

from argparse import Namespace

from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.data.prepare import Variable
from covadj_core.errors import InputError
from covadj_core.learners.registry import UnavailableError
from covadj_core.phrases import counted
from covadj_core.report.wording import describe_analysis, describe_design
from covadj_core.study.open import open_study
from covadj_core.study.study import Overview


def main(arguments: Namespace) -> int:
    study = open_study(arguments.plan)
    for plugin in study.plugins.values():
        try:
            plugin.import_libraries()
        except UnavailableError as error:
            raise InputError(f"analyses: {error}") from None
    overview = study.overview
    say(f"{counted(overview.rows_read, 'row')} in {overview.source}; {overview.population:,} in the population.\n")
    headings = [f"{label} (control)" if arm == 0 else label for arm, label in enumerate(overview.arms.shown)]
    print_table("Participants", ["", *headings], _counts(overview))
    if study.prepared.variables:
        print_table("Covariates", ["name", "kind", "note", "missing"], map(_covariate, study.prepared.variables), 3)
    say(f"{describe_design(overview.plan, overview.strata)}\n")
    analyses = [(name, each.learner or "", describe_analysis(each)) for name, each in overview.plan.analyses.items()]
    print_table("Analyses", ["name", "learner", "method"], analyses, 3)
    for name, outcome in overview.plan.outcomes.items():
        for contrast, margin in outcome.margin.items():
            say(f"{name}: the {contrast} is tested against the margin {margin:g}.")
    print_warnings([*overview.warnings, *(f"{task.title()}: {text}" for task in study.tasks for text in task.warnings)])
    say("The plan is ready to run.", "green")
    return 0


def _counts(overview: Overview) -> list[list[object]]:
    rows: dict[str, tuple[int, ...] | None] = {"in the arm": overview.arm_sizes}
    for name, counts in overview.outcomes.items():
        rows[f"{name}: missing"], rows[f"{name}: analysed"] = counts.missing, counts.analysed
        rows[f"{name}: events"] = counts.events
    return [[label, *(f"{row[arm]:,}" for arm in overview.arms.order)] for label, row in rows.items() if row]


def _covariate(variable: Variable) -> list[object]:
    kind = "indicator" if variable.is_indicator else "numeric"
    if variable.levels is not None:
        kind = f"categorical, {counted(len(variable.levels), 'level')}"
    return [variable.name, kind, f"dropped: {variable.dropped}" if variable.dropped else "", variable.missing]
