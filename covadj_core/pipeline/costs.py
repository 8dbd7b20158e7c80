"""Rough costs of jobs, from the size of their data. They shape batches and requests, and never a result.

`benchmarks/job_requests.py` sets them beside what jobs use.
"""

from typing import NamedTuple

from covadj_core.contract.registry import Plugin
from covadj_core.contract.tuning import INNER_FOLDS
from covadj_core.covariates.design import count_columns
from covadj_core.covariates.prepare import Prepared
from covadj_core.covariates.read import Covariate
from covadj_core.study.study import Estimation

_MEGABYTES_A_NUMBER = 8e-6
_SECONDS_A_JOB = 0.01


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    parts: int = 1


class Size(NamedTuple):
    rows: int
    columns: int
    responses: int
    arms: int
    visits: int = 1

    @property
    def fits(self) -> int:
        """Of each model. A visit's chain has a link for each visit up to it."""
        return self.responses * self.visits * (self.visits + 1) // 2

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def predictions(self) -> int:
        return self.rows * self.responses * self.arms * self.visits


def size_of(estimation: Estimation, prepared: Prepared, rows: int, responses: int, arms: int) -> Size:
    terms = {
        *estimation.propensity_terms,
        *estimation.fixed_terms,
        *((*estimation.model.candidates, *estimation.model.forced) if estimation.model else ()),
    }
    outcome = estimation.endpoint.outcome
    visits, columns = len(outcome.visit_names), count_columns(terms, prepared)
    columns += visits * (2 + 2 * len(outcome.auxiliary or ()) + count_columns(estimation.visit_terms, prepared))
    return Size(rows, columns, responses, arms, max(visits, 1))


def preparation(covariates: tuple[Covariate, ...]) -> Cost:
    cells = sum(len(covariate.values) for covariate in covariates)
    return _cost(1e-7 * cells, numbers=4 * cells)


def fit(size: Size, estimation: Estimation, plugin: Plugin) -> Cost:
    # `spike_slab` doubles the columns, and holds up to five copies of their cross-products.
    squares = 8 if plugin.learner_class.abilities.parametric else 20
    numbers = (6 if plugin.delegates else 4) * size.cells + squares * size.columns**2
    models = size.arms if estimation.model and estimation.model.layout == "per_arm" else 1
    return _cost(_seconds_to_fit(size, plugin), numbers)._replace(parts=models)


def prediction(size: Size, estimation: Estimation, plugin: Plugin) -> Cost:
    share = 1 / estimation.model.folds if estimation.model else 1
    a_cell = 2e-8 if plugin.learner_class.abilities.parametric else 2e-7
    seconds = a_cell * size.cells * size.fits * size.arms * share + 3e-7 * size.columns**2
    return _cost(seconds, numbers=3 * size.cells)


def estimate(size: Size, estimation: Estimation) -> Cost:
    lines = size.predictions * estimation.repeats
    seconds = 3e-6 * lines + 1e-7 * size.rows * estimation.method.permutations + 1e-7 * size.cells
    if estimation.endpoint.outcome.visits:  # the models of dropout, or a mixed model
        seconds += size.visits**2 * (0.01 + 1e-8 * size.cells * size.columns) + 1e-6 * lines * size.visits
    of_visits = (size.visits - 1) * (8 * lines + 4 * size.visits * size.columns**2)
    return _cost(seconds, numbers=40 * lines + 5 * size.cells + of_visits)


def report(results: int) -> Cost:
    return _cost(3 + results / 5, numbers=10**5 * results)


def replicate(size: Size, estimation: Estimation, plugin: Plugin | None, population: int) -> Cost:
    fits = _seconds_to_fit(size, plugin) * estimation.model.folds if plugin and estimation.model else 0
    seconds = (
        fits + 2e-4 + 1e-7 * size.predictions
    ) * estimation.repeats + 1e-7 * size.rows * estimation.method.permutations
    return Cost(seconds, _MEGABYTES_A_NUMBER * (2 * population * size.columns + 6 * size.cells))


def summary(estimates_a_cell: int, cells: int) -> Cost:
    return _cost(5 + 1e-6 * estimates_a_cell * cells, numbers=8 * estimates_a_cell)


def _seconds_to_fit(size: Size, plugin: Plugin) -> float:
    if plugin.delegates and all(each.name == plugin.name for each in plugin.delegates):  # the points of a grid
        return INNER_FOLDS * sum(_seconds_to_fit(size, each) for each in plugin.delegates)
    regression = 2e-9 * size.cells * (size.columns + 20)
    if plugin.name == "stepwise":
        # A refit at each step. With more columns than rows it searches forward, and stops far sooner.
        terms = size.columns if size.columns < size.rows else size.rows / 8
        regression = max(regression, 3e-10 * size.cells * terms**2)
    if plugin.learner_class.abilities.parametric:
        return size.fits * (5e-4 + regression)
    alone = size.fits * (0.1 + 3e-6 * size.cells + regression)
    costly = (each for each in plugin.delegates if each.delegates or each.name == "stepwise")
    return alone * max(len(plugin.delegates) / 2, 1) + sum(_seconds_to_fit(size, each) for each in costly)


def _cost(seconds: float, numbers: int) -> Cost:
    return Cost(_SECONDS_A_JOB + seconds, _MEGABYTES_A_NUMBER * numbers)
