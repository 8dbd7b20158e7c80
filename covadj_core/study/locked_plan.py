"""The part of a plan that a lock holds."""

from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from covadj_core.contract.delegation import with_defaults
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.plan.schema import Analysis, Plan
from covadj_core.study.analyses import keys_of

_DECIDE_NOTHING = ("title", "simulation", "metadata", "blinded", "expect")
_FOR_READERS = ("label", "unit")


def what_decides_results(plan: dict[str, Any]) -> dict[str, Any]:
    """Files get other names at unblinding, and what they hold is hashed instead."""
    scores = plan.get("prognostic", {}).values()
    files = [plan["data"], *(score["data"] for score in scores)]
    for section in (*files, *(join for data in files for join in data["join"])):
        del section["path"]
    for section in (*files, *plan["outcomes"].values(), *(score["outcome"] for score in scores)):
        for key in _FOR_READERS:
            section.pop(key, None)
    for analysis in plan["analyses"].values():
        analysis["outcomes"] = sorted(analysis["outcomes"])
    return {key: value for key, value in plan.items() if key not in _DECIDE_NOTHING}


def with_todays_defaults(locked: dict[str, Any]) -> dict[str, Any]:
    """Add the keys and options that came after the lock, so that they do not deviate until somebody sets them."""
    scores = {name: _with_paths(score) for name, score in locked.get("prognostic", {}).items()}
    today = _as_read_today(_with_paths(locked) | {"prognostic": scores})
    return _filled(locked, what_decides_results(today)) if today else locked


def _with_paths(holder: dict[str, Any]) -> dict[str, Any]:
    """A join needs one to be valid."""
    return holder | {"data": holder["data"] | {"join": [join | {"path": "unknown"} for join in holder["data"]["join"]]}}


def completed(stored: dict[str, Any]) -> dict[str, Any]:
    """The same, for the whole plan of a manifest."""
    return _filled(stored, _as_read_today(stored))


def _as_read_today(stored: dict[str, Any]) -> dict[str, Any] | None:
    try:
        plan = Plan.model_validate(stored)
    except ValidationError:
        return None
    analyses = {name: _todays_analysis(analysis) for name, analysis in plan.analyses.items()}
    today = plan.model_dump(mode="json") | {"analyses": analyses}
    for score in today["prognostic"].values():
        with suppress(ValueError):
            score["options"] = with_defaults(score["learner"], score["options"], None)["options"]
    return today


def _todays_analysis(analysis: Analysis) -> dict[str, Any]:
    estimator = ESTIMATORS.get(analysis.estimator)
    settings = analysis.model_dump(mode="json", include=keys_of(estimator) if estimator else {"outcomes"})
    if analysis.learner:
        with suppress(ValueError):
            settings |= with_defaults(analysis.learner, analysis.options, analysis.tune)
    return settings


def _filled(locked: Any, today: Any) -> Any:
    """No locked value changes."""
    if isinstance(locked, dict) and isinstance(today, dict):
        return today | {key: _filled(value, today.get(key)) for key, value in locked.items()}
    if isinstance(locked, list) and isinstance(today, list) and len(locked) == len(today):
        return list(map(_filled, locked, today))
    return locked
