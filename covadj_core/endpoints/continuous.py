"""A continuous outcome is its own response."""

from covadj_core.arrays import Floats
from covadj_core.data.cells import read_numbers
from covadj_core.data.table import Table
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.errors import Findings
from covadj_core.plan.schema import Outcome


class Continuous(Endpoint):
    families = ("gaussian",)
    contrasts = ("difference", "ratio")

    def read(self, table: Table, outcome: Outcome, key: str, findings: Findings) -> Floats | None:
        values = read_numbers(table, outcome.column, key, findings)
        return None if values is None else values[None]
