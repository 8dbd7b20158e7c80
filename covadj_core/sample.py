"""The participants analysed for one outcome, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from covadj_core.arrays import Floats, Ints

Family = Literal["gaussian", "binomial"]


@dataclass(frozen=True)
class Sample:
    rows: Ints
    """Each participant's position in the population."""
    arm: Ints
    """0 is the control."""
    arm_count: int
    responses: Floats
    """By response and participant."""
    families: tuple[Family, ...]
    given_folds: Ints | None = None

    def __len__(self) -> int:
        return len(self.arm)

    @cached_property
    def membership(self) -> Floats:
        """1 where a participant is in an arm, by arm and participant."""
        return (self.arm == np.arange(self.arm_count)[:, None]).astype(np.float64)

    @cached_property
    def arm_sizes(self) -> Ints:
        return np.bincount(self.arm, minlength=self.arm_count)
