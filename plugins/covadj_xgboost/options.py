"""XGBoost's own parameters."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from pydantic import field_validator

from covadj_boosting import BoostingOptions, Library
from covadj_core.learners import import_late

_NEED_HISTOGRAMS = ("max_bin", "max_leaves", "grow_policy", "colsample_bynode")
"""The exact method ignores or refuses these."""
_OPEN = ("reg_alpha", "min_split_loss", "max_delta_step", "colsample_bylevel", "tree_method", *_NEED_HISTOGRAMS)
_ALIASES = {"alpha": "reg_alpha", "lambda": "reg_lambda", "eta": "learning_rate", "gamma": "min_split_loss"}
_COVERED = {
    "n_estimators": "rounds",
    "num_boost_round": "rounds",
    "learning_rate": "learning_rate",
    "max_depth": "max_depth",
    "min_child_weight": "min_leaf_size",
    "subsample": "subsample",
    "colsample_bytree": "column_subsample",
    "reg_lambda": "l2_penalty",
}


class XgBoostOptions(BoostingOptions):
    @field_validator("parameters")
    @classmethod
    def _check(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        if parameters.get("tree_method") == "exact" and (names := [*parameters.keys() & _NEED_HISTOGRAMS]):
            raise ValueError(f"the exact method has no use for {min(names)}. Use `tree_method: hist`")
        return _library().checked(parameters) if parameters else {}

    @property
    def needs_histograms(self) -> bool:
        return bool(self.parameters.keys() & _NEED_HISTOGRAMS)

    @property
    def limits_leaves(self) -> bool:
        return bool(self.parameters.get("max_leaves"))


@cache
def _library() -> Library:
    """A booster's configuration names every parameter that it has."""
    names = [*_COVERED, *_names_in(json.loads(_grown({}).save_config()))]
    return Library("XGBoost", {name: _ALIASES.get(name, name) for name in names}, _OPEN, _COVERED, _grown)


def _names_in(section: dict[str, Any]) -> Iterator[str]:
    for name, value in section.items():
        yield from _names_in(value) if isinstance(value, dict) else [name]


def _grown(parameters: dict[str, Any]) -> Any:
    xgboost, x = import_late("xgboost"), np.arange(50.0)
    return xgboost.train({"tree_method": "hist", "nthread": 1} | parameters, xgboost.DMatrix(x[:, None], x), 1)
