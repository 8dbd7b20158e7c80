"""Stratified hazard ratios and cumulative incidence, by loops over the formulas. This shares no code with covadj."""

import numpy as np
from scipy import optimize, stats


def incidence(time, status, horizon, weights):
    free, total = 1.0, 0.0
    for t in sorted(set(time[(status > 0) & (time <= horizon)])):
        at_risk = weights[time >= t].sum()
        total += free * weights[(time == t) & (status == 1)].sum() / at_risk
        free *= 1 - weights[(time == t) & (status > 0)].sum() / at_risk
    return total


def pseudo_values(trial, horizon):
    """A participant's influence is the slope in their weight, which a complex step finds exactly."""
    values = np.zeros(len(trial))
    for rows in trial.groupby("arm").indices.values():
        time, status = trial.months.to_numpy()[rows], trial.status.to_numpy()[rows]
        for row, nudge in zip(rows, np.eye(len(rows)), strict=True):
            found = complex(incidence(time, status, horizon, 1 + 1e-20j * nudge))
            values[row] = found.real + len(rows) * found.imag / 1e-20
    return values


def stratified_ratio(trial, arm, terms):
    """Ye, Shao and Yi's own form, by slopes within strata: the log ratio, its standard error and the p-value."""
    trial = trial[trial.arm.isin([arm, "ctl"])]
    time, event, treated = trial.months.to_numpy(), (trial.status == 1).to_numpy(), (trial.arm == arm).to_numpy()
    n, x, strata = len(trial), trial[terms].to_numpy(), list(trial.groupby("centre").indices.values())

    def parts(b):
        score = information = tested = 0
        derived = np.zeros(n)
        for rows in strata:
            for t in set(time[rows][event[rows]]):
                dying, at_risk, own = (time[rows] == t) & event[rows], time[rows] >= t, treated[rows]
                d, w = dying.sum(), (at_risk * np.exp(b * own)).sum()
                p = np.exp(b) * (at_risk & own).sum() / w
                score += (dying & own).sum() - d * p
                information += d * p * (1 - p)
                tested += d * p * (1 - p) * (w - d) / (w - 1) if w != 1 else 0
                derived[rows] += np.where(own, 1 - p, p) * (dying - at_risk * np.exp(b * own) * d / w)
        return score, information, tested, derived

    def adjustment(derived):
        slopes, shift, removed = np.zeros(len(terms)), 0, 0
        for side in (True, False) if terms else ():
            cells = [rows[treated[rows] == side] for rows in strata]
            centred = np.vstack([x[cell] - x[cell].mean(axis=0) for cell in cells])
            slopes += np.linalg.lstsq(centred, derived[np.concatenate(cells)], rcond=None)[0]
        for rows in strata if terms else ():
            g, share = x[rows] @ slopes, treated[rows].mean()
            shift += (g - g.mean())[treated[rows]].sum()
            removed += len(rows) * share * (1 - share) * g.var(ddof=1)
        return shift, removed

    score, _, tested, derived = parts(0)
    shift, removed = adjustment(derived)
    p_value = 2 * stats.norm.sf(abs(score - shift) / np.sqrt(tested - removed))
    shift, removed = adjustment(parts(optimize.brentq(lambda b: parts(b)[0], -5, 5))[3])
    b = optimize.brentq(lambda b: parts(b)[0] - shift, -5, 5)
    return b, np.sqrt(parts(b)[1] - removed) / parts(b)[1], p_value
