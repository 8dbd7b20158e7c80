"""The `xgboost` learner."""

from typing import Any

import numpy as np

from covadj_boosting import Boosting, Features, Grower, Settings
from covadj_core.learners import Floats
from covadj_xgboost.options import XgBoostOptions

# Histograms split at an observed value and not between two, which matters when values are few.
ROWS_FOR_HISTOGRAMS = 1000
# Each with the prediction whose margin is zero.
OBJECTIVES = {
    "gaussian": ("reg:squarederror", 0.0),
    "binomial": ("binary:logistic", 0.5),
    "poisson": ("count:poisson", 1.0),
}
POISSON_DAMPING = 0.7
"""XGBoost adds its default `max_delta_step` to the log of a count's curvature."""


class XgBoost(Boosting):
    """Gradient-boosted trees from XGBoost, sized to the trial and stopped early."""

    Options = XgBoostOptions
    libraries = ("xgboost",)

    def start(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> Grower:
        return _Grower(settings, x, y, offset, validation)

    def margin(self, booster: Any, x: Features) -> Floats:
        return booster.inplace_predict(x, predict_type="margin").astype(np.float64)


class _Grower:
    def __init__(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> None:
        import xgboost

        options = settings.options
        assert isinstance(options, XgBoostOptions)
        objective, zero_margin = OBJECTIVES[settings.family]
        damping = options.parameters.get("max_delta_step", POISSON_DAMPING)
        parameters = {
            "objective": objective,
            "base_score": zero_margin,
            "learning_rate": options.learning_rate,
            "max_depth": settings.max_depth,
            "min_child_weight": (settings.min_leaf_size - 0.5) * _curvature(offset, settings.family, damping),
            "subsample": options.subsample,
            "colsample_bytree": options.column_subsample,
            "reg_lambda": options.l2_penalty,
            "tree_method": "hist" if len(y) >= ROWS_FOR_HISTOGRAMS or options.needs_histograms else "exact",
            "seed": settings.seed,
            "seed_per_iteration": True,  # else boosters that grow in step draw from one random stream
            "nthread": settings.threads,
            **options.parameters,
        }
        self._training = xgboost.DMatrix(x, y, base_margin=offset, nthread=settings.threads)
        self._validation = xgboost.DMatrix(validation, nthread=settings.threads)
        self._booster = xgboost.Booster(parameters, [self._training, self._validation])
        self._rounds = 0

    def grow(self, rounds: int) -> None:
        for _ in range(rounds):
            self._booster.update(self._training, self._rounds)
            self._rounds += 1

    def validation_margin(self) -> Floats:
        return self._booster.predict(self._validation, output_margin=True, validate_features=False).astype(np.float64)

    def finish(self, rounds: int) -> tuple[Any, Floats]:
        booster = self._booster[:rounds]
        gain = booster.get_score(importance_type="total_gain")
        return booster, np.array([gain.get(f"f{column}", 0.0) for column in range(self._training.num_col())])


def _curvature(offset: Floats, family: str, damping: float) -> float:
    """Of an average row. XGBoost limits a leaf's total curvature, and not its rows."""
    if family == "poisson":
        return float(np.mean(np.exp(offset + damping)))
    return float(np.mean(0.5 / (1 + np.cosh(offset)))) if family == "binomial" else 1.0
