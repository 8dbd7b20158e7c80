"""Arrange what each fit chose as a grid: a row for each term, and a column for each fold and arm."""

from dataclasses import dataclass
from itertools import groupby

from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.phrases import listing
from covadj_core.contract.tuning import TUNED
from covadj_core.data.arms import ArmNames
from covadj_core.fitting.summaries import FitSummary
from covadj_core.plan.schema import Outcome

KEPT = "●"


@dataclass(frozen=True)
class ModelGrid:
    analysis: str
    title: str
    groups: list[tuple[str, int]]
    """Each model's heading, and its number of folds."""
    folds: list[str]
    terms: list[tuple[str, list[str]]]
    facts: list[tuple[str, list[str]]]
    notes: list[str]
    shows_importance: bool


def model_grids(result: Conclusion, arms: ArmNames, outcome: Outcome) -> list[ModelGrid]:
    """One for each response that has fits. Over visits, one for each regression that leads to the target."""
    groups: dict[tuple[int, tuple[int, ...]], list[FitSummary]] = {}
    for fit in result.fits:
        if fit.link is None or fit.link[0] in outcome.target_visits:
            groups.setdefault((fit.response, fit.link or ()), []).append(fit)
    grids = []
    for (response, link), fits in sorted(groups.items()):
        title = result.analysis + f", for {result.responses[response]}" * (len(result.responses) > 1)
        grids.append(_grid(result, fits, title + _link_name(link, outcome.visit_names), arms))
    return grids


def _link_name(link: tuple[int, ...], visits: tuple[str, ...]) -> str:
    if not link:
        return ""
    visit, earlier = link
    return f", visit {visits[visit]} from baseline" + f" and the visits up to {visits[earlier - 1]}" * bool(earlier)


def _grid(result: Conclusion, fits: list[FitSummary], title: str, arms: ArmNames) -> ModelGrid:
    fits = sorted(fits, key=lambda fit: (arms.order.index(fit.arm or 0), fit.repeat, fit.fold))
    groups = [(_model_name(arm, arms), len(list(members))) for arm, members in groupby(fits, lambda fit: fit.arm)]
    shows_importance = all(fit.selected is None for fit in fits)
    # The terms of earlier visits are known only from the fits that used them.
    used = (term for fit in fits if fit.link for term in (*(fit.selected or ()), *fit.importance))
    names = dict.fromkeys((*result.terms, *used))
    terms = [(term, [_cell(term, fit, shows_importance) for fit in fits]) for term in names]
    facts = [("rows fitted", [f"{fit.rows:,}" for fit in fits])]
    if any(fit.parameters for fit in fits):
        facts.append(("parameters", [str(fit.parameters) for fit in fits]))
    for name in dict.fromkeys(
        name for fit in fits for name, value in fit.details.items() if not isinstance(value, str)
    ):
        facts.append((name, [_short(fit.details.get(name, ""), name) for fit in fits]))
    described = any(fit.selected is not None or fit.importance for fit in fits)
    folds = [f"{fit.repeat + 1}.{fit.fold + 1}" if fits[-1].repeat else str(fit.fold + 1) for fit in fits]
    return ModelGrid(
        result.analysis,
        title,
        groups,
        folds,
        terms if described else [],
        facts,
        _notes(fits, folds, arms),
        shows_importance,
    )


def _model_name(arm: int | None, arms: ArmNames) -> str:
    return "All arms" if arm is None else f"Arm {arms.labels[arm]}"


def _cell(term: str, fit: FitSummary, importance: bool) -> str:
    if importance:
        return f"{100 * fit.importance[term]:.0f}" if term in fit.importance else ""
    return KEPT if term in (fit.selected or ()) else ""


def _short(value: float | int | str, name: str) -> str:
    return f"{value:.2g}" if isinstance(value, float) and not name.startswith(TUNED) else str(value)


def _notes(fits: list[FitSummary], folds: list[str], arms: ArmNames) -> list[str]:
    places: dict[str, list[str]] = {}
    for fit, fold in zip(fits, folds, strict=True):
        notes = [f"{name}: {value}" for name, value in fit.details.items() if isinstance(value, str)]
        if fit.unvarying:
            notes.append(f"constant in the rows fitted, and so unused: {listing(fit.unvarying)}")
        for note in notes:
            places.setdefault(note, []).append(f"{_model_name(fit.arm, arms)}, fold {fold}")
    return [
        f"{'Every fit' if len(where) == len(fits) else '; '.join(where)} – {note}" for note, where in places.items()
    ]
