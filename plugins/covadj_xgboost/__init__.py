"""The `xgboost` learner."""

from typing import Any

import numpy as np

from covadj_boosting import Boosting, Features, Grower, Settings
from covadj_core.arrays import Floats

# Histograms split at an observed value and not between two, which matters when values are few.
ROWS_FOR_HISTOGRAMS = 1000


class XgBoost(Boosting):
    """Gradient-boosted trees from XGBoost, sized to the trial and stopped early."""

    libraries = ("xgboost",)

    def start(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> Grower:
        return _Grower(settings, x, y, offset, validation)

    def margin(self, booster: Any, x: Features) -> Floats:
        return booster.inplace_predict(x, predict_type="margin").astype(np.float64)


class _Grower:
    def __init__(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> None:
        import xgboost

        options = settings.options
        # XGBoost limits a leaf's total curvature, which for a binary response is p (1 − p) a row.
        curvature = float(np.mean(0.5 / (1 + np.cosh(offset)))) if settings.binary else 1.0
        parameters = {
            "objective": "binary:logistic" if settings.binary else "reg:squarederror",
            "base_score": 0.5 if settings.binary else 0.0,  # a margin of zero
            "learning_rate": options.learning_rate,
            "max_depth": settings.max_depth,
            "min_child_weight": (settings.min_leaf_size - 0.5) * curvature,
            "subsample": options.subsample,
            "colsample_bytree": options.column_subsample,
            "reg_lambda": options.l2_penalty,
            "tree_method": "hist" if len(y) >= ROWS_FOR_HISTOGRAMS else "exact",
            "seed": settings.seed,
            "seed_per_iteration": True,  # else boosters that grow in step draw from one random stream
            "nthread": settings.threads,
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
