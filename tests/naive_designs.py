"""The naive rewrite, continued: targeting, propensities, strata, other variances and missing outcomes."""

from itertools import permutations

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import logit

from tests import naive


def family(outcome):
    return sm.families.Binomial() if outcome == "cured" else sm.families.Gaussian()


def member(trial, arm):
    return (trial.arm == arm).to_numpy()


def design(trial, columns):
    encoded = pd.get_dummies(trial[columns], drop_first=True).to_numpy(float) if columns else np.empty((len(trial), 0))
    return np.column_stack([np.ones(len(trial)), encoded])


def aipw(trial, outcome, h, p):
    return {arm: member(trial, arm) * (trial[outcome].to_numpy() - h[arm]) / p[arm] + h[arm] for arm in h}


def shares(trial):
    return trial.arm.value_counts(normalize=True).to_dict()


def shifted(trial, outcome, h, by=()):
    moved = {arm: h[arm].copy() for arm in h}
    for rows in trial.groupby(list(by)).indices.values() if by else [np.arange(len(trial))]:
        for arm in h:
            moved[arm][rows] += (trial[outcome].to_numpy() - h[arm])[rows][member(trial, arm)[rows]].mean()
    return moved


def target(trial, outcome, h, columns=(), p=None):
    w, updated = design(trial, list(columns)), {}
    for arm in h:
        rows, offset = member(trial, arm), logit(h[arm]) if outcome == "cured" else h[arm]
        weights = None if p is None else 1 / p[arm][rows]
        model = sm.GLM(trial[outcome][rows], w[rows], family(outcome), offset=offset[rows], var_weights=weights)
        updated[arm] = model.fit(tol=1e-12).predict(w, offset=offset)
    return updated


def multinomial(trial, columns):
    arms = sorted(set(trial.arm))
    fitted = sm.MNLogit(trial.arm.map(arms.index).to_numpy(), design(trial, columns)).fit(disp=0, tol=1e-12).predict()
    return dict(zip(arms, fitted.T, strict=True))


def without_propensity_score(trial, phi, h, p, columns):
    w, others = design(trial, columns), [arm for arm in phi if arm != "ctl"]
    scores, information = [], 0
    for i in range(len(trial)):
        chances = np.array([p[arm][i] for arm in others])
        scores.append(np.kron((np.array(others) == trial.arm.iloc[i]) - chances, w[i]))
        information = information + np.kron(np.diag(chances) - np.outer(chances, chances), np.outer(w[i], w[i]))
    scores = np.array(scores)
    return [phi[arm] - scores @ np.linalg.solve(information, (phi[arm] - h[arm]) @ scores) for arm in phi]


def block_correction(trial, outcome, h, strata):
    pi, total = np.array([shares(trial)[arm] for arm in h]), 0
    for rows in trial.groupby(strata).indices.values():
        means = [(trial[outcome].to_numpy() - h[arm])[rows][member(trial, arm)[rows]].mean() for arm in h]
        r = np.diag(means / pi)
        total = total + len(rows) / len(trial) * r @ (np.diag(pi) - np.outer(pi, pi)) @ r
    return total


def noise_free_block_correction(trial, outcome, h, strata):
    """A sum over ordered pairs of participants in a stratum."""
    arms, pi = list(h), np.array([shares(trial)[arm] for arm in h])
    total = np.zeros((len(h), len(h)))
    residual = sum(member(trial, arm) * (trial[outcome].to_numpy() - h[arm]) for arm in h)
    code = trial.arm.map(arms.index).to_numpy()
    for rows in trial.groupby(strata).indices.values():
        pairs = list(permutations(rows, 2))
        sizes = np.bincount(code[rows], minlength=len(arms))
        for a, b in np.ndindex(total.shape) if pairs else ():
            together = sum(((code[i] == a) - pi[a]) * ((code[j] == b) - pi[b]) for i, j in pairs)
            chosen = [(i, j) for i, j in pairs if 0 in (sizes[a], sizes[b]) or (code[i], code[j]) == (a, b)]
            chosen = chosen or [(i, i) for i in rows if code[i] == a and together > 0]
            product = np.mean([residual[i] * residual[j] for i, j in chosen] or [0])
            total[a, b] -= together * product / (pi[a] * pi[b] * len(trial))
    return total


def calibrated(trial, outcome, h, strata):
    x = np.column_stack([pd.get_dummies(trial.groupby(strata).ngroup()).to_numpy(float), *h.values()])
    fits = {arm: sm.OLS(trial[outcome][member(trial, arm)].to_numpy(float), x[member(trial, arm)]).fit() for arm in h}
    return {arm: fit.predict(x) for arm, fit in fits.items()}, {arm: fit.df_model for arm, fit in fits.items()}


def ye(trial, outcome, h):
    y, sigma = trial[outcome].to_numpy(float), np.cov(list(h.values()))
    c = np.array([[np.cov(y[member(trial, a)], h[b][member(trial, a)])[0, 1] for b in h] for a in h])
    own = [(y[member(trial, a)].var(ddof=1) + sigma[i, i] - 2 * c[i, i]) / shares(trial)[a] for i, a in enumerate(h)]
    return np.diag(own) + c + c.T - sigma


def delta(trial, outcome, terms, pooled):
    """With numerical gradients."""
    arms, covariance = sorted(set(trial.arm)), 0
    for fitted in [arms] if pooled else [[arm] for arm in arms]:
        model = naive.fit(trial[trial.arm.isin(fitted)], outcome, terms + ["arm"] * pooled)
        centre, gradients = model.params.copy(), []
        for step in 1e-6 * np.eye(len(centre)):
            ends = []
            for model._results.params in (centre.to_numpy() + step, centre.to_numpy() - step):
                ends.append([model.predict(trial.assign(arm=arm)).mean() * (arm in fitted) for arm in arms])
            gradients.append(np.subtract(*ends) / 2e-6)
        covariance = covariance + np.transpose(gradients) @ model.cov_params().to_numpy() @ np.array(gradients)
    return covariance * len(trial)


def weighted(trial, outcome, h, columns):
    """φ, and φ without the part that the model of missingness explains."""
    w, seen, y = design(trial, columns), trial[outcome].notna().to_numpy() * 1.0, trial[outcome].fillna(0).to_numpy()
    phi, projected = {}, []
    for arm in h:
        a = member(trial, arm)
        rho = sm.Logit(seen[a], w[a]).fit(disp=0, tol=1e-12).predict(w)
        moved = h[arm] + np.average(y - h[arm], weights=a * seen / rho)
        phi[arm] = a * seen * (y - moved) / (a.mean() * rho) + moved
        information = (w.T * (a * rho * (1 - rho))) @ w / len(y)
        c = ((phi[arm] - moved) * (1 - rho)) @ w / len(y)
        projected.append(phi[arm] - (a * (seen - rho)) * (w @ np.linalg.solve(information, c)))
    return phi, projected
