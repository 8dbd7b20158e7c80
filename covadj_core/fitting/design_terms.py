"""The terms that come from the trial's design, and not from its covariates. They go first, and are forced."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.training import Terms
from covadj_core.contract.learner import Fit


class DesignTerms(NamedTuple):
    """Indicators, by column and participant."""

    arm: Floats | None
    strata: Floats | None
    strata_cancel: bool = False
    """Whether the predictions will be centred within strata, so that the strata's parameters add no noise."""

    def before(self, x: Floats) -> Floats:
        return np.concatenate([*self._blocks().values(), x.T]).T

    def with_terms(self, terms: Terms) -> Terms:
        blocks = self._blocks()
        count = len(blocks)
        contains = np.zeros((len(terms.names) + count,) * 2, dtype=bool)
        contains[count:, count:] = terms.contains
        own_columns = np.repeat(np.arange(count), [len(block) for block in blocks.values()])
        return Terms(
            names=(*blocks, *terms.names),
            of_column=np.concatenate([own_columns, terms.of_column + count]),
            forced=np.concatenate([[True] * count, terms.forced]),
            contains=contains,
        )

    def left_out_of(self, fit: Fit) -> Fit:
        """Describe a fit by the analysis's own terms. The strata's parameters still count, unless they cancel."""
        blocks = self._blocks()
        uncounted = (self.arm, self.strata if self.strata_cancel else None)
        free = sum(max(len(block) - 1, 1) for block in uncounted if block is not None)
        return replace(
            fit,
            selected=None if fit.selected is None else fit.selected[len(blocks) :],
            parameters=None if fit.parameters is None else max(fit.parameters - free, 0),
            importance=None if fit.importance is None else np.asarray(fit.importance)[sum(map(len, blocks.values())) :],
        )

    def _blocks(self) -> dict[str, Floats]:
        return {name: block for name, block in (("(arm)", self.arm), ("(strata)", self.strata)) if block is not None}
