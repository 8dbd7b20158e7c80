"""Sequential regression and its sensitivity analyses, from the formulas, with loops and other people's fits."""

import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression


def stays(y, t, last):
    """R_t for a target. Visits count from 1 here, and R_0 is 1."""
    return np.array([t == 0 or not np.isnan(own[t - 1 : last]).all() for own in y])


def history(x, y, t, training):
    columns = list(x.T)
    for visit in range(t):
        filled = []
        for own in y:
            seen = [value for value in own[: visit + 1] if not np.isnan(value)]
            filled.append(seen[-1] if seen else np.nanmean(y[training, visit]))
        columns.append(filled)
        if np.isnan(y[training, visit]).any():
            columns.append(np.isnan(y[:, visit]))
    return np.array(columns, dtype=float).T


def regression(x, y, training, family):
    design = np.column_stack([np.ones(len(x)), x])
    if family == "gaussian":
        centre = x[training].mean(axis=0)
        slopes = np.linalg.lstsq(x[training] - centre, y[training], rcond=None)[0]
        return y[training].mean() + (x - centre) @ slopes
    return sm.GLM(y[training], design[training], sm.families.Binomial()).fit(tol=1e-13).predict(design)


def chain(x, y, arm, fold, last, family):
    """Q by visit, arm and participant, from a model in each arm."""
    q = np.zeros((last, arm.max() + 1, len(y)))
    for held_out in np.unique(fold):
        for a in range(arm.max() + 1):
            response = y[:, last - 1]
            for t in range(last - 1, -1, -1):
                training = stays(y, t + 1, last) & (fold != held_out)
                own_family = family if t == last - 1 else "gaussian"
                response = regression(history(x, y, t, training), response, training & (arm == a), own_family)
                response = response if family == "gaussian" else response.clip(0, 1)
                q[t, a, fold == held_out] = response[fold == held_out]
    return q


def chance_of_staying(x, y, arm, t, last):
    chance = np.ones(len(y))
    for a in range(arm.max() + 1):
        at_risk = (arm == a) & (t == 1 or ~np.isnan(y[:, t - 2]))
        if not (stayed := stays(y, t, last)[at_risk]).all():
            columns = history(x, y, t - 1, at_risk)[at_risk]
            columns = columns[:, columns.std(axis=0) > 1e-12]
            standard = (columns - columns.mean(axis=0)) / columns.std(axis=0)
            model = LogisticRegression(C=1 / 4, solver="newton-cholesky", tol=1e-13).fit(standard, stayed)
            design, fitted = sm.add_constant(standard), model.predict_proba(standard)[:, 1]
            coefficients, left_out = np.r_[model.intercept_, model.coef_[0]], []
            for own, others in enumerate(~np.eye(len(design), dtype=bool)):
                curvature = design[others].T @ (design * (fitted * (1 - fitted))[:, None])[others]
                curvature += np.diag([0] + [4] * standard.shape[1])
                step = np.linalg.solve(curvature, -design[own] * (stayed[own] - fitted[own]))
                left_out.append(1 / (1 + np.exp(-design[own] @ (coefficients + step))))
            chance[at_risk] = left_out
    return chance


def influence(x, y, arm, fold, last, family="gaussian"):
    """φ by arm and participant, for the visit `last`."""
    q, n = chain(x, y, arm, fold, last, family), len(y)
    own = [*(each[arm, np.arange(n)] for each in q), np.nan_to_num(y[:, last - 1])]
    completed, so_far = own[0].copy(), np.ones(n)
    for t in range(1, last + 1):
        so_far *= chance_of_staying(x, y, arm, t, last)
        completed += stays(y, t, last) / np.maximum(so_far, 0.05) * (own[t] - own[t - 1])
    found = []
    for a, h in enumerate(q[0]):
        h = h + (completed - h)[arm == a].mean()
        found.append((arm == a) / (arm == a).mean() * (completed - h) + h)
    return np.array(found)


def moved_difference(by_visit, y, arm, kept, affected, shifts, weights):
    """Arm 1 less arm 0 at the last visit, with each participant counted `weights` times."""
    effects = [0.0, *(np.average(each[1] - each[0], weights=weights) for each in by_visit)]
    last_seen = np.array([max([0, *(np.flatnonzero(~np.isnan(own)) + 1)]) for own in y])
    value = effects[-1]
    for t in range(len(by_visit)) if kept is not None else ():
        share = np.average((last_seen == t) & affected, weights=weights * (arm == 1))
        value -= share * (effects[-1] - kept * effects[t])
    unseen = [np.average(np.isnan(y[:, -1]), weights=weights * (arm == a)) for a in (1, 0)]
    return value + shifts[0] * unseen[0] - shifts[1] * unseen[1]


def with_error(by_visit, y, arm, kept=None, affected=True, shifts=(0, 0)):
    """The delta method, by nudging each participant's weight."""
    n, settings = len(y), (by_visit, y, arm, kept, affected, shifts)
    nudges = np.eye(n) * 1e-4
    slopes = [(moved_difference(*settings, 1 + each) - moved_difference(*settings, 1 - each)) / 2e-4 for each in nudges]
    return moved_difference(*settings, np.ones(n)), np.sqrt(np.sum(np.square(slopes)) * n / (n - 1))
