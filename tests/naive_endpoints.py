"""Counts, ordinal outcomes and times to event, by loops over the formulas. This shares no code with covadj."""

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

from tests.naive import influence

FAMILIES = {"poisson": sm.families.Poisson(), "binomial": sm.families.Binomial(), "gaussian": sm.families.Gaussian()}


def predictions(trial, y, family, terms, cross_fit, pooled=False):
    trial, h = trial.assign(y=np.asarray(y, float)), {arm: np.zeros(len(trial)) for arm in sorted(set(trial.arm))}
    for fold in set(trial.fold) if cross_fit else [None]:
        held_out = (trial.fold == fold).to_numpy() if cross_fit else np.ones(len(trial), bool)
        available = trial[~held_out] if cross_fit else trial
        for arm in h:
            data = available if pooled else available[available.arm == arm]
            model = smf.glm(f"y ~ {terms}{' + arm' * pooled}", data, family=FAMILIES[family]).fit(tol=1e-13)
            h[arm][held_out] = model.predict(trial[held_out].assign(arm=arm))
    return h


def delta_method(trial, responses, function, arm, terms, cross_fit, pooled=False):
    """`function` takes the arm's means and the control's. Its gradient is found numerically."""
    phis = [
        influence(trial.assign(y=y), "y", predictions(trial, y, family, terms, cross_fit, pooled))
        for y, family in responses
    ]
    phi = np.array([each[name] for name in (arm, "ctl") for each in phis])
    means, steps = phi.mean(axis=1), 1e-6 * np.eye(len(phi))
    gradient = np.array([function(*np.split(means + e, 2)) - function(*np.split(means - e, 2)) for e in steps]) / 2e-6
    return function(*np.split(means, 2)), np.sqrt(np.var(gradient @ phi, ddof=1) / len(trial))


def mann_whitney(own, control):
    mine, theirs = (np.diff([0, *cumulative, 1]) for cumulative in (own, control))
    return sum(p * q * ((i > j) + (i == j) / 2) for i, p in enumerate(mine) for j, q in enumerate(theirs))


def log_odds_ratio(own, control):
    return np.mean(np.log((1 - own) / own) - np.log((1 - control) / control))


def pseudo_values(trial, horizon):
    """Survival and its integral, for whole-number times."""
    curves = np.zeros((horizon + 1, len(trial)))
    for arm in set(trial.arm):
        inside = (trial.arm == arm).to_numpy()
        time, event = trial.months.to_numpy()[inside], 1 - trial.CNSR.to_numpy()[inside]
        survival, total = 1.0, np.zeros(len(time))
        for t in range(horizon + 1):
            dying, at_risk = (time == t) * event, time >= t
            d, y = dying.sum(), at_risk.sum()
            survival *= 1 - d / y
            total += (dying - at_risk * d / y) / (y - d) if y > d else 0
            curves[t, inside] = survival * (1 - len(time) * total)
    return curves[horizon], curves[:horizon].sum(axis=0)


def hazard_ratio(trial, arm, terms, cross_fit, pooled=False):
    """The log ratio, its standard error and the log-rank p-value."""
    trial = trial[trial.arm.isin([arm, "ctl"])]
    time, event, treated = trial.months.to_numpy(), 1 - trial.CNSR.to_numpy(), (trial.arm == arm).to_numpy()
    n, share = len(trial), treated.mean()

    def parts(b):
        score = information = tested = 0
        derived = np.zeros(n)
        for t in set(time[event == 1]):
            dying, at_risk = (time == t) * event, time >= t
            d, w = dying.sum(), (at_risk * np.exp(b * treated)).sum()
            p = np.exp(b) * (at_risk * treated).sum() / w
            score += ((dying * treated).sum() - d * p) / n
            information += d * p * (1 - p) / n
            tested += d * p * (1 - p) * (w - d) / (w - 1) / n if w != 1 else 0
            derived += np.where(treated, 1 - p, p) * (dying - at_risk * np.exp(b * treated) * d / w)
        return score, information, tested, derived

    def adjustment(derived):
        h = predictions(trial, derived, "gaussian", terms, cross_fit, pooled)
        g1, g0 = (h[name] - h[name].mean() for name in (arm, "ctl"))
        g = g1 + g0
        covariances = sum(np.cov(derived[rows], g[rows])[0, 1] for rows in (treated, ~treated))
        removed = 2 * covariances - g.var(ddof=1) if cross_fit or pooled else g.var(ddof=1)
        return np.mean(treated * g1 - ~treated * g0), share * (1 - share) * removed

    score, _, tested, derived = parts(0)
    shift, removed = adjustment(derived)
    p_value = 2 * stats.norm.sf(abs(np.sqrt(n) * (score - shift) / np.sqrt(tested - removed)))
    shift, removed = adjustment(parts(optimize.brentq(lambda b: parts(b)[0], -5, 5))[3])
    b = optimize.brentq(lambda b: parts(b)[0] - shift, -5, 5)
    return b, np.sqrt((parts(b)[1] - removed) / n) / parts(b)[1], p_value
