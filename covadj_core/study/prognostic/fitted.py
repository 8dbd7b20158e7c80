"""The steps from fitted scores to the prepared covariates, and all the steps of a score in one process."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from covadj_core.base.runtime import one_thread
from covadj_core.codes import Code
from covadj_core.contract.registry import UnavailableError
from covadj_core.covariates.read import Covariate
from covadj_core.errors import LearnerError
from covadj_core.fitting.scores import Agreement, Scored, apply_score, fit_score, validate_score
from covadj_core.notes import Note
from covadj_core.study.hashes import hash_of
from covadj_core.study.prognostic.score import Score


def with_score_columns(
    covariates: tuple[Covariate, ...], names: Sequence[str], scored: Sequence[Scored]
) -> tuple[Covariate, ...]:
    """The scores come last, so that they change nothing in the preparation of the others."""
    return (*covariates, *(Covariate(name, each.values) for name, each in zip(names, scored, strict=True)))


def hashes_of(scored: Scored) -> dict[str, str]:
    """By their keys in a lock and in a manifest."""
    return {
        "scores_sha256": hash_of("scores", scored.values.astype("<f8")),
        "earlier_scores_sha256": hash_of("scores", scored.of_earlier.astype("<f8")),
    }


def warnings_of_fit(name: str, scored: Scored) -> Iterator[Note]:
    key = f"prognostic.{name}"
    for warning in scored.warnings:
        yield Note(warning.code, f"in the earlier data, {warning}.", key)
    if scored.is_constant:
        message = "the score is the same for everybody in the trial, so it was dropped. Check its outcome and terms."
        yield Note(Code.WEAK_SCORE, message, key)


def score_here(score: Score, covariates: tuple[Covariate, ...]) -> Scored:
    """Raises LearnerError."""
    with _as_in_a_job(score):
        return apply_score(score.earlier, fit_score(score.earlier), score.inputs_among(covariates))


def validate_here(score: Score) -> Agreement:
    with _as_in_a_job(score):
        return validate_score(score.earlier)


@contextmanager
def _as_in_a_job(score: Score) -> Iterator[None]:
    try:
        score.plugin.import_libraries()  # first, since a limit on threads holds only for those that are loaded
        with one_thread():
            yield
    except (LearnerError, UnavailableError) as error:
        raise LearnerError(f"the score {score.name}: {error}") from error
