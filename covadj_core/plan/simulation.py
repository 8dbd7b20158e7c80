"""The keys under `simulation`."""

from typing import Annotated

from pydantic import BeforeValidator, Discriminator, Field, PositiveFloat, Tag

from covadj_core.plan.fields import MANY, ONE, Name, Section, Text, Word, several

_BY_ARM = Discriminator(lambda value: MANY if isinstance(value, dict) else ONE)
_Rates = Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], BeforeValidator(several), Field(min_length=1)]
_LogOdds = Annotated[float, Field(ge=-10, le=10)]


class ArmModel(Section):
    intercept: float | None = Field(None, description="Of the linear predictor: the mean, or the log odds.")
    mean: float | None = Field(None, description="In place of `intercept`: the arm's mean or risk, which sets it.")
    slopes: dict[Word, float | dict[Text, float]] = Field({}, description="By term; for a factor, by level.")
    sd: float | None = Field(None, gt=0, description="Continuous: the standard deviation of the normal noise.")
    keep_events: float = Field(1.0, ge=0, le=1, description="Binary: the chance that each event is kept.")
    correlation: float | None = Field(
        None, ge=0, lt=1, description="Over visits: that of the noise at one visit and the next."
    )


class SimulatedDropout(Section):
    rate: Annotated[Annotated[_Rates, Tag(ONE)] | Annotated[dict[Word, _Rates], Tag(MANY)], _BY_ARM] = Field(
        description="The chance of leaving before each visit, among those still in. One number or a list by visit, "
        "for all arms or by arm."
    )
    last_value: Annotated[Annotated[_LogOdds, Tag(ONE)] | Annotated[dict[Word, _LogOdds], Tag(MANY)], _BY_ARM] = Field(
        0.0,
        description="The log odds of leaving for each standard deviation of the last value, for all arms or by arm.",
    )


class Truth(Section):
    effect: float | dict[Word, float] | None = Field(
        None,
        description="For every other arm, or by arm: a difference in means or risks; for the other types, the log of "
        "the rate, odds or hazard ratio.",
    )
    model: dict[Word, ArmModel] | None = Field(None, description="In place of `effect`: each arm's outcome model.")
    ratio: PositiveFloat | dict[Word, PositiveFloat] | None = Field(
        None, description="In place of `effect`: the ratio of risks, of rates, of odds or of hazards, by the type."
    )
    dropout: SimulatedDropout | None = Field(None, description="For outcomes with `visits`: who leaves, and when.")

    @property
    def given(self) -> list[str]:
        """Which of the three ways to state it are used."""
        return [key for key in ("effect", "ratio", "model") if getattr(self, key) is not None]


class Scenario(Truth):
    outcomes: dict[Name, Truth] = Field({}, description="Another effect, model or dropout for these outcomes.")


class Simulation(Section):
    replicates: int = Field(1000, ge=2, le=10**8, description="Simulated trials for each scenario and sample size.")
    sample_sizes: Annotated[tuple[Annotated[int, Field(ge=4, le=10**7)], ...], BeforeValidator(several)] = Field(
        min_length=1, description="Participants in all arms together."
    )
    scenarios: dict[Name, Scenario] = Field(min_length=1, description="The truths to simulate, by name.")
    block_size: int | None = Field(
        None, ge=2, le=1000, description="Permuted blocks: their size. Default: twice the smallest possible."
    )
    random_share: float | None = Field(
        None, ge=0, lt=1, description="Minimization: the share of participants assigned at random. Default: 0.4."
    )
    in_follow_up: float | None = Field(
        None,
        ge=0,
        le=0.9,
        description="Interim looks: the share of those enrolled who have yet to reach the last visit. Default: 0.",
    )
