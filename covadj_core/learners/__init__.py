"""The contract between covadj and its learners. These names are public; see docs/learners.md."""

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.phrases import listing, suggestion
from covadj_core.base.runtime import import_late
from covadj_core.base.sample import Family, inverse_link, link
from covadj_core.base.training import Terms, Training
from covadj_core.contract.canonical import GlmModel, fit_glm
from covadj_core.contract.delegation import delegate, with_defaults
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.learner import Abilities, Fit, Learner, LearnerOptions

__all__ = [
    "Abilities",
    "Bools",
    "Family",
    "Fit",
    "Floats",
    "GlmModel",
    "GuardedLearner",
    "Ints",
    "Learner",
    "LearnerOptions",
    "Terms",
    "Training",
    "captured_warnings",
    "delegate",
    "fit_glm",
    "import_late",
    "inverse_link",
    "link",
    "listing",
    "suggestion",
    "with_defaults",
]
