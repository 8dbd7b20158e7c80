"""The `glm` learner."""

from dataclasses import replace
from typing import Any

from covadj_core.learners import Abilities, Family, Fit, Floats, Learner, Training, fit_glm, import_late
from covadj_glm.options import GlmOptions


class Glm(Learner):
    """A generalized linear model of every term: linear, logistic or Poisson, unless the options say otherwise."""

    Options = GlmOptions
    options: GlmOptions
    abilities = Abilities(
        families=("gaussian", "binomial", "poisson"),
        parametric=True,
        selects_terms=True,
        honours_forced=True,
        fixed_glm=True,
    )
    libraries: tuple[str, ...] = ("covadj_core.kernel.glm",)

    def __init__(self, options: GlmOptions) -> None:
        super().__init__(options)
        served = options.responses_served()
        noncanonical = tuple(
            response for response in served if not options.working_model(response).is_canonical(response)
        )
        self.abilities = replace(self.abilities, families=served, noncanonical_for=noncanonical)
        if noncanonical:
            self.libraries = (*self.libraries, "statsmodels.genmod.generalized_linear_model")

    def objection(self, y: Floats, family: Family) -> str | None:
        return self.options.working_model(family).objection(y)

    def fit(self, training: Training) -> Fit:
        if training.family not in self.abilities.noncanonical_for:
            return fit_glm(training)
        return import_late("covadj_glm.noncanonical").fit(training, self.options.working_model(training.family))

    def predict(self, model: Any, x: Floats) -> Floats:
        return model.predict(x)
