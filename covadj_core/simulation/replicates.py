"""Run replicates, and keep of each row what its summary needs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan

import numpy as np
from numpy.typing import NDArray

from covadj_core.base.arrays import Floats
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.codes import Code
from covadj_core.covariates.prepare import Prepared
from covadj_core.estimators.estimator import Estimated
from covadj_core.inference.estimate import Estimate
from covadj_core.simulation.analyser import Analysed, Analyser
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.planned_tests import p_values_of, planned_tests
from covadj_core.simulation.trials import Failure, draw_trial
from covadj_core.simulation.truth import true_value

FAILED, COVERED, REJECTED = 1, 2, 4
PARTICIPANTS_TOGETHER = 16_000
"""Bounds the memory of the trials that are analysed side by side."""


@dataclass(frozen=True)
class Chunk:
    """By replicate and row."""

    estimates: Floats
    std_errors: Floats
    flags: NDArray[np.uint8]
    failures: Counter[tuple[int, str]]
    """By row and reason."""
    fit_warnings: Counter[tuple[int, str]]
    """Replicates, by estimation and kind."""
    p_values: Floats
    """By replicate and planned test."""

    @classmethod
    def empty(cls, replicates: int, rows: int, tests: int) -> "Chunk":
        shape, p_values = (replicates, rows), np.empty((replicates, tests))
        return cls(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8), Counter(), Counter(), p_values)


class Simulator:
    def __init__(self, experiment: Experiment, prepared: Prepared) -> None:
        self.experiment = experiment
        self._analyser = Analyser(experiment.estimations, prepared, experiment.groupings, experiment.family)
        self._planned = planned_tests(experiment)
        self._truths = [
            [true_value(experiment, each, row) for row in experiment.rows(each)] for each in experiment.estimations
        ]

    def run(self, n: int, start: int, stop: int) -> Chunk:
        chunk = Chunk.empty(stop - start, sum(map(len, self._truths)), len(self._planned))
        together = max(PARTICIPANTS_TOGETHER // n, 1)
        with captured_warnings():  # set up once here, it costs each fit next to nothing
            for first in range(start, stop, together):
                trials = [draw_trial(self.experiment, n, each) for each in range(first, min(first + together, stop))]
                for line, analysed in enumerate(self._analyser.analyse(trials), first - start):
                    self._record(chunk, line, analysed)
        return chunk

    def _record(self, chunk: Chunk, line: int, analysed: Sequence[Analysed]) -> None:
        values: list[tuple[float, float, int]] = []
        if self._planned:
            chunk.p_values[line] = p_values_of(self.experiment, self._planned, [each.tested for each in analysed])
        for number, (estimated, fit_warnings, _) in enumerate(analysed):
            rejects = self.experiment.estimations[number].method.rejects
            for kind in fit_warnings | _of_mixed_model(estimated):
                chunk.fit_warnings[number, kind] += 1
            for row, truth in enumerate(self._truths[number]):
                if isinstance(estimated, Failure):
                    chunk.failures[len(values), estimated.reason] += 1
                    values.append((nan, nan, FAILED))
                    continue
                found = estimated.estimates[row]
                flags = COVERED * (found.ci_lower <= truth <= found.ci_upper) + REJECTED * rejects(found.p_value)
                if isnan(found.std_error):
                    chunk.failures[len(values), why_not_estimable(found)] += 1
                    flags = FAILED
                values.append((found.estimate, found.std_error, flags))
        chunk.estimates[line], chunk.std_errors[line], chunk.flags[line] = zip(*values, strict=True)


def _of_mixed_model(estimated: Estimated | Failure) -> set[str]:
    """It has no folds to carry its warning."""
    notes = () if isinstance(estimated, Failure) else estimated.estimates[0].warnings
    fell_back = any(note.code == Code.COVARIANCE_FALLBACK for note in notes)
    return {"the first `covariance` did not converge, and a later one stood in"} if fell_back else set()


def why_not_estimable(found: Estimate) -> str:
    reasons = [note for note in found.warnings if note.code == Code.NOT_ESTIMABLE] or found.warnings
    return str(reasons[0].in_a_row_of(found.comparison.arm)) if reasons else "there is no standard error"
