"""Least-squares ANCOVA with robust errors and normal quantiles. It shares no code with covadj."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from trials import Outcome

Floats = NDArray[np.float64]
NORMAL_QUANTILE = 1.959964


def columns_of(outcome: Outcome) -> Floats:
    """Standardized: means fill gaps, with an indicator, and each level but the first has a column."""
    numeric = outcome.covariates[outcome.numeric]
    parts = [numeric.fillna(numeric.mean()).fillna(0), numeric.isna()]
    for name in outcome.covariates.columns.difference(outcome.numeric):
        parts.append(pd.get_dummies(outcome.covariates[name].fillna("NA"), drop_first=True))
    x = np.column_stack([part.to_numpy(dtype=float) for part in parts])
    x = x[:, np.ptp(x, axis=0) > 0]
    x = x[:, np.sort(np.unique(x, axis=1, return_index=True)[1])]
    return (x - x.mean(axis=0)) / x.std(axis=0)


def ancova_all(x: Floats, arm: Floats, y: Floats) -> tuple[float, float]:
    """The estimate and its HC0 error."""
    return _ancova(x, arm, y, leverage_power=0)


def ancova_three(x: Floats, arm: Floats, y: Floats) -> tuple[float, float]:
    """The estimate and its HC3 error, on the three columns most correlated with the outcome within arms."""
    both = np.column_stack([y, x])
    for members in (arm == 0, arm == 1):
        both[members] -= both[members].mean(axis=0)
    strength = np.abs(both[:, 0] @ both[:, 1:]) / np.maximum(np.linalg.norm(both[:, 1:], axis=0), 1e-8)
    return _ancova(x[:, np.argsort(-strength)[:3]], arm, y, leverage_power=1)


def _ancova(x: Floats, arm: Floats, y: Floats, leverage_power: int) -> tuple[float, float]:
    design = np.column_stack([arm, np.ones(len(y)), x])
    inverse = np.linalg.pinv(design, rcond=1e-8)
    residuals = y - design @ (inverse @ y)
    leverage = np.einsum("ij,ji->i", design, inverse)
    residuals /= np.maximum(1 - leverage, 1e-8) ** leverage_power
    return float(inverse[0] @ y), float(np.linalg.norm(inverse[0] * residuals))
