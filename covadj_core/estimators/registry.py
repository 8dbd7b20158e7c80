"""Every estimator that a plan can name."""

from importlib import import_module

from covadj_core.estimators.estimator import Estimator

# Each has an object named ESTIMATOR.
_MODULES = (
    "covadj_core.estimators.unadjusted",
    "covadj_core.estimators.standardization",
    "covadj_core.estimators.aipw",
    "covadj_core.estimators.tmle",
    "covadj_core.estimators.strong_null",
    "covadj_core.estimators.mmrm",
)

ESTIMATORS: dict[str, Estimator] = {each.ESTIMATOR.name: each.ESTIMATOR for each in map(import_module, _MODULES)}
