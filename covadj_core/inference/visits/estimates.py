"""Estimates at any visits, under the analysis's assumption about dropouts."""

from collections.abc import Sequence

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.estimate import Estimate, estimate_of
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.measures import Row
from covadj_core.inference.visits.assumptions import (
    AT_RANDOM,
    NO_SHIFTS,
    doubts_of_shifts,
    restated,
    shifted,
    under_assumption,
)
from covadj_core.inference.visits.course import ArmValues, Course, Target


class AtTarget:
    """`courses` has one for each draw of the folds. The target is by default the outcome's."""

    def __init__(self, courses: Sequence[Course], evidence: Evidence, target: Target | None = None) -> None:
        assert evidence.sample.visits
        self._courses, self._evidence = courses, evidence
        self._target = evidence.sample.visits.target if target is None else target
        self._assumed: list[ArmValues] = []

    def estimates(self, rows: list[Row], shifts: tuple[float, float] = NO_SHIFTS) -> list[Estimate]:
        evidence, target, estimates = self._evidence, self._target, []
        moved, sizes = self._moved(shifts), self._courses[0].analysed(target)
        for row in rows:
            if moved:
                quantities = [restated(course, evidence, row, target, values)[0] for course, values in moved]
            else:
                quantities = [course.quantity(row, target) for course in self._courses]
            n = sum(sizes[arm] for arm in row.comparison.arms)
            estimates.append(estimate_of(row, n, quantities, evidence.method))
            if shifts != NO_SHIFTS:
                estimates[-1].warnings += doubts_of_shifts(self.means(), evidence.sample, row, shifts)
        return estimates

    def shares(self, row: Row) -> Floats:
        if moved := self._moved(NO_SHIFTS):
            shares = [restated(course, self._evidence, row, self._target, values)[1] for course, values in moved]
        else:
            shares = [course.shares(row, self._target) for course in self._courses]
        return np.mean(shares, axis=0)

    def means(self) -> Floats:
        return np.mean([values.means for values in self._under_assumption()], axis=0)

    def _under_assumption(self) -> list[ArmValues]:
        if not self._assumed:
            self._assumed = [under_assumption(course, self._evidence, self._target) for course in self._courses]
        return self._assumed

    def _moved(self, shifts: tuple[float, float]) -> list[tuple[Course, ArmValues]]:
        """Empty where the means are those under missing at random."""
        if self._evidence.method.assume == AT_RANDOM and shifts == NO_SHIFTS:
            return []
        moved = (shifted(each, self._evidence.sample, self._target, shifts) for each in self._under_assumption())
        return list(zip(self._courses, moved, strict=True))
