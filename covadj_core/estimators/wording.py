"""The settings that several estimators take, in words."""

from covadj_core.base.phrases import listing
from covadj_core.plan.schema import Analysis

_SMALL_SAMPLE = {
    "auto": "small-sample factor, t quantiles, with each tail corrected for skewness",
    "paper": "small-sample factor, normal quantiles",
    "stringent": "small-sample factor of the largest candidate model, normal quantiles",
    "none": "no small-sample correction, normal quantiles",
}
_PROPENSITIES = {
    "observed": "arms' observed shares",
    "by_fold": "arms' shares within each fold",
    "known": "arms' planned probabilities",
}
_VARIANCES = {
    "ye": "variance of Ye et al. (2023)",
    "delta": "model-based variance, which holds the covariates fixed",
}
STRUCTURES = {
    "unstructured": "unstructured",
    "toeplitz": "Toeplitz",
    "autoregressive": "first-order autoregressive",
    "compound_symmetry": "compound symmetric",
}
STRUCTURES |= {f"heterogeneous_{name}": f"heterogeneous {words}" for name, words in list(STRUCTURES.items())[1:]}


def of_variance(analysis: Analysis) -> list[str]:
    correction = _SMALL_SAMPLE[analysis.small_sample or "auto"]
    if analysis.variance == "delta" and analysis.small_sample == "auto":
        test = "the classical ANCOVA's t test" if analysis.model == "pooled" else "t with Welch's degrees of freedom"
        correction = f"for a continuous outcome {test}, and otherwise {correction}"
    return [_VARIANCES[analysis.variance], correction] if analysis.variance in _VARIANCES else [correction]


def of_adjustment(analysis: Analysis) -> list[str]:
    parts = ["no cross-fitting" if analysis.folds == 1 else f"{analysis.folds}-fold cross-fitting"]
    if analysis.folds_by:
        parts.append("each participant's fold drawn from their id")
    if analysis.repeats > 1:
        parts.append(f"averaged over {analysis.repeats} draws of the folds")
    if analysis.tune:
        parts.append(f"{listing(analysis.tune)} tuned by cross-validation inside each fit")
    if analysis.forced:
        parts.append(f"{listing(analysis.forced)} forced")
    if analysis.calibrate:
        parts.append("predictions calibrated in each arm")
    logistic = f"arms' probabilities by logistic regression on {listing(analysis.propensity_covariates)}"
    return [*parts, _PROPENSITIES.get(analysis.propensity, logistic)]


def lower(title: str) -> str:
    return title[0].lower() + title[1:]
