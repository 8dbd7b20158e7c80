"""The unpenalized canonical GLM: the last step of `standardization`, and a building block for learners."""

from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.phrases import listing
from covadj_core.base.runtime import import_late
from covadj_core.base.sample import Family, inverse_link
from covadj_core.base.training import Training
from covadj_core.codes import Code
from covadj_core.contract.learner import Fit
from covadj_core.notes import FitWarning

_TERMS_NAMED = 3


@dataclass(frozen=True)
class GlmModel:
    """A linear predictor with the family's canonical link."""

    family: Family
    intercept: float
    """The linear predictor at `centre`."""
    centre: Floats
    slopes: Floats

    def linear_predictor(self, x: Floats) -> Floats:
        return (x - self.centre) @ self.slopes + self.intercept

    def predict(self, x: Floats) -> Floats:
        return inverse_link(self.linear_predictor(x), self.family)


@dataclass(frozen=True)
class CanonicalGlm(GlmModel):
    """A `GlmModel` that maximizes the likelihood, and so needs no refit under `standardization`."""


def fit_glm(training: Training, selected: Bools | None = None, weights: Floats | None = None) -> Fit:
    """Fit the selected terms (by default all), the forced ones and an intercept by maximum likelihood.

    Collinear columns share their coefficient, so predictions depend on no column's position, and a level that the
    training rows lack is predicted as an average of the others.
    """
    glm = import_late("covadj_core.kernel.glm")
    terms = training.terms
    selected = terms.forced | (True if selected is None else selected)
    solution = glm.solve(training.x, selected[terms.of_column], training.y, training.family, weights)
    details, independent = {}, terms.of_column[solution.independent].tolist()
    if len(set(independent)) < np.count_nonzero(selected):
        aliased = (terms.names[term] for term in np.flatnonzero(selected) if term not in independent)
        details["collinear or constant"] = listing(aliased)
    warnings = glm.WARNINGS[solution.status]
    if solution.status == glm.SEPARATED:
        text = f"{glm.SEPARATION}; look first at {_steepest_terms(training, solution.slopes)}"
        warnings = (FitWarning.of(Code.SEPARATION, text, kind=warnings[0].kind),)
    return Fit(
        model=CanonicalGlm(training.family, solution.intercept, solution.centre, solution.slopes),
        selected=selected,
        parameters=len(independent),
        details=details,
        warnings=warnings,
    )


def _steepest_terms(training: Training, slopes: Floats) -> str:
    """Those that move the linear predictor furthest. Under separation their slopes grow without end."""
    terms, reach = training.terms, []
    for term in range(len(terms.names)):
        columns = terms.of_column == term
        reach.append(float(np.ptp(training.x[:, columns] @ slopes[columns])))
    steepest = sorted(np.argsort(reach)[-_TERMS_NAMED:].tolist())
    return listing(terms.names[term] for term in steepest if reach[term] >= max(reach, default=0) / 2)
