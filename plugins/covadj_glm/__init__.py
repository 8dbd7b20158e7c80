"""The `glm` learner."""

from covadj_core.arrays import Floats
from covadj_core.learners import Abilities, Fit, GlmModel, Learner, Training, fit_glm


class Glm(Learner):
    """Linear or logistic regression on every term."""

    abilities = Abilities(parametric=True, selects_terms=True, honours_forced=True)
    libraries = ("covadj_core.kernel.glm",)

    def fit(self, training: Training) -> Fit:
        return fit_glm(training)

    def predict(self, model: GlmModel, x: Floats) -> Floats:
        return model.predict(x)
