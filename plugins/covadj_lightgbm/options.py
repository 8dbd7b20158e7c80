"""LightGBM's own parameters."""

from functools import cache
from typing import Any

import numpy as np
from pydantic import field_validator

from covadj_boosting import BoostingOptions, Library
from covadj_core.learners import import_late

_OPEN = (
    *("num_leaves", "lambda_l1", "min_gain_to_split", "min_sum_hessian_in_leaf", "max_delta_step", "path_smooth"),
    *("feature_fraction_bynode", "extra_trees", "linear_tree", "linear_lambda"),
    *("max_bin", "min_data_in_bin", "bin_construct_sample_cnt", "cegb_penalty_split"),
)
_COVERED = {
    "num_iterations": "rounds",
    "early_stopping_round": "rounds",
    "learning_rate": "learning_rate",
    "max_depth": "max_depth",
    "min_data_in_leaf": "min_leaf_size",
    "bagging_fraction": "subsample",
    "bagging_freq": "subsample",
    "feature_fraction": "column_subsample",
    "lambda_l2": "l2_penalty",
}


class LightGbmOptions(BoostingOptions):
    @field_validator("parameters")
    @classmethod
    def _check(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        checked = _library().checked(parameters) if parameters else {}
        in_use = {_library().main_names[name] for name, value in checked.items() if value}
        if "linear_lambda" in in_use and "linear_tree" not in in_use:
            raise ValueError("linear_lambda does nothing without `linear_tree: true`. Set that, or remove it")
        return checked

    @property
    def by_main_name(self) -> dict[str, Any]:
        """LightGBM lets a main name, such as one that covadj sets, win over an alias."""
        return {_library().main_names[name]: value for name, value in self.parameters.items()}

    @property
    def limits_leaves(self) -> bool:
        return "num_leaves" in self.by_main_name


@cache
def _library() -> Library:
    # The package has no public list. This is the one that its compiled library gives.
    aliases = import_late("lightgbm").basic._ConfigAliases._get_all_param_aliases()
    main_names = {alias: main for main, names in aliases.items() for alias in (main, *names)}
    return Library("LightGBM", main_names, _OPEN, _COVERED, _attempt)


def _attempt(parameters: dict[str, Any]) -> None:
    lightgbm, x = import_late("lightgbm"), np.arange(50.0)
    settings = parameters | {"verbosity": -1, "num_threads": 1}
    lightgbm.Booster(settings, lightgbm.Dataset(x[:, None], x, params=settings)).update()
