"""The keys for outcomes over visits."""

from math import isfinite
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from covadj_core.plan.fields import MANY, ONE, Section, Where, Word, Words, several


def _by_number(columns: dict[str, str]) -> dict[str, str]:
    """A mapping's order is no part of a lock, so it cannot be the order of time."""
    try:
        if all(isfinite(float(visit)) for visit in columns):
            return dict(sorted(columns.items(), key=lambda pair: float(pair[0])))
    except ValueError:
        pass
    raise ValueError("give each column under the number of its visit, as in {2: score_2m, 3: score_3m}")


VisitList = Annotated[
    Annotated[Words, Tag(ONE)] | Annotated[dict[Word, Word], AfterValidator(_by_number), Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, dict) else ONE),
]
Structure = Literal[
    "unstructured",
    "toeplitz",
    "autoregressive",
    "compound_symmetry",
    "heterogeneous_toeplitz",
    "heterogeneous_autoregressive",
    "heterogeneous_compound_symmetry",
]
Structures = Annotated[tuple[Structure, ...], BeforeValidator(several), Field(min_length=1)]
Shifts = Annotated[tuple[float, ...], BeforeValidator(several), Field(min_length=1, max_length=50)]


class Dropout(Section):
    assume: Literal["at_random", "jump_to_reference", "copy_increments"] = Field(
        "at_random", description="What becomes of the effect once somebody has left."
    )
    variance: Literal["frequentist", "anchored"] = Field(
        description="The delta method's, or that of the analysis under missing at random. It has no default."
    )
    where: Where = Field({}, description="As `data.where`: the dropouts of whom this is assumed. Default: all.")


class Tipping(Section):
    arm: Shifts = Field((0.0,), description="Amounts to add to the unseen values of every arm but the control.")
    control: Shifts = Field((0.0,), description="Amounts to add to the control's unseen values.")
