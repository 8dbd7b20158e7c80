"""Sequential regression (Bang and Robins 2005), and the plain comparison of those who were seen."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.base.visits import Visits
from covadj_core.codes import Code
from covadj_core.inference.draws import Draw
from covadj_core.inference.inputs import Baseline, Chain, Evidence, Predictions
from covadj_core.inference.measures import Quantity, Row, Smooth
from covadj_core.inference.missing import LARGE_WEIGHT
from covadj_core.inference.visits.course import ArmValues, Course, Target
from covadj_core.notes import Note

FLOOR = 0.05
"""The least chance of staying that a weight is based on."""


def weights_of(visits: Visits, chances: Floats) -> Floats:
    """R_t ÷ ρ̄_t, by visit and participant."""
    return visits.staying(len(chances) - 1) / np.maximum(chances, FLOOR)


def completed_responses(sample: Sample, chain: Chain, chances: Floats) -> Floats:
    """Y* = Q_0 + Σ (R_t ÷ ρ̄_t)(Q_t − Q_{t−1}), under each participant's own arm."""
    assert sample.visits
    start = chain.start[:, sample.arm, np.arange(len(sample))]
    seen_at_last = np.nan_to_num(sample.visits.responses[len(chances) - 1])
    increments = np.diff([start, *chain.later, seen_at_last], axis=0)
    return start + (weights_of(sample.visits, chances)[:, None] * increments).sum(axis=0)


class _OfDraws(Course):
    """It turns a target into an outcome without visits, and leaves the rest to the one formula."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._draws: dict[Target, Draw] = {}

    @abstractmethod
    def _new_draw(self, target: Target) -> Draw: ...

    def draw(self, target: Target) -> Draw:
        if target not in self._draws:
            self._draws[target] = self._new_draw(target)
        return self._draws[target]

    def values(self, target: Target) -> ArmValues:
        found = self.draw(target).found
        influence = found.influence_values()
        return ArmValues(
            np.array(found.means), (influence - influence.mean(axis=2, keepdims=True)) / influence.shape[2]
        )

    def quantity(self, row: Row, target: Target) -> Quantity:
        return self.draw(target).quantity(row)

    def shares(self, row: Row, target: Target) -> Floats:
        return self.draw(target).shares(row)

    def analysed(self, target: Target) -> list[int]:
        return self.draw(target).sample.arm_sizes.tolist()


class Sequential(_OfDraws):
    def __init__(self, evidence: Evidence, predictions: Predictions) -> None:
        super().__init__(evidence)
        self.predictions = predictions

    def _new_draw(self, target: Target) -> Draw:
        sample, chances, chains = self.evidence.sample, self.evidence.chances, self.predictions.chains
        predictions = replace(
            self.predictions,
            values=np.mean([chains[visit].start for visit in target], axis=0),
            completed=np.mean([completed_responses(sample, chains[visit], chances[visit]) for visit in target], axis=0),
        )
        draw = Draw.of(sample.at(target), predictions, self.evidence.method, self.evidence.baseline)
        return draw._replace(found=draw.found._replace(warnings=draw.found.warnings + self._of_weights(target)))

    def with_pivot(self, quantity: Quantity, row: Row, target: Target, means: Floats) -> Quantity:
        draw, (measure, comparison) = self.draw(target), row
        assert isinstance(measure, Smooth)
        moved = draw._replace(found=draw.found._replace(means=means.tolist()))
        return moved.with_pivot(quantity, measure, measure.evaluate(moved.found.means, comparison)[1], comparison)

    def _of_weights(self, target: Target) -> tuple[Note, ...]:
        visits = self.evidence.sample.visits
        assert visits
        largest = max(weights_of(visits, self.evidence.chances[visit]).max() for visit in target)
        if largest <= LARGE_WEIGHT:
            return ()
        limit = ", which is the limit" if largest >= 1 / FLOOR else ""
        message = (
            f"one participant who stayed stands for {largest:.0f} people{limit}, so the result is unstable and rests "
            "on the outcome models; use fewer terms, or an earlier `target`"
        )
        return (Note(Code.UNSTABLE_WEIGHTS, message),)


class SeenOnly(_OfDraws):
    """Those who were seen at every visit of the target."""

    def _new_draw(self, target: Target) -> Draw:
        whole = self.evidence.sample.at(target)
        seen = whole.with_outcome.any(axis=0)
        sample = Sample(whole.rows[seen], whole.arm[seen], whole.arm_count, whole.responses[:, seen], whole.families)
        predictions = Predictions.constant(sample)
        return Draw.of(sample, predictions, self.evidence.method, Baseline())

    def shares(self, row: Row, target: Target) -> Floats:
        whole = self.evidence.sample.at(target)
        shares = np.zeros(len(whole))
        shares[whole.with_outcome.any(axis=0)] = super().shares(row, target)
        return shares
