"""The Super Learner's weights."""

import numpy as np

from covadj_core.learners import Floats


def stacking_weights(held_out: Floats, y: Floats, shrinkage: float) -> Floats:
    """Non-negative, with a sum of 1. `held_out` has a column for each member.

    They minimize the sum of squared errors plus shrinkage × σ² × |weights − equal weights|², where σ² is the best
    member's mean squared error. So the data decide only once the members' predictions differ by more than noise.
    """
    from scipy.optimize import nnls

    errors, count = held_out - y[:, None], held_out.shape[1]
    noise = max(np.mean(errors**2, axis=0).min(), 1e-12 * y.var())
    # With a sum of 1, the distance from equal weights is their length, less a constant.
    loss = np.vstack([np.linalg.qr(errors / np.sqrt(noise), mode="r"), np.sqrt(shrinkage + 1e-9) * np.eye(count)])
    # The loss is homogeneous, so a soft constraint on the sum changes the weights' scale alone.
    weights, _ = nnls(np.vstack([loss / np.sqrt(len(y)), np.ones(count)]), np.append(np.zeros(len(loss)), 1.0))
    return weights / weights.sum()
