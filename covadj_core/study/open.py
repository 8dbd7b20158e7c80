"""Read a plan and its data, gather every problem, and resolve the work."""

import numpy as np
import pandas as pd

from covadj_core.data.arms import Arms, read_arms
from covadj_core.data.table import Table
from covadj_core.endpoints import endpoint_of
from covadj_core.errors import Findings
from covadj_core.plan.columns import named_columns
from covadj_core.plan.load import PlanSource
from covadj_core.plan.schema import Plan
from covadj_core.sample import Sample
from covadj_core.study.baseline import describe_baseline
from covadj_core.study.blinded import open_blinded
from covadj_core.study.dummy import CANNOT_EXCLUDE, open_with_dummy_arms
from covadj_core.study.lock import check_lock
from covadj_core.study.plausibility import check_arm_leakage, check_outcome_leakage, check_repeated_people
from covadj_core.study.randomization import TrialDesign, read_design
from covadj_core.study.samples import read_given_folds, read_sample
from covadj_core.study.study import OutcomeCounts, Overview, Study
from covadj_core.study.tasks import TaskChecker, make_tasks


def open_study(source: PlanSource, frame: pd.DataFrame | None = None, dummy: bool = False) -> Study:
    """Raises InputError with every problem found."""
    findings = Findings()
    blinded = open_with_dummy_arms(source, frame, findings) if dummy else open_blinded(source, frame, findings)
    plan, table, prepared = blinded.plan, blinded.population.table, blinded.prepared
    arms = read_arms(table, plan.treatment, findings) if table.has(plan.treatment.column) else None
    design = read_design(plan, table, arms, findings) if arms else TrialDesign(None, ())
    samples, counts, given_folds = _read_outcomes(plan, table, arms, design, findings)
    analyses = blinded.analyses(given_folds, findings)
    if arms is None:
        raise findings.error()

    check_arm_leakage(blinded.covariates, arms, findings)
    if plan.data.id is None:
        check_repeated_people(table, prepared, arms, findings)
    for name, sample in samples.items():
        check_outcome_leakage(name, sample, prepared, findings)
    checker = TaskChecker(plan, prepared, arms.names, samples, counts, findings)
    tasks = [
        checker.checked(task, analysis)
        for name, analysis in analyses.items()
        for task in make_tasks(plan, prepared, design.allocation, name, analysis)
        if task.outcome in samples
    ]
    if dummy and plan.treatment.arms and any(problem.startswith("outcomes.") for problem in findings.problems):
        findings.refuse("treatment.arms", CANNOT_EXCLUDE)
    if findings.problems:
        raise findings.error()

    lock = check_lock(source, blinded, analyses, findings)
    overview = Overview(
        **vars(blinded.provenance(analyses, findings)),
        arms=arms.names,
        arm_sizes=tuple(np.bincount(arms.codes).tolist()),
        strata=1 if design.strata is None else int(design.strata.max()) + 1,
        outcomes=counts,
        baseline=describe_baseline(blinded.covariates, arms),
        dummy=dummy,
        lock=lock,
    )
    plugins = {name: analysis.plugin for name, analysis in analyses.items() if analysis.plugin}
    tasks.sort(key=lambda task: list(plan.outcomes).index(task.outcome))
    return Study(overview, blinded.population.ids, blinded.covariates, prepared, samples, plugins, tuple(tasks))


def _read_outcomes(
    plan: Plan, table: Table, arms: Arms | None, design: TrialDesign, findings: Findings
) -> tuple[dict[str, Sample], dict[str, OutcomeCounts], int | None]:
    """Each outcome's sample and counts, and the number of folds in `fold_column`."""
    still_needed = {column for key, column in named_columns(plan) if not key.startswith("covariates")}
    table = table.without(name for name in plan.covariates.names if name not in still_needed)
    table = table.take(arms.rows) if arms else table
    column = plan.data.fold_column
    given_folds = read_given_folds(table, column, findings) if column and table.has(column) else None
    samples, counts = {}, {}
    for name, outcome in plan.outcomes.items():
        key = f"outcomes.{name}"
        if all(map(table.has, outcome.columns.values())) and (
            read := read_sample(key, endpoint_of(outcome), table, arms, given_folds, design.strata, findings)
        ):
            samples[name], counts[name] = read
    return samples, counts, None if given_folds is None else int(given_folds.max()) + 1
