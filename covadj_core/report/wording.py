"""The plan's settings, in words."""

from covadj_core.phrases import listing
from covadj_core.plan.schema import Analysis

SMALL_SAMPLE = {
    "auto": "small-sample factor, t quantiles",
    "paper": "small-sample factor, normal quantiles",
    "stringent": "small-sample factor of the largest candidate model, normal quantiles",
    "none": "no small-sample correction, normal quantiles",
}
ALTERNATIVES = {
    "two_sided": "two-sided",
    "greater": "one-sided, for the alternative that the arm is greater than the control",
    "less": "one-sided, for the alternative that the arm is less than the control",
}
MISSING_OUTCOMES = {
    "complete_case": "Participants without this outcome are left out. That is unbiased if outcomes are missing "
    "completely at random within each arm, which the data cannot show.",
    "non_response": "Participants without this outcome count as having no event.",
}
_ESTIMATORS = {
    "standardization": "Standardization (g-computation) with a canonical GLM",
    "aipw": "Augmented inverse probability weighting",
}
_PROPENSITIES = {"observed": "arms' observed shares", "by_fold": "arms' shares within each fold"}


def describe_analysis(analysis: Analysis) -> str:
    correction = SMALL_SAMPLE[analysis.small_sample or "auto"]
    if analysis.estimator == "unadjusted":
        return f"Plain comparison of the arms; {correction}."
    parts = [
        _ESTIMATORS[analysis.estimator],
        "one model in each arm" if analysis.model == "per_arm" else "one model for all arms",
        "no cross-fitting" if analysis.folds == 1 else f"{analysis.folds}-fold cross-fitting",
        *([f"{listing(analysis.forced)} forced"] if analysis.forced else []),
        _PROPENSITIES[analysis.propensity],
        correction,
    ]
    return "; ".join(parts) + "."


def describe_options(analysis: Analysis) -> str:
    return ", ".join(f"{name}: {value}" for name, value in analysis.options.items() if value not in (None, {}))
