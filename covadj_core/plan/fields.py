"""The types of a plan's values, and the base of its sections."""

import re
from datetime import date
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    model_validator,
)

from covadj_core.base.labels import as_text
from covadj_core.expressions.parser import parse


def _text(value: Any) -> Any:
    return as_text(value) if isinstance(value, str | int | float | PathLike | date) else value


def several(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        raise ValueError("a set has no order. Give a list")
    return value if isinstance(value, list | tuple | dict) else [value]


def listed(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


def own_names(value: Any) -> Any:
    names = several(value)
    return (
        {name: name for name in names}
        if all(isinstance(name, str) for name in names) and not isinstance(value, dict)
        else value
    )


def gap_tokens(value: Any) -> Any:
    """Checked here, because pydantic would report a fault once for each of the two forms."""
    for tokens in map(several, value.values() if isinstance(value, dict) else [value]):
        if isinstance(tokens, dict) or not all(isinstance(token, str | int | float) for token in tokens):
            raise ValueError(
                "give a list, as in [-99, UNK], or lists by column, as in {AGE: [999]}. Quote the word null"
            )
    return several(value)


def mark_by_name(value: Any) -> Any:
    names = {",": "comma", ".": "point", ";": "semicolon", "\t": "tab", "\\t": "tab", "|": "pipe", " ": "space"}
    return names.get(value, value) if isinstance(value, str) else value


def known_encoding(name: str) -> str:
    try:
        if "a".encode(name) and not re.search("idna|puny|escape", name, re.IGNORECASE):
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"{name} is not an encoding. Use a name such as utf-8, windows-1252, iso-8859-2 or shift_jis")


Text = Annotated[str, BeforeValidator(_text)]
Word = Annotated[str, StringConstraints(min_length=1), BeforeValidator(_text)]
# Outcomes and analyses name files, so their names must fit in a file name once escaped.
Name = Annotated[str, StringConstraints(min_length=1, max_length=60), BeforeValidator(_text)]
Words = Annotated[tuple[Word, ...], BeforeValidator(several)]
Labels = Annotated[tuple[Text, ...], BeforeValidator(several), Field(min_length=1)]

Contrast = Literal[
    "difference",
    "ratio",
    "odds_ratio",
    "mann_whitney",
    "hazard_ratio",
    "survival_difference",
    "rmst_difference",
    "incidence_difference",
]
Contrasts = Annotated[tuple[Contrast, ...], BeforeValidator(several), Field(min_length=1)]


def _expression(text: str) -> str:
    parse(text)
    return text


def _condition(text: str) -> str:
    parse(text, "truth")
    return text


ONE, MANY = "[one]", "[many]"
"""The forms of a key that has two. Messages leave these out of its name."""
_BY_FORM = Discriminator(lambda value: MANY if isinstance(value, dict | list | tuple) else ONE)
Expression = Annotated[Word, AfterValidator(_expression)]
Where = Annotated[
    Annotated[dict[Word, Labels], Tag(MANY)] | Annotated[Word, AfterValidator(_condition), Tag(ONE)], _BY_FORM
]
TextOrLabels = Annotated[Annotated[Text, Tag(ONE)] | Annotated[Labels, Tag(MANY)], _BY_FORM]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_unset(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}
