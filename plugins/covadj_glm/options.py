"""The `glm` learner's options, and the working model that they choose for a response."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from covadj_core.learners import Floats, LearnerOptions, listing

# Each family's links. The first is its default, as in R, SAS and statsmodels.
LINKS = {
    "gaussian": ("identity", "log", "inverse"),
    "binomial": ("logit", "probit", "cloglog", "log", "identity"),
    "gamma": ("inverse", "log", "identity"),
    "poisson": ("log", "identity"),
    "negative_binomial": ("log", "identity"),
}
_RESPONSES = {"binomial": ("binomial",), "gamma": ("gaussian", "poisson"), "negative_binomial": ("gaussian", "poisson")}


class WorkingModel(NamedTuple):
    family: str
    link: str
    loss: str

    def is_canonical(self, response: str) -> bool:
        same_fit = self.loss == "likelihood" or response == "gaussian"
        return (self.family, self.link) == (response, LINKS[response][0]) and same_fit

    def objection(self, y: Floats) -> str | None:
        if self.family == "gamma" and (count := int((y <= 0).sum())):
            return (
                f"the gamma family needs positive values, and {count} are not. Use poisson if they are 0, or gaussian."
            )
        if self.family in ("poisson", "negative_binomial") and (count := int((y < 0).sum())):
            return f"the {self.family} family needs values from 0 up, and {count} are negative. Use gaussian."
        if self.family == "gaussian" and self.link != "identity" and y.any() and y.mean() <= 0:
            return f"the {self.link} link needs a positive mean. Use the identity link."
        return None


class GlmOptions(LearnerOptions):
    family: Literal["gaussian", "binomial", "gamma", "poisson", "negative_binomial"] | None = Field(
        None, description="Default: gaussian for a number, binomial for a binary response, and poisson for a count."
    )
    link: Literal["identity", "log", "logit", "probit", "cloglog", "inverse"] | None = Field(
        None, description="Default: identity for gaussian, logit for binomial, inverse for gamma, and else log."
    )
    loss: Literal["likelihood", "squared"] = Field(
        "likelihood", description="Least squares gives the most precise estimate when the model is wrong."
    )

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        if self.family and self.link and self.link not in LINKS[self.family]:
            raise ValueError(
                f"the {self.family} family has no {self.link} link. Use {listing(LINKS[self.family], 'or')}"
            )
        if self.loss == "squared" and self.family not in (None, "gaussian", "binomial"):
            raise ValueError(f"least squares makes no use of the {self.family} family. Remove `family`, and set `link`")
        return self

    def responses_served(self) -> tuple[str, ...]:
        responses = _RESPONSES.get(self.family or "", ("gaussian", "binomial", "poisson"))
        return tuple(response for response in responses if self.link in (None, *LINKS[self.family or response]))

    def working_model(self, response: str) -> WorkingModel:
        family = self.family or response
        return WorkingModel(family, self.link or LINKS[family][0], self.loss)
