"""An analysis under missing at random, which can be asked about any visits."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.inference.measures import Gradient, Quantity, Row

Target = tuple[int, ...]
"""Visits, of which the average is wanted."""


class ArmValues(NamedTuple):
    means: Floats
    """By response and arm."""
    shares: Floats
    """Each participant's centred influence value over n, by response, arm and participant."""

    def shares_along(self, gradient: Gradient) -> Floats:
        flat = self.shares.reshape(-1, self.shares.shape[-1])
        return np.array(list(gradient.values())) @ flat[list(gradient)]


class Course(ABC):
    """That of one draw of the folds."""

    @abstractmethod
    def values(self, target: Target) -> ArmValues: ...

    @abstractmethod
    def quantity(self, row: Row, target: Target) -> Quantity: ...

    @abstractmethod
    def shares(self, row: Row, target: Target) -> Floats: ...

    @abstractmethod
    def analysed(self, target: Target) -> list[int]:
        """The participants, by arm."""

    def with_pivot(self, quantity: Quantity, row: Row, target: Target, means: Floats) -> Quantity:
        """For a quantity whose means an assumption has moved. By default its test is Wald's."""
        return quantity

    def details(self) -> dict[str, str]:
        """What the report says of the fit."""
        return {}
