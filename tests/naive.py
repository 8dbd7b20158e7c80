"""The formulas of docs/methods.md, written the slow way with statsmodels. This shares no code with covadj."""

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

SCALES = {
    "difference": (lambda mean: mean, lambda mean: 1),
    "ratio": (np.log, lambda mean: 1 / mean),
    "odds_ratio": (lambda mean: np.log(mean / (1 - mean)), lambda mean: 1 / (mean * (1 - mean))),
}


def fit(data, outcome, terms, **arguments):
    family = sm.families.Binomial() if outcome == "cured" else sm.families.Gaussian()
    formula = f"{outcome} ~ {' + '.join(['1', *terms])}"
    return smf.glm(formula, data, **{"family": family} | arguments).fit(tol=1e-12)


def criterion(model, penalty):
    rank = model.df_model + 1
    if isinstance(model.family, sm.families.Gaussian):
        return model.nobs * np.log(model.deviance / model.nobs) + penalty * rank
    return model.deviance + penalty * rank


def step(data, outcome, terms, forced=(), direction="backward", bic=False):
    def margins(term):
        return [other for other in terms if set(other.split(":")) < set(term.split(":"))]

    def score(chosen):
        return criterion(fit(data, outcome, chosen), np.log(len(data)) if bic else 2)

    chosen = list(forced) if direction == "forward" else list(dict.fromkeys([*terms, *forced]))
    while True:
        moves = [chosen]
        if direction != "forward":
            free = [term for term in chosen if term not in forced and not any(term in margins(o) for o in chosen)]
            moves += [[other for other in chosen if other != term] for term in free]
        if direction != "backward":
            moves += [[*chosen, term] for term in terms if term not in chosen and set(margins(term)) <= set(chosen)]
        best = min(moves, key=score)
        if best is chosen:
            return chosen
        chosen = best


def predict(trial, outcome, terms, pooled=False, select=False, cross_fit=False):
    """h by arm, and the parameters of each arm's last model."""
    h, parameters = {arm: np.zeros(len(trial)) for arm in sorted(set(trial.arm))}, {}
    for fold in set(trial.fold) if cross_fit else [None]:
        held_out = (trial.fold == fold).to_numpy() if cross_fit else np.ones(len(trial), bool)
        available = trial[~held_out] if cross_fit else trial
        for arm in h:
            data, forced = (available, ["arm"]) if pooled else (available[available.arm == arm], [])
            model = fit(data, outcome, step(data, outcome, terms, forced) if select else terms + forced)
            h[arm][held_out] = model.predict(trial[held_out].assign(arm=arm))
            parameters[arm] = model.df_model - (len(h) - 1) * pooled
    return h, parameters


def influence(trial, outcome, h, groups=None):
    """The paper's Theorem 4.1, with its extra term for the estimated probability and no shift of h."""
    y, phi = trial[outcome].to_numpy(float), {arm: np.zeros(len(trial)) for arm in h}
    groups = np.zeros(len(trial)) if groups is None else np.asarray(groups)
    for arm in h:
        for group in set(groups):
            inside = groups == group
            z, residual = (trial.arm == arm).to_numpy()[inside], (y - h[arm])[inside]
            share = z.mean()
            extra = np.mean(z / share**2 * residual) * (z - share)
            phi[arm][inside] = z / share * residual + h[arm][inside] - extra
    return phi


def small_sample(trial, parameters, arms, pooled):
    n, sizes = len(trial), trial.arm.value_counts()
    if pooled:
        return (n - 1) / (n - parameters[arms[0]] - 1)
    return sum(1 / (sizes[a] - parameters[a] - 1) for a in arms) / sum(1 / (sizes[a] - 1) for a in arms)


def counted_after_selection(kept, candidates, room):
    """By numerical integration over the upper tail."""
    taken_up = kept and candidates * stats.chi2(1).expect(lb=stats.chi2(1).isf(kept / candidates))
    return min(taken_up, kept + (candidates - kept) * (room + candidates) / (2 * room))


def auto(trial, outcome, h, phi, contrast, arm, parameters, pooled, cross_fit, groups=None):
    """The factor, and the degrees of freedom."""
    n, k, found, wanted, freedom = len(trial), len(h), [], [], []
    groups = np.zeros(n) if groups is None else np.asarray(groups)
    for a in [arm] if contrast == "mean" else [arm, "ctl"]:
        own = (trial.arm == a).to_numpy()
        m, pi, slope = own.sum(), own.mean(), SCALES.get(contrast, SCALES["difference"])[1](phi[a].mean())
        cells = [own & (groups == group) for group in set(groups)]
        residuals, shares = trial[outcome].to_numpy(float) - h[a], [own[groups == g].mean() for g in set(groups)]
        squares = sum(residuals[cell].var() * cell.sum() / p**2 for cell, p in zip(cells, shares, strict=True))
        found.append(slope**2 * squares / (n * (n - 1)))
        s, q = len(cells) - 1 + (0 if pooled else parameters[a]), parameters[a] if pooled else 0
        g = max((1 - pi) ** 2 * s / (m - s - 2) - pi**2 * s / m, 0)
        fitted = 1 if cross_fit and not s else (n - 1) / n * m / (m - s - 1) * (1 + g)
        noise = 1 + q / (n - k - q - 1)
        worth = 4 * trial.cured.var(ddof=0)
        crowding = min(4 * (s / (m - 1) + q / (n - k)) / worth, 1) if outcome == "cured" and not cross_fit else 0
        floor = slope**2 * trial[outcome][own].var() / m * crowding * (1 + q / max(worth * (n - k) - q - 1, 1))
        floor *= 1 + max((1 - pi) ** 2 * s / max(worth * m - s - 2, 1) - pi**2 * s / (worth * m), 0)
        wanted.append(max(found[-1] * fitted * (n - k) / (n - k - q) * noise, floor))
        freedom.append((m - s - 1) * (n - k - q) / (n - k))
    variance = wald(phi, contrast, arm)[1] ** 2
    factor = 1 + max(sum(wanted) - sum(found), 0) / max(variance, sum(found))
    return factor, sum(wanted) ** 2 / sum(u**2 / d for u, d in zip(wanted, freedom, strict=True))


def wald(phi, contrast, arm, factor=1, freedom=None, covariance=None, null=None):
    """The estimate, its standard error, the 95% limits and the two-sided p-value."""
    arms, means = list(phi), {name: values.mean() for name, values in phi.items()}
    covariance = np.cov([phi[name] for name in arms]) if covariance is None else covariance
    scale, slope = SCALES.get(contrast, SCALES["difference"])
    value, gradient = scale(means[arm]), np.array([slope(means[name]) * (name == arm) for name in arms], float)
    if contrast != "mean":
        value -= scale(means["ctl"])
        gradient[arms.index("ctl")] = -slope(means["ctl"])
    error = np.sqrt(factor * gradient @ covariance @ gradient / len(phi[arm]))
    law = stats.norm if freedom is None else stats.t(freedom)
    natural, working = (np.exp, np.log) if "ratio" in contrast else (float, float)
    p_value = np.nan if contrast == "mean" else 2 * law.sf(abs(value - (0 if null is None else working(null))) / error)
    reach = law.ppf(0.975) * error
    return [natural(value), error, natural(value - reach), natural(value + reach), p_value]
