"""Run replicates, and keep of each row what its summary needs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan

import numpy as np
from numpy.typing import NDArray

from covadj_core.base.arrays import Floats
from covadj_core.covariates.prepare import Prepared
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.inference.estimate import Estimate
from covadj_core.simulation.analyser import Analyser, Failure
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.trials import draw_trial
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
    """Replicates, by task and kind."""


class Simulator:
    def __init__(self, experiment: Experiment, prepared: Prepared) -> None:
        self.experiment = experiment
        self.analysers: list[Analyser] = []
        for task in experiment.tasks:
            self.analysers.append(Analyser(task, prepared, self.analysers))
        self._truths = [[true_value(experiment, key) for key in experiment.row_keys(task)] for task in experiment.tasks]

    def run(self, n: int, start: int, stop: int) -> Chunk:
        shape = stop - start, sum(map(len, self._truths))
        chunk = Chunk(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8), Counter(), Counter())
        together = max(PARTICIPANTS_TOGETHER // n, 1)
        with captured_warnings():  # set up once here, it costs each fit next to nothing
            for first in range(start, stop, together):
                trials = [draw_trial(self.experiment, n, each) for each in range(first, min(first + together, stop))]
                by_trial = zip(*[analyser.analyse(trials) for analyser in self.analysers], strict=True)
                for line, results in enumerate(by_trial, first - start):
                    self._record(chunk, line, results)
                for task, analyser in enumerate(self.analysers):
                    chunk.fit_warnings.update((task, kind) for trial in trials for kind in analyser.fit_warnings(trial))
        return chunk

    def _record(self, chunk: Chunk, line: int, results: Sequence[list[Estimate] | Failure]) -> None:
        values: list[tuple[float, float, int]] = []
        for analyser, truths, result in zip(self.analysers, self._truths, results, strict=True):
            estimates = (
                [Estimate("", 0, 0, warnings=(result.reason,))] * len(truths) if isinstance(result, Failure) else result
            )
            rejects = analyser.task.method.rejects
            for found, truth in zip(estimates, truths, strict=True):
                flags = COVERED * (found.ci_lower <= truth <= found.ci_upper) + REJECTED * rejects(found.p_value)
                if isnan(found.std_error):
                    reasons = [warning for warning in found.warnings if "not estimable" in warning] or found.warnings
                    chunk.failures[len(values), reasons[0]] += 1
                    flags = FAILED
                values.append((found.estimate, found.std_error, flags))
        chunk.estimates[line], chunk.std_errors[line], chunk.flags[line] = zip(*values, strict=True)
