"""Encode an analysis's terms as columns of numbers. Like preparation, this sees the covariates alone."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Self

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import may_identify
from covadj_core.base.training import Terms
from covadj_core.covariates.prepare import Prepared, Variable
from covadj_core.plan.terms import Factor, Term

_OPERATIONS: dict[str, Callable[[Floats, float], Floats]] = {
    "log": lambda values, _: np.log(values),
    "sqrt": lambda values, _: np.sqrt(values),
    "exp": lambda values, _: np.exp(values),
    "power": np.power,
    "add": np.add,
}


def indicators(codes: Ints | Floats | Bools, levels: int, alone: bool = True) -> Floats:
    """A row for each level, so that no level is the reference. On its own, a two-level factor needs just one."""
    first = 1 if levels == 2 and alone else 0
    return (codes == np.arange(first, levels)[:, None]).astype(np.float64)


def transform(values: Floats, factor: Factor) -> Floats:
    """NaN where any step is undefined."""
    with np.errstate(all="ignore"):
        for operation, number in factor.steps:
            values = _OPERATIONS[operation](values, number)
            values = np.where(np.isfinite(values), values, np.nan)
    return values


@dataclass(frozen=True)
class _Part:
    """A factor, tied to its prepared values."""

    position: int
    factor: Factor
    levels: tuple[str, ...] | None
    knots: tuple[float, ...] = ()

    @property
    def identity(self) -> tuple[int, Factor]:
        return self.position, replace(self.factor, covariate="")

    def column_names(self, alone: bool) -> list[str]:
        if self.levels is not None:
            levels = self.levels[1:] if len(self.levels) == 2 and alone else self.levels
            return [f"{self.factor.covariate} = {level or '(missing)'}" for level in levels]
        return [""] * max(len(self.knots) - 1, 1)

    def encode(self, values: Floats, alone: bool) -> Floats:
        if self.levels is not None:
            return indicators(values, len(self.levels), alone)
        values = transform(values, self.factor)
        if len(self.knots) < 2:
            return values[None]
        from scipy.interpolate import CubicSpline

        # The same span as R's ns(): natural cubic splines that vanish at the lowest knot.
        return CubicSpline(self.knots, np.eye(len(self.knots))[:, 1:], bc_type="natural")(values).T


@dataclass
class _Block:
    name: str
    parts: tuple[_Part, ...]
    forced: bool

    def column_names(self) -> list[str]:
        alone = len(self.parts) == 1
        cells = (", ".join(filter(None, cell)) for cell in product(*(part.column_names(alone) for part in self.parts)))
        return [cell if alone and cell else f"{self.name} ({cell})" if cell else self.name for cell in cells]


class Design:
    """The candidate terms of an analysis, in the order that R's formulas give them: main effects first."""

    def __init__(self, prepared: Prepared, candidates: tuple[Term, ...], forced: tuple[Term, ...] = ()) -> None:
        self._values = prepared.values
        self._stored: Floats | None = None
        blocks: dict[frozenset[tuple[int, Factor]], _Block] = {}
        for term, is_forced in [*((term, False) for term in candidates), *((term, True) for term in forced)]:
            for name, parts in _with_indicators(term, prepared):
                identity = frozenset(part.identity for part in parts)
                blocks.setdefault(identity, _Block(name, parts, False)).forced |= is_forced
        order = sorted(blocks, key=len)
        self._blocks = [blocks[identity] for identity in order]
        names = [block.column_names() for block in self._blocks]
        self.column_names = tuple(name for block in names for name in block)
        self.terms = Terms(
            names=tuple(block.name for block in self._blocks),
            of_column=np.repeat(np.arange(len(names)), np.array([len(block) for block in names], dtype=np.int64)),
            forced=np.array([block.forced for block in self._blocks], dtype=bool),
            contains=np.array([[b < a for b in order] for a in order], dtype=bool).reshape(len(order), len(order)),
        )

    def store(self) -> Self:
        """Encode everybody once, for a simulation that will ask for rows again and again."""
        self._stored = np.ascontiguousarray(self.encode(np.arange(self._values.shape[1])))
        return self

    def encode(self, rows: Ints) -> Floats:
        """A row for each of these members of the population."""
        if self._stored is not None:
            return self._stored.take(rows, axis=0)
        return self._encode(len(rows), lambda part, alone: part.encode(self._values[part.position][rows], alone))

    def encode_others(self, values: Floats) -> Floats:
        """Of people outside the population, whose `values` were prepared like its own. An unknown level is NaN."""

        def encode_part(part: _Part, alone: bool) -> Floats:
            own, known = values[part.position], self._values[part.position]
            if part.knots:  # beyond them, a cubic would run wild
                own = own.clip(known.min(), known.max())
            columns = part.encode(own, alone)
            if part.levels is not None and (unknown := np.isnan(own)).any():
                columns[:, unknown] = part.encode(known, alone).mean(axis=1, keepdims=True)
            return columns

        return self._encode(values.shape[1], encode_part)

    def _encode(self, count: int, encode_part: Callable[[_Part, bool], Floats]) -> Floats:
        columns = np.empty((len(self.column_names), count))
        start = 0
        for block in self._blocks:
            alone = len(block.parts) == 1
            first, *others = (encode_part(part, alone) for part in block.parts)
            for other in others:
                first = (first[:, None] * other[None]).reshape(-1, count)
            columns[start : start + len(first)] = first
            start += len(first)
        return columns.T

    def constant_columns(self, rows: Ints) -> tuple[str, ...]:
        # A few rows nearly always show that every column varies, which spares encoding them all.
        for some in (rows[:1000], rows):
            constant = np.flatnonzero(np.ptp(self.encode(some), axis=0) == 0)
            if len(constant) == 0 or len(some) == len(rows):
                break
        return tuple(self.column_names[column] for column in constant)


def stored_design(prepared: Prepared, candidates: tuple[Term, ...], forced: tuple[Term, ...]) -> Design:
    return Design(prepared, candidates, forced).store()


def count_columns(terms: Collection[Term], prepared: Prepared) -> int:
    """At least as many as their Design has, found without building it."""
    kept = [variable for variable in prepared.variables if variable.position is not None]
    levels = {variable.covariate: len(variable.levels or ()) or 1 for variable in kept if not variable.is_indicator}
    used = {factor.covariate for term in terms for factor in term.factors}
    count = sum(variable.is_indicator and variable.covariate in used for variable in kept)
    for term in terms:
        widths = [factor.spline_df or levels[factor.covariate] for factor in term.factors if factor.covariate in levels]
        count += prod(widths) if len(widths) > 1 or widths != [2] or term.factors[0].spline_df else 1
    return count


def _with_indicators(term: Term, prepared: Prepared) -> list[tuple[str, tuple[_Part, ...]]]:
    """The term without its constant factors, then the missing indicator of each covariate that it uses."""
    parts, missing_indicators = [], []
    for factor in term.factors:
        for variable in prepared.variables:
            if variable.covariate != factor.covariate or variable.position is None:
                continue
            if variable.is_indicator:
                missing_indicators.append((variable.name, (_Part(variable.position, Factor(variable.name), None),)))
            else:
                parts.append(_part(variable, variable.position, factor, prepared))
    return [*([(term.name, tuple(parts))] if parts else []), *missing_indicators]


def _part(variable: Variable, position: int, factor: Factor, prepared: Prepared) -> _Part:
    knots: tuple[float, ...] = ()
    if factor.spline_df:
        quantiles = np.quantile(transform(prepared.values[position], factor), np.linspace(0, 1, factor.spline_df + 1))
        knots = tuple(np.unique(quantiles).tolist())
    levels = variable.levels
    if levels and may_identify(len(levels), prepared.values.shape[1]):
        levels = tuple(f"level {number}" for number in range(1, len(levels) + 1))
    return _Part(position, factor, levels, knots)
