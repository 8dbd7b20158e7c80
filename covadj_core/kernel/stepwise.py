"""Stepwise search over whole terms, making the choices of R's step()."""

from typing import NamedTuple

import numpy as np

from covadj_core.arrays import Bools, Floats, Ints
from covadj_core.kernel.algebra import (
    ALIASED,
    by_column,
    cholesky,
    cholesky_solve,
    dot,
    forward_solve,
    gram,
    kept_of,
    project,
    standardize,
    submatrix,
)
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import CONVERGED, FAMILIES, GAUSSIAN, newton, null_start
from covadj_core.learners.contract import Training

# Criteria closer than this are tied: the difference is the fits' rounding.
_TIE = 1e-7
# A drop is refitted unless it loses even with a likelihood ratio of only this share of its Wald statistic.
_WALD_SHARE = 0.4


class _Problem(NamedTuple):
    z: Floats
    products: Floats
    """The cross-products of `z`."""
    with_y: Floats
    term_of: Ints
    """Each row of `z`'s term; -1 for the intercept, and -2 for a row that can never add anything."""
    y: Floats
    family: int
    ones: Floats
    zeros: Floats
    penalty: float


class _Model(NamedTuple):
    criterion: float
    basis: Ints
    coefficients: Floats
    factor: Floats
    """Of the information matrix."""
    regular: bool
    """Whether the fit converged without separation, so that it is a good start and its Wald statistics hold."""


def search(
    training: Training, penalty: float, *, drop: bool, add: bool, largest_rank: int, screen: bool = True
) -> Bools:
    """The terms chosen. The search starts from all of them if it may drop, and else from the forced ones."""
    terms, y = training.terms, np.array(training.y)
    if training.family == "gaussian":
        y = (y - y.mean()) / y.std()
    structure = np.array(terms.of_column), np.array(terms.forced), np.array(terms.contains)
    family = FAMILIES[training.family]
    return _search(by_column(training.x), *structure, y, family, float(penalty), drop, add, largest_rank, screen)


@compiled
def _columns(term_of: Ints, chosen: Bools) -> Ints:
    columns = np.empty(len(term_of), dtype=np.int64)
    count = 0
    for j in range(len(term_of)):
        if term_of[j] == -1 or (term_of[j] >= 0 and chosen[term_of[j]]):
            columns[count] = j
            count += 1
    return columns[:count]


@compiled
def _basis(problem: _Problem, chosen: Bools) -> Ints:
    columns = _columns(problem.term_of, chosen)
    return kept_of(columns, cholesky(submatrix(problem.products, columns), ALIASED))


@compiled
def _without_redundant_columns(products: Floats, of_column: Ints, forced: Bools, contains: Bools, drop: bool) -> Ints:
    """Set aside columns that a term's other columns and its margins explain, as R's contrasts would."""
    term_of = np.full(len(products), -1)
    for j in range(len(of_column)):
        term_of[j + 1] = of_column[j]
    for term in range(len(forced)):
        # Margins accompany their interaction, except a forced one at the start of a forward search.
        together = contains[term].copy() if drop or not forced[term] else np.zeros(len(forced), dtype=np.bool_)
        together[term] = True
        columns = _columns(term_of, together)
        factor = cholesky(submatrix(products, columns), ALIASED)
        for j in range(len(columns)):
            if factor[j, j] == 0 and term_of[columns[j]] == term:
                term_of[columns[j]] = -2
    return term_of


@compiled
def _fit(problem: _Problem, basis: Ints, start: Floats) -> _Model:
    rows = len(problem.y)
    if problem.family == GAUSSIAN:
        factor = cholesky(submatrix(problem.products, basis), 0.0)
        with_y = np.empty(len(basis))
        for j in range(len(basis)):
            with_y[j] = problem.with_y[basis[j]]
        coefficients = cholesky_solve(factor, with_y)
        unexplained = max(1 - dot(coefficients, with_y) / rows, 1e-12)
        return _Model(rows * np.log(unexplained) + problem.penalty * len(basis), basis, coefficients, factor, True)
    deviance, status, factor = newton(problem.z, basis, problem.y, problem.family, problem.ones, problem.zeros, start)
    return _Model(deviance + problem.penalty * len(basis), basis, start, factor, status == CONVERGED)


@compiled
def _refit(problem: _Problem, basis: Ints, parent: _Model) -> _Model:
    """Fit from the parent's coefficients where that is safe, and else from nothing."""
    if parent.regular:
        start = np.zeros(len(basis))
        for j in range(len(basis)):
            for k in range(len(parent.basis)):
                if parent.basis[k] == basis[j]:
                    start[j] = parent.coefficients[k]
        model = _fit(problem, basis, start)
        if model.regular:
            return model
    return _fit(problem, basis, null_start(len(basis), problem.y, problem.family, problem.ones, problem.zeros))


@compiled
def _optimistic_drops(problem: _Problem, model: _Model, terms: int) -> Floats:
    """For each term of a full-rank model, a criterion that dropping it can hardly beat."""
    size, rows = len(model.basis), len(problem.y)
    inverse = np.empty((size, size))  # its rows' inner products are the coefficients' covariances
    for j in range(size):
        unit = np.zeros(size)
        unit[j] = 1.0
        solved = forward_solve(model.factor, unit)
        for k in range(size):
            inverse[j, k] = solved[k]
    bounds = np.full(terms, -np.inf)
    start = 1
    while start < size:
        term, stop = problem.term_of[model.basis[start]], start + 1
        while stop < size and problem.term_of[model.basis[stop]] == term:
            stop += 1
        covariance = np.empty((stop - start, stop - start))
        for j in range(start, stop):
            for k in range(start, stop):
                covariance[j - start, k - start] = dot(inverse[j], inverse[k])
        whitened = forward_solve(cholesky(covariance, 0.0), model.coefficients[start:stop])
        loss = _WALD_SHARE * dot(whitened, whitened)
        if problem.family == GAUSSIAN:  # here the Wald statistic gives the loss exactly
            unexplained = np.exp((model.criterion - problem.penalty * size) / rows)
            loss = 0.999 * rows * np.log1p(dot(whitened, whitened) / (rows * unexplained)) if unexplained > 1e-9 else 0
        bounds[term] = model.criterion + loss - problem.penalty * (stop - start) - 1e-3
        start = stop
    return bounds


@compiled
def _movable(term: int, chosen: Bools, forced: Bools, contains: Bools) -> bool:
    """A term leaves only after the interactions that contain it, and enters only after its margins."""
    for other in range(len(chosen)):
        if contains[other, term] and chosen[other] if chosen[term] else contains[term, other] and not chosen[other]:
            return False
    return not forced[term]


@compiled
def _last_aliased(problem: _Problem, chosen: Bools, forced: Bools, contains: Bools, place: Ints, rank: int) -> int:
    """The last term whose loss leaves the rank as it is, or -1."""
    columns = _columns(problem.term_of, chosen)
    has_columns = np.zeros(len(chosen), dtype=np.bool_)
    for j in range(1, len(columns)):
        has_columns[problem.term_of[columns[j]]] = True
    last = -1
    for term in range(len(chosen) - 1, -1, -1):
        if chosen[term] and (last < 0 or place[term] > place[last]) and _movable(term, chosen, forced, contains):
            chosen[term] = False
            if not has_columns[term] or (len(columns) > rank and len(_basis(problem, chosen)) == rank):
                last = term
            chosen[term] = True
    return last


@compiled
def _search(
    columns: Floats,
    of_column: Ints,
    forced: Bools,
    contains: Bools,
    y: Floats,
    family: int,
    penalty: float,
    drop: bool,
    add: bool,
    largest_rank: int,
    screen: bool,
) -> Bools:
    terms = len(forced)
    z = standardize(columns, np.arange(len(columns)))[0]
    everything, ones, zeros = np.arange(len(z)), np.ones(len(y)), np.zeros(len(y))
    products = gram(z, everything, ones)
    term_of = _without_redundant_columns(products, of_column, forced, contains, drop)
    problem = _Problem(z, products, project(z, everything, y), term_of, y, family, ones, zeros, penalty)
    chosen = np.ones(terms, dtype=np.bool_) if drop else forced.copy()
    place = np.arange(terms)  # in the formula, where a term that is added comes last
    basis = _basis(problem, chosen)
    model = _fit(problem, basis, null_start(len(basis), y, family, ones, zeros))
    for step in range(1000 + 2 * terms):
        rank = len(model.basis)
        aliased = _last_aliased(problem, chosen, forced, contains, place, rank) if drop else -1
        if aliased >= 0:
            chosen[aliased] = False
            model = _refit(problem, _basis(problem, chosen), model)
            continue
        full_rank = len(_columns(term_of, chosen)) == rank
        screened = screen and drop and full_rank and model.regular
        bounds = _optimistic_drops(problem, model, terms) if screened else np.full(terms, -np.inf)
        best, move = model, -1
        pending = np.zeros(terms, dtype=np.bool_)
        for term in range(terms):
            pending[term] = (drop if chosen[term] else add) and _movable(term, chosen, forced, contains)
        for _ in range(terms):
            term = _most_promising(bounds, pending)
            if term < 0 or bounds[term] >= best.criterion:
                break
            pending[term] = False
            chosen[term] = not chosen[term]
            basis = _columns(term_of, chosen) if full_rank and not chosen[term] else _basis(problem, chosen)
            chosen[term] = not chosen[term]
            if len(basis) == rank or len(basis) > max(rank, largest_rank):
                continue
            candidate = _refit(problem, basis, model)
            tied = move >= 0 and candidate.criterion < best.criterion + _TIE
            if candidate.criterion < best.criterion - _TIE or (tied and _listed_first(term, move, chosen, place)):
                best, move = candidate, term
        if move < 0:
            break
        chosen[move] = not chosen[move]
        place[move] = terms + step
        model = best
    return chosen


@compiled
def _most_promising(bounds: Floats, pending: Bools) -> int:
    best = -1
    for term in range(len(bounds)):
        if pending[term] and (best < 0 or bounds[term] < bounds[best]):
            best = term
    return best


@compiled
def _listed_first(term: int, other: int, chosen: Bools, place: Ints) -> bool:
    """R lists drops in the formula's order, then additions in the candidates' order."""
    if chosen[term] != chosen[other]:
        return bool(chosen[term])
    return bool(place[term] < place[other]) if chosen[term] else term < other
