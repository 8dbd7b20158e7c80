"""Stepwise search over whole terms, making the choices of R's step().

Each move gets a bound: a criterion that it cannot beat. Moves are fitted in the order of their bounds, until no bound
is below the best fit.
"""

from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.training import Training
from covadj_core.kernel.algebra import ALIASED, by_column, cholesky, dot, gram, project, standardize
from covadj_core.kernel.compiler import compiled
from covadj_core.kernel.glm import BINOMIAL, FAMILIES, GAUSSIAN
from covadj_core.kernel.stepwise_additions import Sweep, empty_sweep, screen_additions
from covadj_core.kernel.stepwise_drops import covariance_of, guess_without, least_loss, screen_drops
from covadj_core.kernel.stepwise_fits import (
    INTERCEPT,
    REDUNDANT,
    Model,
    Problem,
    basis_of,
    columns_of,
    products_of,
    refit,
    rows_at,
)

# Criteria closer than this are tied: the difference is the fits' rounding.
_TIE = 1e-7
# No fit's error is as large as this.
_MARGIN = 1e-3


class _Formula(NamedTuple):
    chosen: Bools
    place: Ints
    """In the formula, where a term that is added comes last."""
    forced: Bools
    nestings: Ints
    """A row for each interaction and term that it contains."""
    widths: Ints
    """How many columns of each term are not redundant."""


def search(
    training: Training, penalty: float, *, drop: bool, add: bool, largest_rank: int, screen: bool = True
) -> Bools:
    """The terms chosen. The search starts from all of them if it may drop, and else from the forced ones."""
    terms, y, (rows, columns) = training.terms, np.array(training.y), training.x.shape
    if training.family == "gaussian":
        y = (y - y.mean()) / y.std()
    structure = np.array(terms.of_column), np.array(terms.forced), terms.contains.ravel().nonzero()[0]
    # With None, numba leaves out the screen of additions, so a backward search never waits for it to compile.
    sweep = empty_sweep(columns, rows) if add else None
    family = FAMILIES[training.family]
    return _search(by_column(training.x), *structure, y, family, float(penalty), drop, sweep, largest_rank, screen)


@compiled
def _search(
    columns: Floats,
    of_column: Ints,
    forced: Bools,
    contained: Ints,
    y: Floats,
    family: int,
    penalty: float,
    drop: bool,
    sweep: Sweep | None,
    largest_rank: int,
    screen: bool,
) -> Bools:
    problem, formula = _problem(columns, of_column, y, family, penalty, drop), _formula(forced, contained, drop)
    _set_aside_redundant_columns(problem, formula, drop)
    chosen, terms, basis = formula.chosen, len(forced), basis_of(problem, formula.chosen)
    nothing = Model(np.inf, basis, np.empty(0), np.empty((0, 0)), False)
    model = refit(problem, basis, nothing, nothing.coefficients, np.inf)
    # What is known of the model without each term: the least deviance that it can have, and that its rank is lower.
    # Further drops leave both true, so only an addition wipes them.
    floors, is_needed = np.zeros(terms), np.zeros(terms, dtype=np.bool_)
    for step in range(1000 + 2 * terms):
        rank = len(model.basis)
        movable, full_rank = _movable(formula), len(columns_of(problem.term_of, chosen)) == rank
        aliased, basis = _last_aliased(problem, formula, movable, is_needed, model.basis) if drop else (-1, basis)
        if aliased >= 0:
            chosen[aliased] = False
            if len(basis):
                model = refit(problem, basis, model, model.coefficients, np.inf)
            continue
        drops, additions = np.zeros(terms, dtype=np.bool_), np.zeros(terms, dtype=np.bool_)
        for term in range(terms):
            if movable[term] and formula.widths[term] > 0:
                drops[term] = drop and chosen[term]
                additions[term] = sweep is not None and not chosen[term] and rank < largest_rank
        bounds, covariance = np.full(terms, -np.inf), np.empty((0, 0))
        if screen and family != GAUSSIAN:
            for term in range(terms):
                least_rank = rank - formula.widths[term] if chosen[term] else rank + 1
                bounds[term] = floors[term] + penalty * least_rank
        if screen and drop and full_rank:
            covariance = covariance_of(problem, model)
            if len(covariance):
                screen_drops(problem, model, covariance, bounds)
        if sweep is not None and screen:
            screen_additions(problem, model, sweep, additions, bounds)
        best, move, score, weights = model, -1, problem.zeros[:0], problem.zeros[:0]
        while True:
            term = _most_promising(bounds, drops, additions)
            if term < 0 or bounds[term] >= best.criterion + _TIE:
                break
            drops[term] = additions[term] = False
            wins_a_tie = move >= 0 and _listed_first(term, move, formula)
            if bounds[term] >= best.criterion - _TIE and not wins_a_tie:
                continue
            guess = guess_without(problem, model, covariance, term)
            # The first candidate usually wins. A later drop gets a tighter bound, which costs far less than its fit.
            if move >= 0 and chosen[term] and len(covariance) and family != GAUSSIAN:
                if not len(score):
                    _, score, weights = rows_at(problem, model)
                loss = least_loss(problem, model, guess, score, weights)
                if model.criterion + loss - penalty * formula.widths[term] >= best.criterion + _TIE:
                    continue
            chosen[term] = not chosen[term]
            basis = columns_of(problem.term_of, chosen) if full_rank and not chosen[term] else basis_of(problem, chosen)
            chosen[term] = not chosen[term]
            if len(basis) == rank or len(basis) > max(rank, largest_rank):
                continue
            candidate = refit(problem, basis, model, guess, best.criterion + _MARGIN if screen else np.inf)
            if chosen[term] and candidate.converged:
                floors[term] = max(floors[term], candidate.criterion - penalty * len(basis) - _MARGIN)
            if candidate.criterion < best.criterion + (_TIE if wins_a_tie else -_TIE):
                best, move = candidate, term
        if move < 0:
            break
        chosen[move] = not chosen[move]
        formula.place[move], floors[move], model = terms + step, 0.0, best
        if chosen[move]:
            floors, is_needed = np.zeros(terms), np.zeros(terms, dtype=np.bool_)
    return chosen


@compiled
def _problem(columns: Floats, of_column: Ints, y: Floats, family: int, penalty: float, drop: bool) -> Problem:
    z = standardize(columns, np.arange(len(columns)))[0]
    everything, ones, term_of = np.arange(len(z)), np.ones(len(y)), np.full(len(z), INTERCEPT)
    for j in range(len(of_column)):
        term_of[j + 1] = of_column[j]
    products = gram(z, everything, ones) if drop or len(columns) <= 2 * len(y) else np.empty((0, 0))
    is_binary = family == BINOMIAL
    for i in range(len(y)):
        is_binary &= y[i] == 0 or y[i] == 1
    return Problem(
        z, products, project(z, everything, y), term_of, y, family, is_binary, ones, np.zeros(len(y)), penalty
    )


@compiled
def _formula(forced: Bools, contained: Ints, drop: bool) -> _Formula:
    """`contained` has the flat positions at which `Terms.contains` is true."""
    terms = len(forced)
    chosen, nestings = np.empty(terms, dtype=np.bool_), np.empty((len(contained), 2), dtype=np.int64)
    for term in range(terms):
        chosen[term] = drop or forced[term]
    for k in range(len(contained)):
        nestings[k, 0], nestings[k, 1] = contained[k] // terms, contained[k] % terms
    return _Formula(chosen, np.arange(terms), forced, nestings, np.zeros(terms, dtype=np.int64))


@compiled
def _set_aside_redundant_columns(problem: Problem, formula: _Formula, drop: bool) -> None:
    """Those that a term's other columns and its margins explain, as R's contrasts would. Counts the others."""
    term_of, nestings, widths = problem.term_of, formula.nestings, formula.widths
    for j in range(1, len(term_of)):
        if dot(problem.z[j], problem.z[j]) == 0:
            term_of[j] = REDUNDANT
        else:
            widths[term_of[j]] += 1
    stop = 0
    for term in range(len(widths)):
        start = stop
        while stop < len(nestings) and nestings[stop, 0] == term:
            stop += 1
        if start == stop and widths[term] <= 1:
            continue
        together = np.zeros(len(widths), dtype=np.bool_)
        together[term] = True
        # Margins accompany their interaction, except a forced one at the start of a forward search.
        for k in range(start, stop):
            together[nestings[k, 1]] = drop or not formula.forced[term]
        columns = columns_of(term_of, together)
        factor = cholesky(products_of(problem, columns), ALIASED)
        for j in range(len(columns)):
            if factor[j, j] == 0 and term_of[columns[j]] == term:
                term_of[columns[j]] = REDUNDANT
                widths[term] -= 1


@compiled
def _movable(formula: _Formula) -> Bools:
    """A term leaves only after the interactions that contain it, and enters only after its margins."""
    chosen, movable = formula.chosen, np.empty(len(formula.chosen), dtype=np.bool_)
    for term in range(len(chosen)):
        movable[term] = not formula.forced[term]
    for k in range(len(formula.nestings)):
        interaction, margin = formula.nestings[k, 0], formula.nestings[k, 1]
        if chosen[interaction] and chosen[margin]:
            movable[margin] = False
        elif not chosen[interaction] and not chosen[margin]:
            movable[interaction] = False
    return movable


@compiled
def _last_aliased(
    problem: Problem, formula: _Formula, movable: Bools, is_needed: Bools, basis: Ints
) -> tuple[int, Ints]:
    """The last term whose loss leaves the rank as it is, or -1; and the basis without it, if that is another one."""
    chosen, place, last, without = formula.chosen, formula.place, -1, basis[:0]
    full_rank = len(columns_of(problem.term_of, chosen)) == len(basis)
    is_in_basis = np.zeros(len(chosen), dtype=np.bool_)
    for j in range(1, len(basis)):
        is_in_basis[problem.term_of[basis[j]]] = True
    for term in range(len(chosen) - 1, -1, -1):
        if not (chosen[term] and movable[term]) or (last >= 0 and place[term] < place[last]):
            continue
        if not is_in_basis[term]:
            last, without = term, basis[:0]
        elif not (full_rank or is_needed[term]):
            chosen[term] = False
            other = basis_of(problem, chosen)
            chosen[term] = True
            if len(other) == len(basis):
                last, without = term, other
            else:
                is_needed[term] = True
    return last, without


@compiled
def _most_promising(bounds: Floats, drops: Bools, additions: Bools) -> int:
    best = -1
    for term in range(len(bounds)):
        if (drops[term] or additions[term]) and (best < 0 or bounds[term] < bounds[best]):
            best = term
    return best


@compiled
def _listed_first(term: int, other: int, formula: _Formula) -> bool:
    """R lists drops in the formula's order, then additions in the candidates' order."""
    chosen, place = formula.chosen, formula.place
    if chosen[term] != chosen[other]:
        return bool(chosen[term])
    return bool(place[term] < place[other]) if chosen[term] else term < other
