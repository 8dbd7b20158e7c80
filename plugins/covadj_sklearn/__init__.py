"""The `sklearn` learner."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from covadj_core.learners import Abilities, Family, Fit, Floats, Learner, LearnerOptions, Training
from covadj_sklearn.estimators import build, classes_by_family, typed

# Breiman's settings for regression. scikit-learn's own grow each tree until it fits the noise.
FOREST_DEFAULTS = {"min_samples_leaf": 5, "max_features": 0.33}


class ScikitLearnOptions(LearnerOptions):
    estimator: str = Field(
        "RandomForest",
        description="A scikit-learn class. Without its ending, Regressor or Classifier, the outcome decides.",
    )
    parameters: dict[str, Any] = Field(
        {},
        validate_default=True,
        description="The estimator's own. A random forest starts from min_samples_leaf 5 and max_features 0.33.",
    )
    standardize: bool = Field(True, description="Scale the columns, and a continuous outcome, to unit variance.")

    @field_validator("parameters")
    @classmethod
    def _type_parameters(cls, parameters: dict[str, Any], others: ValidationInfo) -> dict[str, Any]:
        is_forest = "RandomForest" in others.data.get("estimator", "")
        return (FOREST_DEFAULTS if is_forest else {}) | {name: typed(value) for name, value in parameters.items()}

    @model_validator(mode="after")
    def _estimator_takes_parameters(self) -> Self:
        classes_by_family(self.estimator, self.parameters)
        return self


@dataclass(frozen=True)
class _Model:
    estimator: Any
    family: str
    x_centre: Floats | float
    x_scale: Floats | float
    y_centre: float
    y_scale: float


class ScikitLearn(Learner):
    """Any scikit-learn regressor, or classifier with probabilities, by name."""

    Options = ScikitLearnOptions
    options: ScikitLearnOptions
    libraries = ("sklearn",)

    def __init__(self, options: ScikitLearnOptions) -> None:
        super().__init__(options)
        self._classes = classes_by_family(options.estimator, options.parameters)
        self.abilities = Abilities(families=tuple(self._classes))

    def objection(self, y: Floats, family: Family) -> str | None:
        estimator = build(self._classes[family], self.options.parameters)
        name, least = type(estimator).__name__, self._least_target(estimator)
        if least == "positive" and (count := int((y <= 0).sum())):
            return f"as set, {name} needs positive values, and {count} are not. Choose another estimator or loss."
        if least == "zero" and (count := int((y < 0).sum())):
            return f"as set, {name} needs values from 0 up, and {count} are negative. Choose another estimator or loss."
        return None

    def fit(self, training: Training) -> Fit:
        x, y, binary = training.x, training.y, training.family == "binomial"
        estimator = build(self._classes[training.family], self.options.parameters)
        owned = {"random_state": training.seed, "n_jobs": training.threads}
        estimator.set_params(**{name: value for name, value in owned.items() if name in estimator.get_params()})
        x_scaling = (x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0))
        x_centre, x_scale = x_scaling if self.options.standardize else (0.0, 1.0)
        y_centre, y_scale = (y.mean(), y.std()) if self._scales_outcome(estimator) and not binary else (0.0, 1.0)
        estimator.fit((x - x_centre) / x_scale, (y - y_centre) / y_scale)
        return Fit(
            model=_Model(estimator, training.family, x_centre, x_scale, y_centre, y_scale),
            importance=getattr(estimator, "feature_importances_", None),
            details={"estimator": type(estimator).__name__},
        )

    def predict(self, model: _Model, x: Floats) -> Floats:
        from sklearn.base import is_classifier

        scaled = (x - model.x_centre) / model.x_scale
        if is_classifier(model.estimator):
            return model.estimator.predict_proba(scaled)[:, 1]
        predictions = np.ravel(model.estimator.predict(scaled)) * model.y_scale + model.y_centre
        if model.family == "gaussian":
            return predictions
        return np.clip(predictions, 0, 1 if model.family == "binomial" else None)

    def _scales_outcome(self, estimator: Any) -> bool:
        # Centring would make a positive outcome negative, which Poisson and gamma losses refuse.
        return self.options.standardize and self._least_target(estimator) is None

    def _least_target(self, estimator: Any) -> Literal["positive", "zero"] | None:
        from sklearn.utils import get_tags

        settings = estimator.get_params(deep=False)
        losses = [settings.get("loss"), settings.get("criterion")]
        if "gamma" in losses or type(estimator).__name__ == "GammaRegressor" or settings.get("power", 0) >= 2:
            return "positive"
        return "zero" if "poisson" in losses or get_tags(estimator).target_tags.positive_only else None
