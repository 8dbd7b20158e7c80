"""The tests and intervals of `auto` in docs/methods.md, by plain searches. This shares no code with covadj."""

import numpy as np
from scipy import optimize, special, stats

LINKS = {
    "difference": (lambda risk: risk, lambda value: value, lambda risk: 1),
    "ratio": (np.log, np.exp, lambda risk: 1 / risk),
    "odds_ratio": (special.logit, special.expit, lambda risk: 1 / (risk * (1 - risk))),
}


def row_from(statistic, value, error, freedom, contrast, null=0, reach=20):
    """The estimate, its standard error, the 95% limits and the two-sided p-value."""
    critical, natural = stats.t.ppf(0.975, freedom), np.exp if "ratio" in contrast else float
    lower = optimize.brentq(lambda each: statistic(each) - critical, value - reach * error, value, xtol=1e-12)
    upper = optimize.brentq(lambda each: statistic(each) + critical, value, value + reach * error, xtol=1e-12)
    return [natural(value), error, natural(lower), natural(upper), 2 * stats.t.sf(abs(statistic(null)), freedom)]


def hall(value, error, freedom, contrast, treated, controls):
    """`treated` and `controls` are the arms' residuals, on the scale of the contrast."""
    both = np.concatenate([treated - treated.mean(), controls - controls.mean()])
    s, sigma, n1, n0 = stats.skew(both), both.std(), len(treated), len(controls)
    deviations = [np.abs(each - each.mean()).mean() for each in (treated, controls)]

    def statistic(null):
        t, rho = (value - null) / error, 1
        if contrast == "difference" and abs(s) > 1:
            b, truth = s / sigma / 2, value - 2 * error * np.sign(t)
            rho = np.exp(np.median([0, b * truth, np.log(deviations[0] / deviations[1]) + b * (truth - value)]))
        k = (rho**3 * n1**-2.0 - n0**-2.0) / (rho**2 / n1 + 1 / n0) ** 1.5
        a = k * s / 3 - (k * sigma / 2 if contrast == "ratio" else 0)
        return t + a * t**2 + a**2 * t**3 / 3 + k * s / 6

    return row_from(statistic, value, error, freedom, contrast)


def without_skewness(score, gamma):
    roots = np.roots([gamma / 6, 1, -gamma / 6 - score])
    return roots[np.abs(roots - score).argmin()].real


def risk_score(value, error, freedom, contrast, adjusted, raw, sizes, null=0):
    """The arrays have the arm, and then the control."""
    link, inverse, slope = LINKS[contrast]
    sizes = sizes * (slope(adjusted) ** 2 * raw * (1 - raw) / sizes).sum() / error**2

    def statistic(effect):
        def risks(control):
            return np.array([inverse(link(control) + effect), control])

        def gradient(control):
            each = risks(control)
            return (sizes * (adjusted - each) / (each * (1 - each)) / slope(each)).sum()

        possible = {"difference": (max(-effect, 0), min(1 - effect, 1)), "ratio": (0, min(np.exp(-effect), 1))}
        low, high = possible.get(contrast, (0, 1))
        at_null = risks(optimize.brentq(gradient, low + 1e-10, high - 1e-10, xtol=1e-15))
        weights, variances = slope(at_null) * np.array([1, -1]), at_null * (1 - at_null) / sizes
        variance = weights**2 @ variances
        gamma = weights**3 @ (variances * (1 - 2 * at_null) / sizes) / variance**1.5
        return without_skewness(weights @ (adjusted - at_null) / variance**0.5, gamma)

    return row_from(statistic, value, error, freedom, contrast, null, reach=4)


def one_risk(value, error, freedom, raw):
    size, tail = raw * (1 - raw) / error**2, stats.norm.sf(stats.t.ppf(0.975, freedom))
    return [value, error, *stats.beta(size * value + 0.5, size * (1 - value) + 0.5).ppf([tail, 1 - tail]), np.nan]


def auto_row(trial, outcome, h, phi, contrast, arm, wald, freedom, groups=None):
    """`wald` is the row that Wald's test would give."""
    value, error = np.log(wald[0]) if "ratio" in contrast else wald[0], wald[1]
    y, members = trial[outcome].to_numpy(float), [(trial.arm == each).to_numpy() for each in (arm, "ctl")]
    means = np.array([phi[each].mean() for each in (arm, "ctl")])
    if outcome == "cured":
        raw, sizes = np.array([y[each].mean() for each in members]), np.sum(members, axis=1)
        if contrast == "mean":
            return one_risk(value, error, freedom, raw[0])
        return risk_score(value, error, freedom, contrast, means, raw, sizes)
    if contrast == "mean":
        return wald
    groups, residuals = np.zeros(len(y)) if groups is None else np.asarray(groups), []
    for each, own, mean in zip((arm, "ctl"), members, means, strict=True):
        left = y - h[each]
        for group in set(groups):
            cell = groups == group
            left[cell] = (left[cell] - left[cell & own].mean()) * own.mean() / own[cell].mean()
        residuals.append(left[own] * LINKS[contrast][2](mean))
    return hall(value, error, freedom, contrast, *residuals)
