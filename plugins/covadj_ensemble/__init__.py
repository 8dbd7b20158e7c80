"""The learners `ensemble` and `fast_ensemble`."""

from dataclasses import dataclass, replace

import numpy as np

from covadj_core.learners import Abilities, Family, Fit, Floats, GuardedLearner, Ints, Learner, Training, delegate
from covadj_ensemble.options import EnsembleOptions, FastEnsembleOptions
from covadj_ensemble.weights import stacking_weights

INNER_FOLDS = 5
FAMILIES: tuple[Family, ...] = ("gaussian", "binomial", "poisson")


@dataclass(frozen=True)
class _Model:
    fits: dict[str, tuple[float, Fit]]
    """Each member that has a weight."""
    family: Family
    reach: tuple[Floats, Floats]


class Ensemble(Learner):
    """A Super Learner: a weighted mean of other learners, with weights chosen inside the training rows."""

    Options = EnsembleOptions
    options: EnsembleOptions
    abilities = Abilities(honours_forced=True)
    libraries = ("scipy.optimize",)

    def __init__(self, options: EnsembleOptions) -> None:
        super().__init__(options)
        names = [member.learner for member in options.members]
        labels = [
            f"{name} {names[:end].count(name)}" if names.count(name) > 1 else name for end, name in enumerate(names, 1)
        ]
        self._min_rows = {label: member.min_rows for label, member in zip(labels, options.members, strict=True)}
        self._members = {
            label: delegate(member.learner, member.options, member.tune)
            for label, member in zip(labels, options.members, strict=True)
        }
        able = [member.learner.abilities for member in self._members.values()]
        self.abilities = Abilities(
            families=tuple(
                family for family in FAMILIES if all(each.serving(family) in each.families for each in able)
            ),
            honours_forced=all(each.honours_forced for each in able),
        )

    def delegates(self) -> tuple[GuardedLearner, ...]:
        return tuple(self._members.values())

    def objection(self, y: Floats, family: Family) -> str | None:
        objections = ((label, member.objection(y, family)) for label, member in self._members.items())
        return next((f"the member {label} objects: {objection}" for label, objection in objections if objection), None)

    def fit(self, training: Training) -> Fit:
        members = {label: each for label, each in self._members.items() if len(training.y) >= self._min_rows[label]}
        fold = training.inner_folds(INNER_FOLDS) if len(members) > 1 else None
        training = replace(training, held_out_wanted=fold is not None)
        fits = {label: member.fit(training) for label, member in members.items()}
        weights = np.full(len(members), 1 / len(members))
        if fold is not None:
            held_out = [_held_out(member, fits[label], training, fold) for label, member in members.items()]
            weights = stacking_weights(np.column_stack(held_out), training.y, self.options.shrinkage)
        weight = dict(zip(members, weights.tolist(), strict=True))
        used = {label: (weight[label], replace(fit, held_out=None)) for label, fit in fits.items() if weight[label]}
        details: dict[str, float | str] = {f"weight of {label}": value for label, value in weight.items()}
        for label, fit in fits.items():
            details |= {f"{name} of {label}": value for name, value in fit.details.items() if name.startswith("tuned ")}
        if absent := [label for label in self._members if label not in members]:
            details["members left out for too few rows"] = ", ".join(absent)
        if silent := [label for label, (_, fit) in used.items() if fit.importance is None]:
            details["members that give no importance"] = ", ".join(silent)
        return Fit(
            model=_Model(used, training.family, _reach(training.x)),
            importance=_importance(list(used.values())),
            details=details,
            warnings=tuple(
                f"member {label}: " + warning for label, (_, fit) in used.items() for warning in fit.warnings
            ),
        )

    def predict(self, model: _Model, x: Floats) -> Floats:
        x = np.clip(x, *model.reach)
        parts = np.array([self._members[label].predict(fit, x, model.family) for label, (_, fit) in model.fits.items()])
        mean = np.array([weight for weight, _ in model.fits.values()]) @ parts
        return mean.clip(parts.min(axis=0), parts.max(axis=0))  # rounding must not carry a probability past 1


class FastEnsemble(Ensemble):
    """The recommended learner: `ensemble`, with `binned_boosting` in the place of `lightgbm`."""

    Options = FastEnsembleOptions


def _held_out(member: GuardedLearner, fit: Fit, training: Training, fold: Ints) -> Floats:
    return member.cross_validate(training, fold) if fit.held_out is None else fit.held_out


def _reach(x: Floats) -> tuple[Floats, Floats]:
    """Half the training range beyond either end, so that one wild covariate cannot make one wild prediction."""
    low, high = x.min(axis=0), x.max(axis=0)
    return low - (high - low) / 2, high + (high - low) / 2


def _importance(fits: list[tuple[float, Fit]]) -> Floats | None:
    """The weighted mean of the shares that members give to each column."""
    known = [(weight, np.asarray(fit.importance)) for weight, fit in fits if fit.importance is not None]
    shares = [weight * importance / importance.sum() for weight, importance in known if importance.sum() > 0]
    return np.sum(shares, axis=0) if shares else None
