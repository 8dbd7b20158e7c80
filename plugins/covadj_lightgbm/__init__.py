"""The `lightgbm` learner."""

from typing import Any

import numpy as np

from covadj_boosting import Boosting, Features, Grower, Settings
from covadj_core.learners import Floats
from covadj_lightgbm.options import LightGbmOptions

OBJECTIVES = {"gaussian": "regression", "binomial": "binary", "poisson": "poisson"}
_FEW_CELLS = 10**5


class LightGbm(Boosting):
    """Gradient-boosted trees from LightGBM, sized to the trial and stopped early."""

    Options = LightGbmOptions
    libraries = ("lightgbm",)

    def start(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> Grower:
        return _Grower(settings, x, y, offset, validation)

    def margin(self, booster: Any, x: Features) -> Floats:
        return booster.predict(x, raw_score=True, num_threads=1)


class _Grower:
    def __init__(self, settings: Settings, x: Features, y: Floats, offset: Floats, validation: Features) -> None:
        import lightgbm

        options = settings.options
        assert isinstance(options, LightGbmOptions)
        parameters = {
            "objective": OBJECTIVES[settings.family],
            "learning_rate": options.learning_rate,
            "max_depth": settings.max_depth,
            "num_leaves": 2**settings.max_depth,
            "min_data_in_leaf": settings.min_leaf_size,
            "bagging_fraction": options.subsample,
            "bagging_freq": 1,  # without it, LightGBM ignores bagging_fraction
            "feature_fraction": options.column_subsample,
            "lambda_l2": options.l2_penalty,
            "min_data_in_bin": 1,
            "feature_pre_filter": False,
            "boost_from_average": False,
            "metric": "none",
            "deterministic": True,
            "force_col_wise": True,
            "seed": settings.seed,
            "num_threads": settings.threads,
            "verbosity": -1,
            **options.by_main_name,
        }
        self._booster = lightgbm.Booster(parameters, lightgbm.Dataset(x, y, init_score=offset, params=parameters))
        self._validation, self._threads = np.ascontiguousarray(validation), settings.threads
        self._margin, self._trees_in_margin = np.zeros(len(validation)), 0
        # A round that finds no split adds no tree, so rounds and trees are counted apart.
        self._trees_by_round = [0]
        self._is_small = x.size <= _FEW_CELLS

    def grow(self, rounds: int) -> None:
        for _ in range(rounds):
            self._booster.update()
            self._trees_by_round.append(self._booster.current_iteration())

    def validation_margin(self) -> Floats:
        if new_trees := self._trees_by_round[-1] - self._trees_in_margin:
            added = self._booster.predict(
                self._validation, self._trees_in_margin, new_trees, raw_score=True, num_threads=self._threads
            )
            self._margin += np.asarray(added)
            self._trees_in_margin += new_trees
        return self._margin

    def finish(self, rounds: int) -> tuple[Any, Floats]:
        import lightgbm

        booster, trees = self._booster, self._trees_by_round[rounds]
        # A copy sheds the later trees and the training data. For a small fit it takes a fifth of the time.
        if trees < self._trees_by_round[-1] or not self._is_small:
            booster = lightgbm.Booster(model_str=booster.model_to_string(trees))
        return booster, np.asarray(booster.feature_importance("gain"), dtype=np.float64)
