"""Read a plan and its data, gather every problem, and resolve the work."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covadj_core.codes import Code
from covadj_core.data.arms import Arms, read_arms
from covadj_core.estimators.cautions import ignores_strata
from covadj_core.findings import Findings
from covadj_core.plan.arm_copies import refuse_splits_by_the_arm
from covadj_core.plan.columns import selects_by_arm
from covadj_core.plan.load import load_plan
from covadj_core.plan.roles import Named
from covadj_core.plan.schema import Plan
from covadj_core.plan.source import Edited, LoadedPlan, PlanSource
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.baseline import describe_baseline
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.checks.expectations import check_expected_arms, check_expected_data, check_expected_lock
from covadj_core.study.checks.follow_up import check_follow_up
from covadj_core.study.checks.plan import check_against_arms
from covadj_core.study.checks.plausibility import check_arm_leakage, check_outcome_leakage, check_repeated_people
from covadj_core.study.dummy import CANNOT_EXCLUDE, open_with_dummy_arms
from covadj_core.study.estimations import EstimationChecker, make_estimations
from covadj_core.study.lock import check_lock, check_may_unblind, is_locked
from covadj_core.study.outcomes import Outcomes, doubt_of, of_members, read_blind, read_by_arm
from covadj_core.study.prognostic.open import with_scores
from covadj_core.study.randomization import TrialDesign, read_design
from covadj_core.study.study import Estimation, Overview, Study
from covadj_core.study.subgroups import read_groupings, refuse_copies_among
from covadj_core.study.titles import read_titles


def open_study(
    source: PlanSource | Edited,
    frame: pd.DataFrame | None = None,
    dummy: bool = False,
    blind: bool = False,
    in_process: bool = False,
    unblind: bool = False,
) -> Study:
    """Raises InputError with every problem found.

    Args:
        dummy: Draw the arms at random, and never read the real ones.
        blind: Let nothing depend on the outcomes by real arm. Such a study can be described, but not run.
        in_process: Probe other people's learners in this process, and not in one of their own. Not under a
            lock, which covers the files that they read there.
        unblind: The user asked for the real arms, which a blinded plan needs.
    """
    findings = Findings()
    loaded = load_plan(source, findings)
    _check_blinding(loaded, frame, dummy, unblind, findings)
    if (dummy or blind) and not loaded.plan.blinded:
        refuse_splits_by_the_arm(loaded.plan, findings)
    if dummy:
        blinded = open_with_dummy_arms(loaded, frame, findings)
    else:
        blinded = open_blinded(
            loaded, frame, findings, sees=lambda plan, each: not (blind and _is_sealed(plan, each)), unblind=unblind
        )
    in_process = in_process and not is_locked(loaded)
    blinded = with_scores(blinded, findings, in_process)
    plan, table = blinded.plan, blinded.population.table
    arms = read_arms(table, plan.treatment, findings) if table.has(plan.treatment.column) else None
    if arms:
        check_against_arms(plan, arms.names, findings)
    groupings = read_groupings(plan, table, findings)
    if arms:
        refuse_copies_among(groupings, arms, findings)
    design = read_design(plan, table, arms, findings) if arms else TrialDesign(None, ())
    if blind and arms:
        outcomes = read_blind(blinded, arms, design.strata, findings)
    else:
        outcomes = read_by_arm(blinded, arms, design.strata, findings)
    analyses = blinded.analyses(outcomes.given_folds, findings, in_process)
    check_expected_data(plan, len(table), of_members(outcomes.observed, outcomes.members), findings)
    if arms is None:
        raise findings.error()

    check_expected_arms(plan.expect, len(table), arms.unknown, findings)
    _check_plausibility(blinded, analyses, arms, outcomes, blind, findings)
    estimations = _checked_estimations(blinded, analyses, arms, design, outcomes, blind, findings)
    if dummy and plan.treatment.arms and findings.has_refused("outcomes"):
        findings.refuse(Code.UNSUPPORTED, "treatment.arms", CANNOT_EXCLUDE)
    if findings.problems:
        raise findings.error()

    lock = check_lock(blinded, analyses, findings)
    check_expected_lock(plan.expect, lock, findings)
    if findings.problems:
        raise findings.error()
    overview = Overview(
        **vars(blinded.provenance(analyses, findings)),
        arms=arms.names,
        arm_sizes=tuple(np.bincount(arms.codes).tolist()),
        strata=1 if design.strata is None else int(design.strata.max()) + 1,
        outcomes_without_strata=_without_strata(estimations, outcomes),
        outcomes=outcomes.counts,
        baseline=describe_baseline(blinded.covariates, arms),
        dummy=dummy,
        lock=lock,
        unblind=unblind,
        titles=read_titles(plan, table),
        subgroups={each.name: each.levels for each in groupings},
    )
    plugins = {name: analysis.plugin for name, analysis in analyses.items() if analysis.plugin}
    ids, samples = blinded.population.ids, outcomes.samples
    data = ids, blinded.covariates, blinded.prepared, samples
    return Study(overview, *data, plugins, estimations, groupings, scores=blinded.scores)


def _check_blinding(
    loaded: LoadedPlan, frame: pd.DataFrame | None, dummy: bool, unblind: bool, findings: Findings
) -> None:
    if dummy and unblind:
        findings.refuse(
            Code.INVALID_USAGE, "--unblind", "a dummy run never reads the real arms. Give --dummy or --unblind."
        )
        raise findings.error()
    if loaded.plan.blinded and unblind:
        check_may_unblind(loaded, frame, findings)
    elif loaded.plan.blinded and not dummy:
        message = (
            "this run would show the real arms. To rehearse, give --dummy. To unblind a locked plan, give --unblind. "
            "analyze() and a module's config take `dummy` and `unblind`."
        )
        findings.refuse(Code.STILL_BLIND, "blinded", message)
        raise findings.error()


def _is_sealed(plan: Plan, named: Named) -> bool:
    """Where the arms select the rows, the outcomes' totals would be those of real arms."""
    return named.outcome is not None and selects_by_arm(plan)


def _check_plausibility(
    study: BlindedStudy,
    analyses: dict[str, ResolvedAnalysis],
    arms: Arms,
    outcomes: Outcomes,
    blind: bool,
    findings: Findings,
) -> None:
    plan, table, own = study.plan, study.population.table, findings.fork()
    check_follow_up(plan, table, study.covariates, analyses, outcomes.rows, outcomes.observed, own, outcomes.members)
    findings.join(own, doubt_of(arms) if blind else None)
    check_arm_leakage(study.covariates, arms, findings, with_gaps=not blind)
    if plan.data.id is None:
        check_repeated_people(table, study.prepared, arms, findings)
    for name, sample in outcomes.responses.items():
        check_outcome_leakage(name, sample, study.prepared, findings)


def _checked_estimations(
    study: BlindedStudy,
    analyses: dict[str, ResolvedAnalysis],
    arms: Arms,
    design: TrialDesign,
    outcomes: Outcomes,
    blind: bool,
    findings: Findings,
) -> tuple[Estimation, ...]:
    plan, counts = study.plan, None if blind else outcomes.counts
    checker = EstimationChecker(
        plan, study.prepared, arms.names, outcomes.samples, outcomes.responses, counts, study.population.ids, findings
    )
    estimations = [
        checker.checked(replace(estimation, affected=study.affected.get(name)), analysis)
        for name, analysis in analyses.items()
        for estimation in make_estimations(plan, study.prepared, arms.names, design.allocation, name, analysis)
        if estimation.outcome in outcomes.samples
    ]
    return tuple(sorted(estimations, key=lambda estimation: list(plan.outcomes).index(estimation.outcome)))


def _without_strata(estimations: tuple[Estimation, ...], outcomes: Outcomes) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for estimation in estimations:
        may_pool = not estimation.estimator.compares_within_strata
        if may_pool and ignores_strata(estimation.method, outcomes.samples[estimation.outcome]):
            found.setdefault(estimation.analysis, []).append(estimation.outcome)
    return found
