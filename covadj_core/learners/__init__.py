"""The contract between covadj and its learners. These names are public; see docs/learners.md."""

from covadj_core.learners.canonical import GlmModel, fit_glm
from covadj_core.learners.contract import Abilities, Fit, Learner, LearnerOptions, Terms, Training

__all__ = ["Abilities", "Fit", "GlmModel", "Learner", "LearnerOptions", "Terms", "Training", "fit_glm"]
