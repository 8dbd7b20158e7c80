"""Other families, links and losses, through statsmodels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from covadj_core.learners import Fit, Floats, Training, captured_warnings, fit_glm
from covadj_glm.options import WorkingModel

_LINKS = {
    "identity": families.links.Identity,
    "log": families.links.Log,
    "logit": families.links.Logit,
    "probit": families.links.Probit,
    "cloglog": families.links.CLogLog,
    "inverse": families.links.InversePower,
}
_FAMILIES = {
    "gaussian": families.Gaussian,
    "binomial": families.Binomial,
    "gamma": families.Gamma,
    "poisson": families.Poisson,
    "negative_binomial": families.Poisson,  # the first round, before the dispersion is known
}
FELL_BACK = "this family and link could not be fitted, so the canonical GLM stands in; check the options"
NOT_CONVERGED = "the fit did not converge, so its predictions may be poor; use fewer terms, or the canonical link"
AT_BOUNDARY = (
    "some fitted probabilities reach 0 or 1, as under separation or at the edge of the link's range, which may cost "
    "precision; use fewer terms, or the logit link"
)


@dataclass(frozen=True)
class LinkModel:
    link: str
    centre: Floats
    intercept: float
    slopes: Floats
    unit: float
    limits: tuple[float, float]

    def predict(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            mean = _LINKS[self.link]().inverse(self.intercept + (x - self.centre) @ self.slopes)
            return np.clip(self.unit * mean, *self.limits)


def fit(training: Training, working: WorkingModel) -> Fit:
    canonical, binary, y = fit_glm(training), training.family == "binomial", training.y
    # Scaling changes none of these fits but the negative binomial's, and makes the tolerances relative.
    unit = 1.0 if binary or working.family == "negative_binomial" else float(np.abs(y).mean())
    centre, rotation = _orthonormal(training.x)
    design = np.column_stack([np.ones(len(y)), (training.x - centre) @ rotation])
    # statsmodels warns at every step that leaves a link's range; what matters of that is reported below.
    with captured_warnings(), np.errstate(all="ignore"):
        try:
            coefficients, converged, details = _solve(design, y / unit, working)
        except (ValueError, np.linalg.LinAlgError):
            coefficients = np.array([np.nan])
    if not np.isfinite(coefficients).all():
        return replace(canonical, warnings=(FELL_BACK, *canonical.warnings))
    # A log or inverse link can explode beyond the training rows.
    reach = 10 * float(np.ptp(y))
    limits = (0.0, 1.0) if binary else (float(y.min()) - reach, float(y.max()) + reach)
    limits = (0.0, limits[1]) if training.family == "poisson" else limits
    model = LinkModel(working.link, centre, coefficients[0], rotation @ coefficients[1:], unit, limits)
    warnings = [] if converged else [NOT_CONVERGED]
    if binary and (canonical.warnings or _touches(model, training)):
        warnings.append(AT_BOUNDARY)
    return replace(canonical, model=model, details={**canonical.details, **details}, warnings=tuple(warnings))


def _touches(model: LinkModel, training: Training) -> bool:
    return bool((np.abs(model.predict(training.x) - 0.5) > 0.5 - 1e-8).any())


def _orthonormal(x: Floats) -> tuple[Floats, Floats]:
    """A centre and a rotation that give independent columns of unit variance, and the solution of least norm."""
    centre, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    _, singular, right = np.linalg.svd((x - centre) / scale / np.sqrt(len(x)), full_matrices=False)
    kept = singular**2 > 1e-10
    return centre, (right[kept] / singular[kept, None] / scale).T


def _solve(design: Floats, y: Floats, working: WorkingModel) -> tuple[Floats, bool, dict[str, float]]:
    link = _LINKS[working.link]()
    start = np.zeros(design.shape[1])
    start[0] = link(y.mean())
    if working.loss == "squared":
        solved = least_squares(
            lambda coefficients: link.inverse(design @ coefficients) - y,
            start,
            lambda coefficients: design * link.inverse_deriv(design @ coefficients)[:, None],
            **dict.fromkeys(("ftol", "xtol", "gtol"), 1e-13),
            max_nfev=300,
        )
        return solved.x, bool(solved.success), {}
    fitted = _likelihood(design, y, _FAMILIES[working.family](link, check_link=False), start)
    if working.family != "negative_binomial":
        return fitted.params, bool(fitted.converged), {}
    # As R's glm.nb: alternate between the dispersion and the coefficients.
    for _ in range(25):
        before, dispersion = fitted.params, _dispersion(y, fitted.mu)
        fitted = _likelihood(design, y, families.NegativeBinomial(link, dispersion, check_link=False), before)
        if settled := np.allclose(fitted.params, before, rtol=0, atol=1e-8):
            break
    return fitted.params, settled and bool(fitted.converged), {"dispersion": dispersion}


def _likelihood(design: Floats, y: Floats, family: Any, start: Floats) -> Any:
    return GLM(y, design, family).fit(start_params=start, tol=1e-9, tol_criterion="params", maxiter=100)


def _dispersion(y: Floats, mean: Floats) -> float:
    def loss(log_dispersion: float) -> float:
        return -families.NegativeBinomial(alpha=np.exp(log_dispersion)).loglike(y, mean)

    return float(np.exp(minimize_scalar(loss, bounds=(-12, 6), method="bounded", options={"xatol": 1e-8}).x))
