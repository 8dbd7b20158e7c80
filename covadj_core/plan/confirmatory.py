"""The keys of comparisons, subgroups, a family of tests and interim looks."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from covadj_core.plan.fields import Contrast, Contrasts, Name, Section, Word, Words, several


def _fraction(value: Any) -> Any:
    parts = re.fullmatch(r"(-?[0-9]{1,9}) ?/ ?([1-9][0-9]{0,8})", value) if isinstance(value, str) else None
    return int(parts[1]) / int(parts[2]) if parts else value


_NUMBER_OR_FRACTION = WithJsonSchema({"type": ["number", "string"], "pattern": "/"})
Weight = Annotated[float, BeforeValidator(_fraction), Field(ge=-1e9, le=1e9), _NUMBER_OR_FRACTION]
Share = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1), _NUMBER_OR_FRACTION]


class NamedComparison(Section):
    arm: Words | None = Field(None, min_length=1, description="An arm. A list means the mean of those arms' means.")
    reference: Words | None = Field(None, min_length=1, description="An arm, or a list. Default: the control.")
    weights: dict[Word, Weight] | None = Field(
        None, description="In place of those two: a weight for each arm. They sum to zero, and give a difference."
    )
    contrasts: Contrasts | None = Field(None, description="The contrasts to make it for. Default: all of each outcome.")

    def sides(self, control: str) -> tuple[dict[str, float], dict[str, float]]:
        """The arms that count for it and against it, each with a positive weight."""
        if self.weights is not None:
            weights = self.weights.items()
            return {arm: w for arm, w in weights if w > 0}, {arm: -w for arm, w in weights if w < 0}
        arms, references = self.arm or (), self.reference or (control,)
        return {arm: 1 / len(arms) for arm in arms}, {arm: 1 / len(references) for arm in references}

    @property
    def named_arms(self) -> tuple[str, ...]:
        return (*(self.arm or ()), *(self.reference or ()), *(self.weights or ()))

    @property
    def is_a_pair(self) -> bool:
        return len(self.arm or ()) == 1 and len(self.reference or ()) <= 1

    def has(self, contrast: str) -> bool:
        return self.contrasts is None or contrast in self.contrasts


class Subgroups(Section):
    by: Words = Field(min_length=1, description="Baseline columns. Each is analysed on its own.")
    outcomes: Words | None = Field(None, min_length=1, description="The outcomes to analyse so. Default: all.")


class TestedRow(Section):
    outcome: Name = Field(description="The test is that of this outcome's primary analysis.")
    comparison: Word | None = Field(
        None, description="Needed if there are several. Without `treatment.comparisons`, an arm's label."
    )
    contrast: Contrast | None = Field(None, description="Needed if there are several.")


class Hypothesis(TestedRow):
    weight: Share | None = Field(None, description="`graph`: its share of the level, such as 0.5 or 1/3. Default: 0.")
    passes_to: dict[Name, Share] = Field({}, description="`graph`: where its weight goes once it is rejected.")


class Multiplicity(Section):
    method: Literal["graph", "fixed_sequence", "holm", "hochberg", "max_t"] = Field(
        description="How the chance of any false rejection is held."
    )
    hypotheses: dict[Name, Hypothesis] = Field(min_length=1, description="The tests of the family, by name.")
    order: Words = Field((), description="`fixed_sequence`: every hypothesis, in the order of testing.")


def _rising_to_one(fractions: tuple[float, ...]) -> tuple[float, ...]:
    if fractions[-1] != 1 or any(later < earlier + 0.01 - 1e-9 for earlier, later in pairwise((0, *fractions))):
        raise ValueError("give fractions that rise by 0.01 or more and end with 1, as in [0.5, 0.75, 1]")
    return fractions


Fractions = Annotated[tuple[Share, ...], BeforeValidator(several), Field(min_length=1), AfterValidator(_rising_to_one)]


class Interim(TestedRow):
    max_information: float | None = Field(
        None, gt=0, description="1 ÷ the variance to be reached. Default: what `effect` and `power` need."
    )
    spending: Literal["obrien_fleming", "pocock"] = Field(
        "obrien_fleming", description="Lan and DeMets's function for spending the level."
    )
    looks: Fractions | None = Field(
        None, description="The planned fractions of the information. A real look may come at any fraction."
    )
    effect: float | None = Field(None, description="The contrast's true value, on its natural scale, for `power`.")
    power: float | None = Field(None, ge=0.5, le=0.9999, description="The wanted chance of rejecting at some look.")
