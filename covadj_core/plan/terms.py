"""The grammar of terms. Terms are parsed, never run as Python.

Covariates' names may hold any punctuation, so the parser looks for declared names before it looks for syntax.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal

from covadj_core.base.phrases import suggestion
from covadj_core.plan.schema import Covariates

Operation = Literal["log", "sqrt", "exp", "power", "add"]
LONGEST_TERM = 300
MOST_FACTORS = 5

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FUNCTIONS: tuple[Operation, ...] = ("log", "sqrt", "exp")
_SPLINE = re.compile(r"spline\s*\((.+),\s*([0-9]+)\s*\)")
_POWER = re.compile(rf"(.+)\^\s*(-?{_NUMBER})")
_SHIFT = re.compile(rf"(.+)([+-])\s*({_NUMBER})")
_RECIPROCAL = re.compile(r"1\s*/(.+)")


@dataclass(frozen=True)
class Factor:
    """One covariate, transformed by each step in turn, and then perhaps spread over a natural cubic spline."""

    covariate: str
    steps: tuple[tuple[Operation, float], ...] = ()
    spline_df: int = 0


@dataclass(frozen=True)
class Term:
    """A product of factors."""

    name: str
    factors: tuple[Factor, ...]


class TermError(ValueError):
    pass


def parse_term(text: str, covariates: Covariates) -> Term:
    names = covariates.names
    if text in names:
        return Term(text, (Factor(text),))
    if len(text) > LONGEST_TERM or text.count(":") > 2 * MOST_FACTORS:
        raise TermError(f"the term {text[:40]}... is too long. Derive it as a column in the data.")
    factors = _product(text, names)
    if factors is None:
        raise TermError(
            f"{text} is not a declared covariate, nor built from them as in a:b, x^2, log(x), log(x + 1), sqrt(x), "
            f'1/x or "spline(x, 4)" (quote a term that has a comma). '
            + (suggestion(text, names) if names else "Declare it under `covariates`.")
        )
    if len(set(factors)) < len(factors):
        raise TermError(f"{text} multiplies a factor by itself. Write a power, as in x^2.")
    if len(factors) > MOST_FACTORS:
        raise TermError(f"{text} has more than {MOST_FACTORS} factors. Leave such interactions to a tree learner.")
    for factor in factors:
        if factor.covariate in covariates.categorical and factor != Factor(factor.covariate):
            raise TermError(
                f"{text} transforms the categorical {factor.covariate}. Use it plain, or declare it numeric."
            )
    return Term(text, factors)


def _product(text: str, names: tuple[str, ...]) -> tuple[Factor, ...] | None:
    if whole := _factor(text.strip(), names):
        return (whole,)
    for colon in re.finditer(":", text):
        if (first := _factor(text[: colon.start()].strip(), names)) and (rest := _product(text[colon.end() :], names)):
            return (first, *rest)
    return None


def _factor(text: str, names: tuple[str, ...]) -> Factor | None:
    if text not in names and (match := _SPLINE.fullmatch(text)) and (inner := _bracketed(match[1], names)):
        if not 2 <= int(match[2]) <= 20:
            raise TermError(f"{text} asks for {match[2]} degrees of freedom. Use 2 to 20.")
        return replace(inner, spline_df=int(match[2]))
    return _transformed(text, names)


def _transformed(text: str, names: tuple[str, ...]) -> Factor | None:
    text = text.strip()
    if text in names:
        return Factor(text)
    if match := _RECIPROCAL.fullmatch(text):
        return _then(_transformed(match[1], names), "power", -1.0)
    if match := _POWER.fullmatch(text):
        # x^2^3 reads differently in different languages.
        chained = match[1].strip() not in names and _POWER.fullmatch(match[1].strip())
        return None if chained else _then(_transformed(match[1], names), "power", float(match[2]))
    opening, _, rest = text.partition("(")
    if not rest.endswith(")"):
        return None
    for function in _FUNCTIONS:
        if opening.strip() == function:
            return _then(_bracketed(rest[:-1], names), function, 0.0)
    return None if opening else _bracketed(rest[:-1], names)


def _bracketed(text: str, names: tuple[str, ...]) -> Factor | None:
    text = text.strip()
    if text not in names and (match := _SHIFT.fullmatch(text)) and not match[1].rstrip().endswith("^"):
        return _then(_transformed(match[1], names), "add", float(match[2] + match[3]))
    return _transformed(text, names)


def _then(factor: Factor | None, operation: Operation, number: float) -> Factor | None:
    return factor and replace(factor, steps=(*factor.steps, (operation, number)))
