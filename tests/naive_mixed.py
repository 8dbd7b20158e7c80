"""The mixed model from the textbook: dense matrices, numerical derivatives, and no code of covadj's.

Its parameters are standard deviations and correlations, or a Cholesky factor, which are not covadj's either.
"""

import numpy as np
from scipy import linalg, optimize


def covariance_of(structure, theta, visits):
    if structure == "unstructured":
        factor = np.eye(visits)
        factor[np.tril_indices(visits)] += theta
        return factor @ factor.T
    count = visits if structure.startswith("heterogeneous") else 1
    deviations, rho = (1 + theta[:count]) * np.ones(visits), np.tanh(theta[count:])
    if structure.endswith("autoregressive"):
        rho = rho[0] ** np.arange(1, visits)
    return np.outer(deviations, deviations) * linalg.toeplitz([1, *(rho * np.ones(visits - 1))])


def count_parameters(structure, visits):
    if structure == "unstructured":
        return visits * (visits + 1) // 2
    return (visits if structure.startswith("heterogeneous") else 1) + (visits - 1 if "toeplitz" in structure else 1)


def derivative(function, at, step=1e-4):
    return np.array([(function(at + each) - function(at - each)) / (2 * step) for each in step * np.eye(len(at))])


class NaiveModel:
    def __init__(self, outcomes, by_visit, common, structure):
        self.structure, (self.n, self.visits) = structure, outcomes.shape
        self.who, self.when = np.nonzero(~np.isnan(outcomes))
        self.y = outcomes[self.who, self.when]
        blocks = [by_visit[self.who] * (self.when == visit)[:, None] for visit in range(self.visits)]
        self.x = np.hstack([*blocks, common[self.who]])
        start = np.zeros(count_parameters(structure, self.visits))
        self.theta = optimize.minimize(self.loss, start, jac=lambda at: derivative(self.loss, at, 1e-5)).x
        self.covariance = covariance_of(structure, self.theta, self.visits)
        self.w = np.linalg.inv(derivative(lambda at: derivative(self.loss, at), self.theta))

    def v(self, theta):
        covariance = covariance_of(self.structure, theta, self.visits)
        return covariance[self.when][:, self.when] * (self.who[:, None] == self.who)

    def phi(self, theta):
        return np.linalg.inv(self.x.T @ np.linalg.solve(self.v(theta), self.x))

    def loss(self, theta):
        try:
            factor = np.linalg.cholesky(self.v(theta))
        except np.linalg.LinAlgError:
            return 1e6
        whitened = linalg.solve_triangular(factor, np.column_stack([self.x, self.y]), lower=True)
        x, y = whitened[:, :-1], whitened[:, -1]
        residuals = y - x @ np.linalg.solve(x.T @ x, x.T @ y)
        return np.log(np.diag(factor)).sum() + (np.linalg.slogdet(x.T @ x)[1] + residuals @ residuals) / 2

    def results(self, weights):
        """(estimate, variance, degrees of freedom) by the variance's name, and the participants' shares."""
        x, w, v, phi = self.x, self.w, self.v(self.theta), self.phi(self.theta)
        contrast = np.concatenate([weights.ravel(), np.zeros(x.shape[1] - weights.size)])
        inverse = np.linalg.inv(v)
        linear = contrast @ phi @ x.T @ inverse
        estimate, plain = linear @ self.y, contrast @ phi @ contrast

        gradient = derivative(lambda at: contrast @ self.phi(at) @ contrast, self.theta)
        satterthwaite = 2 * plain**2 / (gradient @ w @ gradient)

        # Kenward and Roger (1997), with all their steps for a hypothesis of rank 1.
        slopes = derivative(lambda at: np.linalg.inv(self.v(at)), self.theta)
        p, pairs = [x.T @ each @ x for each in slopes], list(np.ndindex(w.shape))
        bias = sum(w[i, j] * (x.T @ slopes[i] @ v @ slopes[j] @ x - p[i] @ phi @ p[j]) for i, j in pairs)
        adjusted = contrast @ (phi + 2 * phi @ bias @ phi) @ contrast
        m = [np.outer(contrast, contrast) / plain @ phi @ each @ phi for each in p]
        a1 = sum(w[i, j] * np.trace(m[i]) * np.trace(m[j]) for i, j in pairs)
        a2 = sum(w[i, j] * np.trace(m[i] @ m[j]) for i, j in pairs)
        b, g = (a1 + 6 * a2) / 2, (2 * a1 - 5 * a2) / (3 * a2)
        c1, c2, c3 = np.array([g, 1 - g, 3 - g]) / (3 + 2 * (1 - g))
        rho = (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b)) * (1 - a2) ** 2

        # Each share is linear in the outcomes, so their covariance under the model is a plain product.
        to_shares = ((np.arange(self.n)[:, None] == self.who) * linear) @ (np.eye(len(v)) - x @ phi @ x.T @ inverse)
        shares, eigenvalues = to_shares @ self.y, np.linalg.eigvalsh(to_shares @ v @ to_shares.T)
        return {
            "satterthwaite": (estimate, plain, satterthwaite),
            "kenward_roger": (estimate, adjusted, 4 + 3 / (rho - 1)),
            "empirical": (estimate, shares @ shares, eigenvalues.sum() ** 2 / (eigenvalues @ eigenvalues)),
        }, shares
