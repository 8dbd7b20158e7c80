"""The `lasso` learner."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from covadj_core.learners import Abilities, Fit, Floats, GlmModel, Ints, Learner, LearnerOptions, Training, fit_glm

if TYPE_CHECKING:
    from covadj_core.kernel.lasso import Path

INNER_FOLDS = 10
TOO_FEW = (
    "too few rows or events to choose a penalty by cross-validation, so only forced terms were kept; "
    "`model: pooled` gives a fit more rows"
)


class LassoOptions(LearnerOptions):
    inner_folds: int | None = Field(
        None, ge=2, description="Folds for choosing the penalty. Default: 10; fewer when events are rare."
    )
    rule: Literal["min", "one_se"] | None = Field(
        None, description="Default: min, the least deviance; one_se is the largest penalty within an error of it."
    )
    smallest_penalty: float | None = Field(
        None, ge=1e-8, lt=1, description="The last penalty tried, as a share of the first. Default: glmnet's."
    )
    penalty: float | None = Field(None, gt=0, description="A fixed penalty, as glmnet's lambda. Default: tuned.")

    @model_validator(mode="before")
    @classmethod
    def _tune_unless_fixed(cls, given: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in given.items() if value is not None or name not in cls.model_fields}
        if "penalty" not in given:
            return {"inner_folds": INNER_FOLDS, "rule": "min"} | given
        if given.keys() & {"inner_folds", "rule", "smallest_penalty"}:
            raise ValueError("a fixed `penalty` needs no cross-validation. Remove it, or the tuning options")
        return given


class Lasso(Learner):
    """L1-penalized linear, logistic or Poisson regression, tuned by cross-validation inside the training rows."""

    Options = LassoOptions
    options: LassoOptions
    abilities = Abilities(
        families=("gaussian", "binomial", "poisson"), parametric=True, selects_terms=True, honours_forced=True
    )
    libraries = ("covadj_core.kernel.lasso",)

    def fit(self, training: Training) -> Fit:
        from covadj_core.kernel import glm, lasso

        x, y, terms = training.x, training.y, training.terms
        penalized = ~terms.forced[terms.of_column]
        if not penalized.any():
            return fit_glm(training)
        held_out = None
        if self.options.penalty is not None:
            path = lasso.path(x, penalized, y, training.family, self.options.penalty * np.geomspace(1000, 1, 30))
            best = len(path.penalties) - 1
        elif (fold := training.inner_folds(self.options.inner_folds or INNER_FOLDS)) is not None:
            path = lasso.path(x, penalized, y, training.family, smallest=self.options.smallest_penalty)
            losses, inner = lasso.cross_validate(x, penalized, y, training.family, path.penalties, fold)
            best = self._choose(losses, fold)
            if training.held_out_wanted:
                held_out = np.empty(len(y))
                for index, each in enumerate(inner):
                    held_out[fold == index] = _model(each, best, training).predict(x[fold == index])
        else:
            fit = fit_glm(training, terms.forced)
            return replace(fit, warnings=(TOO_FEW, *fit.warnings))
        used = (path.slopes[best] != 0) | ~penalized
        return Fit(
            model=_model(path, best, training),
            selected=np.bincount(terms.of_column, used) > 0,
            parameters=glm.rank(x[:, used]) - 1,
            details={"penalty": float(path.penalties[best])},
            warnings=glm.WARNINGS[path.statuses[best]],
            held_out=held_out,
        )

    def predict(self, model: GlmModel, x: Floats) -> Floats:
        return model.predict(x)

    def _choose(self, losses: Floats, fold: Ints) -> int:
        weights = np.bincount(fold) / len(fold)
        mean = weights @ losses
        best = int(mean.argmin())
        if self.options.rule == "one_se":
            error = np.sqrt(weights @ (losses[:, best] - mean[best]) ** 2 / (len(weights) - 1))
            return int(np.argmax(mean <= mean[best] + error))
        return best


def _model(path: "Path", index: int, training: Training) -> GlmModel:
    return GlmModel(training.family, float(path.intercepts[index]), path.centre, path.slopes[index])
