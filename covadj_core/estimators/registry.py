"""Every estimator that a plan can name."""

from importlib import import_module

from covadj_core.estimators.estimator import Estimator
from covadj_core.plan.schema import Plan

# Each has an object named ESTIMATOR.
_MODULES = (
    "covadj_core.estimators.unadjusted",
    "covadj_core.estimators.standardization",
    "covadj_core.estimators.aipw",
    "covadj_core.estimators.tmle",
    "covadj_core.estimators.strong_null",
    "covadj_core.estimators.mmrm",
    "covadj_core.estimators.mantel_haenszel",
)

ESTIMATORS: dict[str, Estimator] = {each.ESTIMATOR.name: each.ESTIMATOR for each in map(import_module, _MODULES)}


def within_strata(plan: Plan, outcome: str | None = None) -> list[str]:
    """The analyses whose estimator compares the arms within strata: of one outcome, or of any."""
    names = {name for name, each in ESTIMATORS.items() if each.compares_within_strata}
    return [
        name
        for name, each in plan.analyses.items()
        if each.estimator in names and (outcome is None or each.outcomes is None or outcome in each.outcomes)
    ]


def is_conditional(plan: Plan, analysis: str, contrast: str) -> bool:
    return contrast in ESTIMATORS[plan.analyses[analysis].estimator].conditional
