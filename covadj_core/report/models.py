"""Arrange what each fit chose as a grid: a row for each term, and a column for each fold and arm."""

from dataclasses import dataclass
from itertools import groupby

from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.phrases import listing
from covadj_core.contract.tuning import TUNED
from covadj_core.data.arms import ArmNames
from covadj_core.fitting.summaries import FitSummary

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


def model_grids(result: Conclusion, arms: ArmNames) -> list[ModelGrid]:
    """One for each response that has fits."""
    return [
        _grid(result, fits, f"{result.analysis}, for {name}" if len(result.responses) > 1 else result.analysis, arms)
        for response, name in enumerate(result.responses)
        if (fits := [fit for fit in result.fits if fit.response == response])
    ]


def _grid(result: Conclusion, fits: list[FitSummary], title: str, arms: ArmNames) -> ModelGrid:
    fits = sorted(fits, key=lambda fit: (arms.order.index(fit.arm or 0), fit.repeat, fit.fold))
    groups = [(_model_name(arm, arms), len(list(members))) for arm, members in groupby(fits, lambda fit: fit.arm)]
    shows_importance = all(fit.selected is None for fit in fits)
    terms = [(term, [_cell(term, fit, shows_importance) for fit in fits]) for term in result.terms]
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
