"""Read a plan and its data, gather every problem, and resolve the work."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.data.arms import Arms, read_arms
from covadj_core.data.covariates import read_covariates
from covadj_core.data.population import select_population
from covadj_core.data.prepare import prepare
from covadj_core.data.sources import read_source
from covadj_core.data.table import Table
from covadj_core.endpoints import ENDPOINTS
from covadj_core.errors import Findings, InputError
from covadj_core.plan.columns import check_column_roles, named_columns, refuse_repeats
from covadj_core.plan.load import PlanSource, load_plan
from covadj_core.plan.schema import Plan
from covadj_core.sample import Sample
from covadj_core.study.analyses import ResolvedAnalysis, resolve_analysis
from covadj_core.study.feasibility import check_terms
from covadj_core.study.plausibility import check_arm_leakage, check_outcome_leakage, check_repeated_people
from covadj_core.study.randomization import TrialDesign, read_design
from covadj_core.study.samples import read_given_folds, read_sample
from covadj_core.study.study import OutcomeCounts, Overview, Study, Task
from covadj_core.study.tasks import TaskMaker


def open_study(source: PlanSource, frame: pd.DataFrame | None = None) -> Study:
    """Raises InputError with every problem found."""
    findings = Findings()
    plan, folder = load_plan(source, findings)
    _check_plan(plan, findings)
    table = _read_table(plan, folder, frame, findings)
    population = None if table is None else select_population(table, plan.data, findings)
    if table is None or population is None:
        _resolve_analyses(plan, None, findings)
        raise findings.error()

    covariates = read_covariates(population.table, plan.covariates, findings)
    prepared = prepare(covariates)
    arms = read_arms(population.table, plan.treatment, findings) if table.has(plan.treatment.column) else None
    design = read_design(plan, population.table, arms, findings) if arms else TrialDesign(None, ())
    samples, counts, given_folds = _read_outcomes(plan, population.table, arms, design, findings)
    analyses = _resolve_analyses(plan, given_folds, findings)
    computable = [
        name
        for name, analysis in analyses.items()
        if check_terms(f"analyses.{name}", analysis.terms, covariates, prepared, population.table, findings)
    ]
    tasks: list[Task] = []
    if arms:
        check_arm_leakage(covariates, arms, findings)
        if plan.data.id is None:
            check_repeated_people(population.table, prepared, arms, findings)
        for name, sample in samples.items():
            check_outcome_leakage(name, sample, prepared, findings)
        maker = TaskMaker(plan, prepared, arms.names, design.allocation, samples, counts, findings)
        tasks = [task for name in computable for task in maker.tasks(name, analyses[name])]
    if findings.problems or arms is None:
        raise findings.error()

    plugins = {name: analysis.plugin for name, analysis in analyses.items() if analysis.plugin}
    learner_versions: dict[str, dict[str, str]] = {}
    for plugin in sorted(plugins.values(), key=lambda plugin: plugin.name):
        learner_versions.setdefault(plugin.name, {}).update(plugin.versions())
    overview = Overview(
        plan=plan.model_copy(update={"analyses": {name: analysis.settings for name, analysis in analyses.items()}}),
        source=table.source,
        source_sha256=table.sha256,
        rows_read=len(table),
        population=len(population.table),
        arms=arms.names,
        arm_sizes=tuple(np.bincount(arms.codes).tolist()),
        strata=1 if design.strata is None else int(design.strata.max()) + 1,
        outcomes=counts,
        learner_versions=learner_versions,
        warnings=tuple(findings.warnings),
    )
    tasks.sort(key=lambda task: list(plan.outcomes).index(task.outcome))
    return Study(overview, population.ids, covariates, prepared, samples, plugins, tuple(tasks))


def _read_table(plan: Plan, folder: Path, frame: pd.DataFrame | None, findings: Findings) -> Table | None:
    try:
        table = read_source(plan.data, folder, frame)
    except InputError as error:
        findings.problems.extend(error.problems)
        return None
    for key, column in named_columns(plan):
        table.require(key, column, findings)
    return table


def _check_plan(plan: Plan, findings: Findings) -> None:
    check_column_roles(plan, findings)
    if plan.randomization.scheme == "minimization" and not plan.randomization.strata:
        findings.refuse("randomization.strata", "minimization balances factors, and the plan names none. List them.")
    for name, outcome in plan.outcomes.items():
        ENDPOINTS[outcome.type].check(outcome, f"outcomes.{name}", findings)
        refuse_repeats(f"outcomes.{name}.contrasts", outcome.contrasts, findings)
    _refuse_names_equal_but_for_case("outcomes", plan.outcomes, findings)
    _refuse_names_equal_but_for_case("analyses", plan.analyses, findings)


def _refuse_names_equal_but_for_case(key: str, names: Iterable[str], findings: Findings) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            findings.refuse(key, f"{twin} and {name} would share a file on disks that ignore case. Rename {name}.")


def _read_outcomes(
    plan: Plan, table: Table, arms: Arms | None, design: TrialDesign, findings: Findings
) -> tuple[dict[str, Sample], dict[str, OutcomeCounts], int | None]:
    """Each outcome's sample and counts, and the number of folds in `fold_column`."""
    table = table.take(arms.rows) if arms else table
    column = plan.data.fold_column
    given_folds = read_given_folds(table, column, findings) if column and table.has(column) else None
    samples, counts = {}, {}
    for name, outcome in plan.outcomes.items():
        key = f"outcomes.{name}"
        if table.has(outcome.column) and (
            read := read_sample(key, outcome, table, arms, given_folds, design.strata, findings)
        ):
            samples[name], counts[name] = read
    return samples, counts, None if given_folds is None else int(given_folds.max()) + 1


def _resolve_analyses(plan: Plan, given_folds: int | None, findings: Findings) -> dict[str, ResolvedAnalysis]:
    resolved = {name: resolve_analysis(name, plan, given_folds, findings) for name in plan.analyses}
    analyses = {name: analysis for name, analysis in resolved.items() if analysis}
    cross_fitted = {name: a.model.folds for name, a in analyses.items() if a.model and a.model.folds > 1}
    if given_folds and not cross_fitted:
        findings.warn("data.fold_column", "no analysis is cross-fitted, so these folds are not used.")
    for name, folds in cross_fitted.items():
        if given_folds and folds != given_folds:
            findings.refuse(
                f"analyses.{name}.folds",
                f"this asks for {folds} folds, and `data.fold_column` has {given_folds}. Remove one of the two keys.",
            )
            del analyses[name]
    return analyses
