"""Find a scikit-learn estimator by name, and check its parameters. A plan can import nothing else."""

from contextlib import suppress
from math import isfinite, isinf
from typing import Any

from covadj_core.learners import import_late, suggestion

_WORDS = {"true": True, "false": False, "none": None}
_OWNED = {"random_state": "the plan's `seed` sets it", "n_jobs": "covadj sets each job's threads"}


def typed(value: Any) -> Any:
    """Plans hold text, and scikit-learn tells 1 from 1.0 and from "1"."""
    if isinstance(value, list | tuple):
        return [typed(item) for item in value]
    if isinstance(value, dict):
        return {typed(key): typed(item) for key, item in value.items()}
    if isinstance(value, float) and isinf(value):
        return str(value)
    if not isinstance(value, str):
        return value
    if value.lower().lstrip("+-.") in ("inf", "infinity"):  # kept as text, since JSON has no such number
        return "-inf" if value.startswith("-") else "inf"
    for number in (int, float):
        with suppress(ValueError):
            if isfinite(number(value)):
                return number(value)
    return _WORDS.get(value.lower(), value)


def _catalogue() -> dict[str, type]:
    return import_late("covadj_sklearn.catalogue").ESTIMATORS


def classes_by_family(name: str, parameters: dict[str, Any]) -> dict[str, type]:
    """The class that serves each family. A regressor serves a binary outcome when no classifier does."""
    catalogue, is_classifier = _catalogue(), import_late("sklearn.base").is_classifier
    stem = name.rpartition(".")[2] if name.startswith("sklearn.") else name
    names = [stem] if stem in catalogue else [f"{stem}Regressor", f"{stem}Classifier"]
    found = [catalogue[candidate] for candidate in names if candidate in catalogue]
    if not found:
        raise ValueError(f"scikit-learn has no regressor or classifier {name}. {suggestion(stem, catalogue)}")
    classes: dict[str, type] = {}
    refusals = []
    for estimator_class in found:
        try:
            estimator = build(estimator_class, parameters)
        except ValueError as error:  # its twin may take these parameters, as a classifier takes class_weight
            refusals.append(error)
            continue
        if not is_classifier(estimator):
            classes = dict.fromkeys(("gaussian", "binomial", "poisson"), estimator_class)
        elif hasattr(estimator, "predict_proba"):
            classes["binomial"] = estimator_class
        elif not classes:
            raise ValueError(
                f"as set, {estimator_class.__name__} gives no probabilities. Choose one with predict_proba"
            )
    if not classes:
        raise refusals[0]
    return classes


def build(estimator_class: type, parameters: dict[str, Any]) -> Any:
    name = estimator_class.__name__
    try:
        estimator = estimator_class()
    except TypeError:
        raise ValueError(f"{name} wraps other estimators, which a plan cannot hold. Write it as a learner") from None
    known = estimator.get_params(deep=False)
    for parameter in parameters:
        if parameter in _OWNED:
            raise ValueError(f"{parameter} cannot be set, because {_OWNED[parameter]}. Remove it")
        if parameter not in known:
            raise ValueError(f"{name} has no parameter {parameter}. {suggestion(parameter, known)}")
    estimator.set_params(**_with_infinities(parameters))
    # Private, but the only way to check values without a fit. Should it go, the fit reports the same error.
    if hasattr(estimator, "_validate_params") and hasattr(estimator, "_parameter_constraints"):
        estimator._validate_params()
    return estimator


def _with_infinities(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_infinities(item) for item in value]
    if isinstance(value, dict):
        return {key: _with_infinities(item) for key, item in value.items()}
    return float(value) if value in ("inf", "-inf") else value
