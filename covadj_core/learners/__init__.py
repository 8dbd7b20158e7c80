"""The contract between covadj and its learners. These names are public; see docs/learners.md."""

from covadj_core.learners.canonical import GlmModel, fit_glm
from covadj_core.learners.contract import Abilities, Fit, Learner, LearnerOptions
from covadj_core.learners.delegation import delegate
from covadj_core.learners.guard import GuardedLearner
from covadj_core.training import Terms, Training

__all__ = [
    "Abilities",
    "Fit",
    "GlmModel",
    "GuardedLearner",
    "Learner",
    "LearnerOptions",
    "Terms",
    "Training",
    "delegate",
    "fit_glm",
]
