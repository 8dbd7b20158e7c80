"""Read a plan and its data, gather every problem, and resolve the work."""

import numpy as np
import pandas as pd

from covadj_core.data.arms import Arms, read_arms
from covadj_core.errors import Findings
from covadj_core.plan.columns import selects_by_arm
from covadj_core.plan.load import PlanSource
from covadj_core.plan.schema import Plan
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.baseline import describe_baseline
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.dummy import CANNOT_EXCLUDE, open_with_dummy_arms
from covadj_core.study.checks.follow_up import check_follow_up
from covadj_core.study.lock import check_lock, is_locked
from covadj_core.study.outcomes import Outcomes, doubt_of, read_blind, read_by_arm
from covadj_core.study.checks.plausibility import check_arm_leakage, check_outcome_leakage, check_repeated_people
from covadj_core.study.randomization import TrialDesign, ignores_strata, read_design
from covadj_core.study.study import Overview, Study, Task
from covadj_core.study.estimations import TaskChecker, make_tasks


def open_study(
    source: PlanSource,
    frame: pd.DataFrame | None = None,
    dummy: bool = False,
    blind: bool = False,
    in_process: bool = False,
) -> Study:
    """Raises InputError with every problem found.

    Args:
        dummy: Draw the arms at random, and never read the real ones.
        blind: Let nothing depend on the outcomes by real arm. Such a study can be described, but not run.
        in_process: Probe other people's learners in this process, and not in one of their own. Not under a
            lock, which covers the files that they read there.
    """
    findings = Findings()
    if dummy:
        blinded = open_with_dummy_arms(source, frame, findings)
    else:
        blinded = open_blinded(source, frame, findings, sees=lambda plan, key: not (blind and _is_sealed(plan, key)))
    plan, table = blinded.plan, blinded.population.table
    arms = read_arms(table, plan.treatment, findings) if table.has(plan.treatment.column) else None
    design = read_design(plan, table, arms, findings) if arms else TrialDesign(None, ())
    if blind and arms:
        outcomes = read_blind(plan, table, arms, design.strata, findings)
    else:
        outcomes = read_by_arm(plan, table, arms, design.strata, findings)
    analyses = blinded.analyses(outcomes.given_folds, findings, in_process and not is_locked(source))
    if arms is None:
        raise findings.error()

    _check_plausibility(blinded, analyses, arms, outcomes, blind, findings)
    tasks = _checked_tasks(blinded, analyses, arms, design, outcomes, blind, findings)
    if dummy and plan.treatment.arms and findings.has_refused("outcomes"):
        findings.refuse("treatment.arms", CANNOT_EXCLUDE)
    if findings.problems:
        raise findings.error()

    lock = check_lock(source, blinded, analyses, findings)
    overview = Overview(
        **vars(blinded.provenance(analyses, findings)),
        arms=arms.names,
        arm_sizes=tuple(np.bincount(arms.codes).tolist()),
        strata=1 if design.strata is None else int(design.strata.max()) + 1,
        outcomes_without_strata=_without_strata(tasks, outcomes),
        outcomes=outcomes.counts,
        baseline=describe_baseline(blinded.covariates, arms),
        dummy=dummy,
        lock=lock,
    )
    plugins = {name: analysis.plugin for name, analysis in analyses.items() if analysis.plugin}
    return Study(
        overview, blinded.population.ids, blinded.covariates, blinded.prepared, outcomes.samples, plugins, tasks
    )


def _is_sealed(plan: Plan, key: str) -> bool:
    """Where the arms select the rows, the outcomes' totals would be those of real arms."""
    return key.startswith("outcomes") and selects_by_arm(plan)


def _check_plausibility(
    study: BlindedStudy,
    analyses: dict[str, ResolvedAnalysis],
    arms: Arms,
    outcomes: Outcomes,
    blind: bool,
    findings: Findings,
) -> None:
    plan, table, own = study.plan, study.population.table, findings.fork()
    check_follow_up(plan, table, study.covariates, analyses, outcomes.rows, outcomes.observed, own)
    findings.join(own, doubt_of(arms) if blind else None)
    check_arm_leakage(study.covariates, arms, findings, with_gaps=not blind)
    if plan.data.id is None:
        check_repeated_people(table, study.prepared, arms, findings)
    for name, sample in outcomes.responses.items():
        check_outcome_leakage(name, sample, study.prepared, findings)


def _checked_tasks(
    study: BlindedStudy,
    analyses: dict[str, ResolvedAnalysis],
    arms: Arms,
    design: TrialDesign,
    outcomes: Outcomes,
    blind: bool,
    findings: Findings,
) -> tuple[Task, ...]:
    plan, counts = study.plan, None if blind else outcomes.counts
    checker = TaskChecker(plan, study.prepared, arms.names, outcomes.samples, outcomes.responses, counts, findings)
    tasks = [
        checker.checked(task, analysis)
        for name, analysis in analyses.items()
        for task in make_tasks(plan, study.prepared, design.allocation, name, analysis)
        if task.outcome in outcomes.samples
    ]
    return tuple(sorted(tasks, key=lambda task: list(plan.outcomes).index(task.outcome)))


def _without_strata(tasks: tuple[Task, ...], outcomes: Outcomes) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for task in tasks:
        if ignores_strata(task.method, outcomes.samples[task.outcome]):
            found.setdefault(task.analysis, []).append(task.outcome)
    return found
