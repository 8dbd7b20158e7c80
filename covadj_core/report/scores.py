"""A plan's prognostic scores, in words and cells, for the reports and for `covadj check`."""

from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

from covadj_core.base.phrases import counted, listing
from covadj_core.fitting.scores import FOLDS, Agreement
from covadj_core.plan.schema import Outcome, Prognostic
from covadj_core.study.prognostic.score import ScoreRecord
from covadj_core.study.study import Provenance

_SCALES = {"continuous": "mean", "binary": "log odds", "count": "log mean"}
_ALL = 10**6


class Panel(NamedTuple):
    record: ScoreRecord
    sentences: list[str]
    rows: list[tuple[str, ...]]


def panels(overview: Provenance) -> list[Panel]:
    return [Panel(each, sentences(each, overview), list(_rows(each.name, overview))) for each in overview.scores]


def sentences(record: ScoreRecord, overview: Provenance) -> list[str]:
    score, source = overview.plan.prognostic[record.name], record.sources[0]
    steps = "".join(f", {step.left:,} {'where ' * step.is_condition}{step.what}" for step in record.steps)
    joined = f", with columns from {listing(each.name for each in record.sources[1:])}" * (len(record.sources) > 1)
    found = [
        f"The score {record.name} is the {_what(score)}, as the learner {score.learner} predicts it from "
        f"{listing(score.terms or (), most=_ALL)}.",
        f"It is learnt from {_whom(record, score)}: {counted(source.rows, 'row')} in {source.name}{steps}{joined}.",
    ]
    return found + [f"In {each.name}, {'; '.join(each.notes)}." for each in record.sources if each.notes]


def in_methods(overview: Provenance) -> Iterator[str]:
    for record in overview.scores:
        score = overview.plan.prognostic[record.name]
        yield (
            f"The prognostic score {record.name} was the {_what(score)}, predicted from "
            f"{listing(score.terms or (), most=_ALL)} by the learner {score.learner}, which was fitted on "
            f"{_whom(record, score)} alone."
        )


def _what(score: Prognostic) -> str:
    outcome = score.outcome
    unit = f" ({outcome.unit})" if outcome.unit else ""
    return f"{_SCALES[outcome.type]} of {outcome.label or outcome.column}{unit}"


def _whom(record: ScoreRecord, score: Prognostic) -> str:
    return counted(record.participants, "earlier participant") + (f" ({score.data.label})" if score.data.label else "")


def _rows(name: str, overview: Provenance) -> Iterator[tuple[str, ...]]:
    fit, own = overview.score_fits[name], overview.plan.prognostic[name].outcome
    yield f"Earlier data, by {FOLDS}-fold cross-validation", *_cells(fit.validated, True)
    for outcome, found in fit.in_trial.items():
        yield f"This trial, outcome {outcome}", *_cells(found, _is_alike(own, overview.plan.outcomes[outcome]))


def _is_alike(first: Outcome, second: Outcome) -> bool:
    """A slope means nothing between two scales."""
    return first.type == second.type and (first.type == "binary" or first.column == second.column)


def _cells(found: Agreement, has_slope: bool) -> tuple[str, ...]:
    if isnan(found.correlation):
        return f"{found.participants:,}", "–", "–", "–"
    slope = f"{found.slope:.2f}" if has_slope else "–"
    cells = f"{found.participants:,}", f"{found.correlation:.2f}", f"{found.correlation**2:.1%}", slope
    return tuple(cell.replace("-", "\u2212") for cell in cells)
