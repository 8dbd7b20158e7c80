"""Stepwise search over whole terms, making the choices of R's step()."""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.training import Training
from covadj_core.kernel.algebra import (
    ALIASED,
    by_column,
    cholesky,
    cholesky_inverse,
    cholesky_solve,
    dot,
    gram,
    kept_of,
    project,
    standardize,
    submatrix,
)
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import FAMILIES, GAUSSIAN, NOT_CONVERGED, POISSON, newton, null_start

# Criteria closer than this are tied: the difference is the fits' rounding.
_TIE = 1e-7
# A drop is refitted unless it loses even with a likelihood ratio of only this share of its Wald statistic.
_WALD_SHARE = 0.4
# One large count in a rare level gives a Wald statistic far above its likelihood ratio.
_POISSON_WALD_SHARE = 0.15
# Candidates need only their deviance, which converges much faster than their coefficients.
_PRECISION = 3e-3
# A warm start that is this much worse than its parent may predict some row wrongly with near certainty.
_BAD_START = 20.0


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
    converged: bool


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
def _fit(problem: _Problem, basis: Ints, start: Floats, worst_start: float, to_beat: float) -> _Model:
    rows, price = len(problem.y), problem.penalty * len(basis)
    if problem.family == GAUSSIAN:
        factor = cholesky(submatrix(problem.products, basis), 0.0)
        with_y = np.empty(len(basis))
        for j in range(len(basis)):
            with_y[j] = problem.with_y[basis[j]]
        coefficients = cholesky_solve(factor, with_y)
        unexplained = max(1 - dot(coefficients, with_y) / rows, 1e-12)
        return _Model(rows * np.log(unexplained) + price, basis, coefficients, factor, True)
    deviance, status, factor = newton(
        problem.z,
        basis,
        problem.y,
        problem.family,
        problem.ones,
        problem.zeros,
        start,
        _PRECISION,
        worst_start,
        to_beat - price,
    )
    return _Model(deviance + price, basis, start, factor, status != NOT_CONVERGED)


@compiled
def _fit_from_nothing(problem: _Problem, basis: Ints, to_beat: float) -> _Model:
    start = null_start(len(basis), problem.y, problem.family, problem.ones, problem.zeros)
    return _fit(problem, basis, start, np.inf, to_beat)


@compiled
def _refit(problem: _Problem, basis: Ints, parent: _Model, guess: Floats, to_beat: float) -> _Model:
    """Fit from a guess at the parent's coefficients where that is safe, and else from nothing."""
    start, k = np.zeros(len(basis)), 0
    for j in range(len(basis)):  # both bases are in rising order
        while k < len(parent.basis) - 1 and parent.basis[k] < basis[j]:
            k += 1
        if parent.basis[k] == basis[j]:
            start[j] = guess[k]
    model = _fit(problem, basis, start, parent.criterion - problem.penalty * len(parent.basis) + _BAD_START, to_beat)
    return model if model.converged else _fit_from_nothing(problem, basis, to_beat)


@compiled
def _screen_drops(problem: _Problem, model: _Model, bounds: Floats, guesses: Floats) -> None:
    """From the Wald statistics of a full-rank model: a criterion that each drop can hardly beat, and a start for it.

    Near separation a Wald statistic tends to zero, so those terms are all refitted, as in the full search.
    """
    size, rows = len(model.basis), len(problem.y)
    for j in range(size):
        if model.factor[j, j] == 0:
            return
    covariance = cholesky_inverse(model.factor)
    start = 1
    while start < size:
        term, stop = problem.term_of[model.basis[start]], start + 1
        while stop < size and problem.term_of[model.basis[stop]] == term:
            stop += 1
        if stop == start + 1:  # the common case, without temporary arrays
            pull = model.coefficients[start] / covariance[start, start]
            wald = pull * model.coefficients[start]
            for k in range(size):
                guesses[term, k] -= pull * covariance[start, k]
        else:
            own = submatrix(covariance, np.arange(start, stop))
            pulls = cholesky_solve(cholesky(own, 1e-12), model.coefficients[start:stop])
            wald = dot(pulls, model.coefficients[start:stop])
            for j in range(start, stop):
                for k in range(size):
                    guesses[term, k] -= pulls[j - start] * covariance[j, k]
        loss = (_POISSON_WALD_SHARE if problem.family == POISSON else _WALD_SHARE) * wald
        if problem.family == GAUSSIAN:  # here the Wald statistic gives the loss exactly
            unexplained = np.exp((model.criterion - problem.penalty * size) / rows)
            loss = 0.999 * rows * np.log1p(wald / (rows * unexplained)) if unexplained > 1e-9 else 0
        bounds[term] = model.criterion + loss - problem.penalty * (stop - start) - 1e-4
        start = stop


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
    model = _fit_from_nothing(problem, _basis(problem, chosen), np.inf)
    guesses = np.empty((terms, len(z)))
    for step in range(1000 + 2 * terms):
        rank = len(model.basis)
        aliased = _last_aliased(problem, chosen, forced, contains, place, rank) if drop else -1
        if aliased >= 0:
            chosen[aliased] = False
            model = _refit(problem, _basis(problem, chosen), model, model.coefficients, np.inf)
            continue
        full_rank = len(_columns(term_of, chosen)) == rank
        bounds = np.full(terms, -np.inf)
        for term in range(terms):
            for k in range(rank):
                guesses[term, k] = model.coefficients[k]
        if screen and drop and full_rank and model.converged:
            _screen_drops(problem, model, bounds, guesses)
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
            candidate = _refit(problem, basis, model, guesses[term], best.criterion + 1e-3 if screen else np.inf)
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
