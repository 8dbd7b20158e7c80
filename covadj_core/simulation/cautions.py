"""What a simulation's reader must be told: the warnings of a real run, and the ways in which resampling flatters."""

from collections.abc import Iterator
from dataclasses import replace
from math import exp, log

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.covariates.design import Design
from covadj_core.data.arms import read_arms
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.resampling import Resampling
from covadj_core.findings import Findings
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED, Analysis
from covadj_core.plan.simulation import Simulation
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.trials import draw_trial
from covadj_core.simulation.truth import aims_elsewhere, may_be_biased
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.blinded import BlindedStudy
from covadj_core.study.checks.follow_up import check_follow_up
from covadj_core.study.checks.plausibility import check_arm_leakage, check_outcome_leakage, check_repeated_people
from covadj_core.study.randomization import departs
from covadj_core.study.study import Estimation

# By chance alone, columns explain about their number over the rows of an outcome's variance.
NOTABLE_EXCESS = 0.03
NOTABLE_CHANCE_FIT = 0.02


def check_data(
    study: BlindedStudy,
    analyses: dict[str, ResolvedAnalysis],
    settings: Simulation,
    observed: dict[str, Floats],
    pool_size: int,
    findings: Findings,
) -> None:
    plan, table = study.plan, study.population.table
    check_follow_up(plan, table, study.covariates, analyses, np.arange(len(table)), observed, findings, study.members)
    if table.has(plan.treatment.column) and (arms := read_arms(table, plan.treatment, Findings())):
        check_arm_leakage(study.covariates, arms, findings, with_gaps=False)
        sizes = np.bincount(arms.codes)
        if not plan.randomization.allocation and departs(sizes, np.full(len(sizes), 1 / len(sizes))):
            findings.warn(
                Code.ASSUMED_ARMS,
                "randomization.allocation",
                "simulated arms are equal, unlike the data's. Set this if you mean otherwise.",
            )
    if plan.data.id is None:
        check_repeated_people(table, study.prepared, None, findings)
    for name, values in observed.items():
        rows = np.flatnonzero(~endpoint_of(plan.outcomes[name]).is_missing(values))
        outcome = plan.outcomes[name]
        by_visit = values.reshape(len(outcome.visit_names) or 1, -1, len(table))
        at_target = by_visit[max(outcome.target_visits, default=0)]
        everybody = Sample(rows, np.zeros_like(rows), 1, at_target[:1, rows], ("gaussian",))
        check_outcome_leakage(name, everybody, study.prepared, findings)
    if observed and max(settings.sample_sizes) > pool_size:
        findings.warn(
            Code.OPTIMISTIC_SIMULATION,
            "simulation.sample_sizes",
            f"the data have {pool_size:,} participants{' to draw' * (pool_size < len(table))}, so larger resampled "
            "trials repeat them. Learners then see "
            "fewer different people than in a real trial, and the gain from adjustment is only a rough guide.",
        )


def with_cautions(
    experiment: Experiment, study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], n: int
) -> Experiment:
    """The design is judged on the first trial of size `n`."""
    samples, estimations = draw_trial(experiment, n, 0).samples, []
    for estimation in experiment.estimations:
        flattery = _flattery(estimation, experiment, study, analyses[estimation.analysis])
        cautions = [Note(Code.OPTIMISTIC_SIMULATION, text) for text in flattery]
        cautions += _of_dropout(estimation, experiment, study.plan.analyses.get(estimation.analysis))
        if isinstance(sample := samples[estimation.outcome], Sample):
            for note in estimation.estimator.cautions(study.plan, estimation.method, estimation.model, sample):
                depends_on_size = note.code == Code.SMALL_STRATA
                cautions.append(
                    replace(note, message=f"in a trial of {n:,}, {note.message}") if depends_on_size else note
                )
        estimations.append(replace(estimation, warnings=(*estimation.warnings, *cautions)))
    return replace(experiment, estimations=tuple(estimations))


def _of_dropout(estimation: Estimation, experiment: Experiment, settings: Analysis | None) -> Iterator[Note]:
    if may_be_biased(experiment, estimation):
        yield Note(
            Code.SEEN_ONLY,
            "this compares only those who were seen, so dropout that depends on the last value may bias it; it gets no "
            "sample size",
        )
    if any(aims_elsewhere(experiment, estimation, row.comparison) for row in experiment.rows(estimation)):
        yield Note(
            Code.UNUSED_SETTING,
            f"where there is an effect, {estimation.method.assume} aims at another value than that of the complete "
            "data, so it has a rejection rate, but no true value, bias, coverage or sample size",
        )
    if settings and settings.dropout and settings.dropout.where:
        yield Note(
            Code.UNUSED_SETTING,
            "`dropout.where` describes real dropouts, so the simulation makes the assumption of every dropout, and "
            "may take away more of the effect than the real analysis would",
        )
    if settings and settings.tipping:
        yield Note(Code.UNUSED_SETTING, "`tipping` is not simulated: these results are those without any shift")


def _flattery(
    estimation: Estimation, experiment: Experiment, study: BlindedStudy, analysis: ResolvedAnalysis
) -> Iterator[str]:
    source, model = experiment.sources[estimation.outcome], estimation.model
    if not isinstance(source, Resampling):
        return
    if model and model.folds == 1 and analysis.learner:
        design = Design(study.prepared, model.candidates, model.forced)
    elif terms := (*estimation.fixed_terms, *estimation.visit_terms):
        design = Design(study.prepared, terms)
    else:
        return
    columns, rows = len(design.column_names), source.complete.shape[1]
    if analysis.learner and not analysis.learner.abilities.parametric:
        yield "with no folds, this learner can memorize the copies of a resampled person, which overstates its power"
    elif columns / rows > NOTABLE_CHANCE_FIT:
        yield (
            f"with no folds, {columns} columns explain about {min(columns / rows, 1):.0%} of {rows:,} people's "
            "outcomes by chance, which resampling counts as a real gain; simulate a cross-fitted analysis beside it"
        )


def warn_of_diluted_effects(scenario: str, experiment: Experiment, findings: Findings) -> None:
    """Copies of one person share a time, so a small pilot has many ties even if its own times all differ."""
    for estimation in (each for each in experiment.estimations if each.analysis == UNADJUSTED):
        source = experiment.sources[estimation.outcome]
        for measure, comparison in experiment.rows(estimation):
            if not isinstance(source, Resampling) or measure.name != "hazard_ratio" or source.are_alike(comparison):
                continue
            asked = sum(weight * source.effects[arm] for arm, weight in comparison.weights.items())
            true = source.true_value(measure, comparison)
            if 0 < true != 1 and (excess := (asked / log(true)) ** 2 - 1) > NOTABLE_EXCESS:
                findings.warn(
                    Code.DILUTED_EFFECT,
                    f"simulation.scenarios.{scenario}",
                    f"tied times make the hazard ratio of {estimation.outcome} {true:.3f}, and not {exp(asked):.3f}. "
                    f"A trial without such ties needs about {1 - 1 / (1 + excess):.0%} fewer events for it than is "
                    "shown, which the interval does not allow for. Use more data, or a slightly stronger ratio.",
                )
