"""Complete an overview with what only the fitted scores can tell: their fit, their warnings, and their lock's word."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample, inverse_link
from covadj_core.codes import Code
from covadj_core.covariates.prepare import prepare
from covadj_core.endpoints import endpoint_of
from covadj_core.findings import Findings
from covadj_core.fitting.scores import Agreement, Scored, agreement
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan
from covadj_core.study.checks.expectations import check_expected_lock
from covadj_core.study.deviations import score_deviations
from covadj_core.study.lock import deviation_warning
from covadj_core.study.prognostic.fitted import (
    hashes_of,
    score_here,
    validate_here,
    warnings_of_fit,
    with_score_columns,
)
from covadj_core.study.prognostic.score import ScoreFit
from covadj_core.study.study import Overview, Provenance, Study

Described = TypeVar("Described", bound=Provenance)


def with_fitted_scores(
    overview: Described, scored: Sequence[Scored], validated: Sequence[Agreement], samples: Sequence[Sample] = ()
) -> Described:
    """`samples` are those of the plan's outcomes, if real ones were read. Raises InputError as `expect.lock` asks."""
    plan, fits, warnings = overview.plan, {}, list(overview.warnings)
    by_outcome = dict(zip(plan.outcomes, samples, strict=True)) if samples else {}
    for name, own, in_earlier in zip(plan.prognostic, scored, validated, strict=True):
        fits[name] = ScoreFit(**hashes_of(own), validated=in_earlier, in_trial=_in_trial(name, own, plan, by_outcome))
        warnings += _warnings(name, own, in_earlier)
    columns = overview.columns_sha256 | {name: each.scores_sha256 for name, each in fits.items()}
    overview = replace(overview, score_fits=fits, warnings=tuple(warnings), columns_sha256=columns)
    return _against_its_lock(overview) if isinstance(overview, Overview) else overview  # type: ignore[return-value]


def scored_here(study: Study) -> Study:
    """With its scores in place of their stand-ins, by the steps of the workflow's jobs."""
    if not study.scores:
        return study
    scored = [score_here(score, study.covariates) for score in study.scores]
    validated, samples = (
        list(map(validate_here, study.scores)),
        [study.samples[each] for each in study.overview.plan.outcomes],
    )
    covariates = with_score_columns(study.covariates, [score.name for score in study.scores], scored)
    overview = with_fitted_scores(study.overview, scored, validated, samples)
    return replace(study, overview=overview, prepared=prepare(covariates))


def _in_trial(name: str, scored: Scored, plan: Plan, samples: Mapping[str, Sample]) -> dict[str, Agreement]:
    (family,), found = endpoint_of(plan.prognostic[name].outcome).families(), {}
    for outcome, sample in samples.items():
        if (kind := plan.outcomes[outcome].type) == "time_to_event":  # which has no one number to predict
            continue
        known = sample.with_outcome.any(axis=0)
        y = _level_numbers(sample) if kind == "ordinal" else sample.responses[0]
        found[outcome] = agreement(y[known], inverse_link(scored.values[sample.rows[known]], family), sample.arm[known])
    return found


def _level_numbers(sample: Sample) -> Floats:
    if sample.visits:
        return sample.visits.measured[list(sample.visits.target), 0].mean(axis=0)
    return sample.with_gaps[0]


def _warnings(name: str, scored: Scored, validated: Agreement) -> Iterator[Note]:
    yield from warnings_of_fit(name, scored)
    if not (scored.is_constant or validated.correlation > 2 / validated.participants**0.5):
        message = (
            "by cross-validation, the score predicts the earlier outcomes no better than chance, so it costs a little "
            "precision and gains none. Check its outcome, or use other terms or more data."
        )
        yield Note(Code.WEAK_SCORE, message, f"prognostic.{name}")


def _against_its_lock(overview: Overview) -> Overview:
    if (lock := overview.lock) is None:
        return overview
    hashes = {name: vars(each) for name, each in overview.score_fits.items()}
    if not (found := tuple(score_deviations(lock.scores, hashes))):
        return overview
    lock, findings = replace(lock, deviations=(*lock.deviations, *found)), Findings()
    check_expected_lock(overview.plan.expect, lock, findings)
    if findings.problems:
        raise findings.error()
    others = (note for note in overview.warnings if note.code != Code.LOCK_DEVIATION)
    return replace(overview, lock=lock, warnings=(*others, deviation_warning(len(lock.deviations))))
