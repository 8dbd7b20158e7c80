"""Check a plan's simulation against its data, and resolve it into experiments."""

import numpy as np
import pandas as pd

from covadj_core.analysis.hypotheses import Family
from covadj_core.base.arrays import Floats
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.resampling import Resampling
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.load import load_plan
from covadj_core.plan.roles import Named, Role
from covadj_core.plan.schema import Plan
from covadj_core.plan.simulation import Simulation
from covadj_core.plan.source import Edited, PlanSource
from covadj_core.simulation.attendance import who_can_be_drawn
from covadj_core.simulation.cautions import check_data, warn_of_diluted_effects, with_cautions
from covadj_core.simulation.experiment import Experiment, SimulationOverview, SimulationStudy
from covadj_core.simulation.looks.design import check_looks, design_of
from covadj_core.simulation.outcomes import Source
from covadj_core.simulation.scenarios import SourceMaker, truth_of
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.checks.expectations import check_expected_data, check_expected_lock
from covadj_core.study.checks.plan import check_against_arms
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.estimations import check_objections, make_estimations
from covadj_core.study.family import members_of
from covadj_core.study.lock import check_lock
from covadj_core.study.outcomes import spread_over
from covadj_core.study.planned_design import make_assigner, simulated_arms
from covadj_core.study.prognostic.open import with_scores
from covadj_core.study.samples import make_sample, read_observations, with_rule_applied
from covadj_core.study.study import Estimation
from covadj_core.study.subgroups import read_groupings


def open_simulation(source: PlanSource | Edited, frame: pd.DataFrame | None = None) -> SimulationStudy:
    """Raises InputError with every problem found."""
    findings = Findings()
    study = with_scores(open_blinded(load_plan(source, findings), frame, findings, _needs), findings)
    plan, table, settings = study.plan, study.population.table, study.plan.simulation
    given_folds = study.given_folds(findings)
    analyses = study.analyses(None if given_folds is None else int(given_folds.max()) + 1, findings)
    if settings is None and not findings.has_refused("simulation"):
        findings.refuse(
            Code.INVALID_PLAN,
            "simulation",
            "the plan has no such section. Add one, as in "
            "`simulation: {replicates: 1000, sample_sizes: [200], scenarios: {no_effect: {effect: 0}}}`.",
        )
    arms = simulated_arms(plan, table, findings)
    if settings is None or arms is None:
        raise findings.error()

    check_against_arms(plan, arms, findings)
    check_looks(plan, findings)
    groupings, members = read_groupings(plan, table, findings), members_of(plan, arms, findings)
    family = Family.of(plan, members) if members else None
    assigner = make_assigner(plan, arms, table, findings)
    shares = tuple(assigner.shares.tolist())
    estimations = [
        estimation
        for name, each in analyses.items()
        for estimation in make_estimations(plan, study.prepared, arms, shares, name, each)
    ]
    estimations.sort(key=lambda estimation: list(plan.outcomes).index(estimation.outcome))
    _check_sizes(settings, estimations, arms, assigner.shares, findings)
    endpoints = {name: endpoint_of(each, comparisons_of(plan.treatment, arms)) for name, each in plan.outcomes.items()}
    of_members = _read_outcomes(study, findings)
    observed, resampled = {}, {}
    for name, values in of_members.items():
        observed[name] = spread_over(values, study.members.get(name))
        resampled[name] = spread_over(with_rule_applied(endpoints[name], values), study.members.get(name))
    if (drawn := who_can_be_drawn(endpoints, resampled, study.members, findings)) is not None:
        resampled = {name: np.where(drawn, values, np.nan) for name, values in resampled.items()}
        # With nobody left there is no truth to check an effect against, and that has been refused.
        resampled = {name: each for name, each in resampled.items() if not endpoints[name].is_missing(each).all()}
    maker = SourceMaker(study, arms, assigner.shares, resampled, findings, drawn, assigner.strata)
    pool = None if drawn is None else np.flatnonzero(drawn)
    experiments = {}
    for name, scenario in settings.scenarios.items():
        sources = maker.sources(name, scenario)
        for estimation in estimations:
            _check_response(estimation, analyses[estimation.analysis], sources.get(estimation.outcome), findings)
        experiments[name] = Experiment(
            plan.seed,
            len(table),
            assigner,
            sources,
            endpoints,
            given_folds,
            tuple(estimations),
            study.members,
            groupings,
            family,
            family is not None,
            maker.dropouts(name, scenario, sources),
            pool,
        )
    check_data(study, analyses, settings, observed, len(table) if pool is None else len(pool), findings)
    check_expected_data(plan, len(table), of_members, findings)
    if plan.expect.lock and not findings.problems:
        check_expected_lock(plan.expect, check_lock(study, analyses, Findings()), findings)
    if findings.problems:
        raise findings.error()
    for name, experiment in experiments.items():
        warn_of_diluted_effects(name, experiment, findings)
    smallest = min(settings.sample_sizes)
    experiments = {name: with_cautions(each, study, analyses, smallest) for name, each in experiments.items()}
    looks = design_of(plan, arms, estimations, findings)
    overview = SimulationOverview(
        **vars(study.provenance(analyses, findings)), settings=settings, arms=arms, looks=looks
    )
    plugins = {name: analysis.plugin for name, analysis in analyses.items() if analysis.plugin}
    return SimulationStudy(overview, study.covariates, study.prepared, plugins, experiments, study.scores)


def _is_resampled(plan: Plan, outcome: str) -> bool:
    scenarios = plan.simulation.scenarios.values() if plan.simulation else ()
    return any({"effect", "ratio"}.intersection(truth_of(scenario, outcome).given) for scenario in scenarios)


def _needs(plan: Plan, named: Named) -> bool:
    if named.role == Role.OUTCOME and named.outcome:
        return _is_resampled(plan, named.outcome)
    if named.role == Role.OUTCOME_FILTER and named.key.startswith("analyses."):
        return False  # it describes real dropouts
    return named.role not in (Role.TREATMENT, Role.SPARE)


def _read_outcomes(study: BlindedStudy, findings: Findings) -> dict[str, Floats]:
    """Each among its own population."""
    observed = {}
    for name, outcome in study.plan.outcomes.items():
        key, table = f"outcomes.{name}", study.population.table
        if name in study.members:
            table = table.take(np.flatnonzero(study.members[name]))
        if not (len(table) and _is_resampled(study.plan, name) and all(map(table.has, outcome.columns.values()))):
            continue
        if (values := read_observations(key, endpoint := endpoint_of(outcome), table, None, findings)) is None:
            continue
        if np.count_nonzero(known := ~endpoint.is_missing(values)) < 2:
            findings.refuse(
                Code.TOO_FEW,
                key,
                f"column {outcome.value_columns[-1]} has no outcomes to resample. Give the scenarios a `model`.",
            )
            continue
        endpoint.check_arm(values, table, known, "the population", key, findings)
        observed[name] = values
    return observed


def _check_sizes(
    settings: Simulation, estimations: list[Estimation], arms: ArmNames, shares: Floats, findings: Findings
) -> None:
    refuse_repeats("simulation.sample_sizes", map(str, settings.sample_sizes), findings)
    size, needed = (
        min(settings.sample_sizes),
        max([2, *(estimation.model.folds for estimation in estimations if estimation.model)]),
    )
    if size * shares.min() < needed:
        findings.refuse(
            Code.INVALID_PLAN,
            "simulation.sample_sizes",
            f"of {size} participants, arm {arms.labels[shares.argmin()]} would get about {size * shares.min():.1f}, "
            f"and the analyses need {needed}. Use a larger size, or fewer folds.",
        )


def _check_response(
    estimation: Estimation, analysis: ResolvedAnalysis, source: Source | None, findings: Findings
) -> None:
    if isinstance(source, Resampling) and estimation.model:
        # Everybody under every arm, so that the learner sees the whole range of responses.
        rows, arms = np.flatnonzero(~estimation.endpoint.is_missing(source.observations)), len(source.effects)
        rows, arm = np.tile(rows, arms), np.repeat(np.arange(arms), len(rows))
        observations = source.draw(rows, arm, np.full(len(rows), 0.5))
        check_objections(
            estimation, analysis, make_sample(estimation.endpoint, observations, rows, arm, arms), findings
        )
