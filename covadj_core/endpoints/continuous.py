"""A continuous outcome is its own response."""

from collections.abc import Sequence

from covadj_core.base.arrays import Floats, Ints
from covadj_core.data.cells import read_numbers
from covadj_core.data.codes import warn_of_outliers
from covadj_core.data.table import Table
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.resampling import Resampling
from covadj_core.findings import Findings
from covadj_core.inference.measures import Mean, Means, Measure, difference, ratio


class Continuous(Endpoint):
    has_one_glm = True

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        values = read_numbers(table, self.outcome.column, key, findings)
        if values is None:
            return None
        warn_of_outliers(values, table, self.outcome.column, key, findings)
        return values[None]

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        return (Response(self.outcome.column, "gaussian"),)

    def offered(self) -> tuple[Measure, ...]:
        return (mean := Mean()), difference(mean, "Difference in means"), ratio(mean, "Ratio of means")

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return Shifted(observations, effects, shares)

    def estimand(self) -> list[str]:
        return [marginal(f"mean of {self.outcome.column}")]


class Shifted(Resampling):
    """The effect is added to each outcome."""

    scale = "difference in means"

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        return self.observations[:, rows] + self.effects[arm]

    def means(self) -> Means:
        return [(self.complete.mean() + self.effects).tolist()]

    def survives_weighting(self, measure: Measure) -> bool:
        return not measure.is_ratio
