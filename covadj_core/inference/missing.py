"""The step that weights for outcomes missing at random."""

from functools import partial

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.codes import Code
from covadj_core.inference.influence import Working
from covadj_core.inference.regression import basis, explained_by_score, regress
from covadj_core.notes import Note

FLOOR = 0.01
"""The least chance of having an outcome that a weight is based on."""
LARGE_WEIGHT = 10


def weight_for_missing(state: Working) -> Working:
    sample, terms = state.sample, state.baseline.terms
    assert sample.observed is not None
    terms = np.empty((len(sample), 0)) if terms is None else terms
    chance = np.ones(len(sample))
    for arm in range(sample.arm_count):
        members = sample.arm == arm
        if not sample.observed[members].all():
            fitted, _ = regress(terms, sample.observed.astype(float), "binomial", np.ones(len(sample)), members)
            chance[members] = fitted[members]
    weights = sample.observed / np.maximum(chance, FLOOR)
    return state.but(
        weights=sample.membership * weights,
        projections=(*state.projections, partial(_without_score, terms, chance)),
        warnings=state.warnings + _warnings(chance, weights),
    )


def _warnings(chance: Floats, weights: Floats) -> tuple[Note, ...]:
    if floored := int((chance < FLOOR).sum()):
        message = (
            f"the chance of having an outcome was raised to the floor of {FLOOR} for {floored} of the participants; "
            "hardly anybody like them has one, so the result rests on the outcome model; use fewer terms, "
            "or merge rare levels"
        )
    elif weights.max() > LARGE_WEIGHT:
        message = (
            f"one participant's outcome stands for {weights.max():.0f} people, so the weighted result is unstable; "
            "use fewer terms, and compare with complete_case"
        )
    else:
        return ()
    return (Note(Code.UNSTABLE_WEIGHTS, message),)


def _without_score(terms: Floats, chance: Floats, state: Working, influence: Floats) -> Floats:
    sample, weighted = state.sample, state.residuals() / state.propensity
    assert sample.observed is not None
    influence = influence.copy()
    for arm in range(sample.arm_count):
        members = sample.arm == arm
        design, rho = basis(terms[members]), chance[members]
        # A floored weight does not move with the model. The factors 1/n of the slope and the information cancel.
        slope = (weighted[:, arm, members] * (1 - rho) * (rho > FLOOR)) @ design
        information = (design.T * (rho * (1 - rho))) @ design
        influence[:, arm, members] -= explained_by_score(
            slope, information, (sample.observed[members] - rho) * design.T
        )
    return influence
