"""The `stepwise` learner."""

from dataclasses import replace
from math import log
from typing import Literal

from pydantic import Field

from covadj_core.learners import Abilities, Fit, Floats, GlmModel, Learner, LearnerOptions, Training, fit_glm

SATURATED = (
    "all the candidates together fit every row exactly, so the search ran forward, to at most half the rows; "
    "offer fewer terms, or use the lasso"
)


class StepwiseOptions(LearnerOptions):
    direction: Literal["backward", "forward", "both"] = Field(
        "backward", description="backward and both start from every candidate, forward from the forced terms."
    )
    criterion: Literal["aic", "bic"] = Field("aic", description="The price of a parameter: 2, or log n.")


class Stepwise(Learner):
    """Linear, logistic or Poisson regression on the terms that R's step() would choose."""

    Options = StepwiseOptions
    options: StepwiseOptions
    abilities = Abilities(
        families=("gaussian", "binomial", "poisson"), parametric=True, selects_terms=True, honours_forced=True
    )
    libraries = ("covadj_core.kernel.stepwise",)

    def fit(self, training: Training) -> Fit:
        from covadj_core.kernel.stepwise import search

        rows, direction = len(training.y), self.options.direction
        penalty = 2.0 if self.options.criterion == "aic" else log(rows)
        # A model with no residuals has no criterion, and R's step() stops with an error.
        if _fits_every_row(training.x):
            fit = fit_glm(training, search(training, penalty, drop=False, add=True, largest_rank=rows // 2))
            return replace(fit, warnings=(SATURATED, *fit.warnings))
        selected = search(
            training, penalty, drop=direction != "forward", add=direction != "backward", largest_rank=rows
        )
        return fit_glm(training, selected)

    def predict(self, model: GlmModel, x: Floats) -> Floats:
        return model.predict(x)


def _fits_every_row(x: Floats) -> bool:
    rows, columns = x.shape
    if columns + 1 < rows:
        return False
    from covadj_core.kernel.glm import rank

    # The cost of a rank grows with the cube of the columns, and the first few nearly always settle it.
    return (columns > 2 * rows and rank(x[:, : 2 * rows]) >= rows) or rank(x) >= rows
