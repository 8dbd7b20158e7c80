"""A whole learner for covadj."""

from typing import Any

import numpy as np
from pydantic import Field

from covadj_core.learners import Fit, Learner, LearnerOptions, Training


class RidgeOptions(LearnerOptions):
    penalty: float = Field(1.0, gt=0, description="The weight of the squared slopes, on standardized columns.")


class Ridge(Learner):
    """Ridge regression with a fixed penalty."""

    Options = RidgeOptions

    def fit(self, training: Training) -> Fit:
        x, y = training.x, training.y
        centre, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
        z = (x - centre) / scale
        slopes = np.linalg.solve(z.T @ z + self.options.penalty * np.eye(z.shape[1]), z.T @ y)
        return Fit(model=(y.mean(), centre, slopes / scale, training.family), importance=np.abs(slopes))

    def predict(self, model: Any, x: np.ndarray) -> np.ndarray:
        mean, centre, slopes, family = model
        predictions = mean + (x - centre) @ slopes
        return predictions.clip(0, 1) if family == "binomial" else predictions
