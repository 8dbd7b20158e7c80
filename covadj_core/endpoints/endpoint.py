"""The interface of an endpoint."""

from abc import ABC, abstractmethod
from math import inf
from typing import ClassVar

from covadj_core.arrays import Floats
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.inference.contrasts import CONTRASTS
from covadj_core.phrases import listing
from covadj_core.plan.schema import Outcome
from covadj_core.sample import Family

_KEYS_OF_EVERY_OUTCOME = {"column", "type", "contrasts", "margin", "missing"}


class Endpoint(ABC):
    families: ClassVar[tuple[Family, ...]]
    """One for each response."""
    contrasts: ClassVar[tuple[str, ...]]
    largest_difference: ClassVar[float] = inf
    own_keys: ClassVar[tuple[str, ...]] = ()
    missing_rules: ClassVar[tuple[str, ...]] = ("complete_case", "weighted")

    @abstractmethod
    def read(self, table: Table, outcome: Outcome, key: str, findings: Findings) -> Floats | None:
        """Values by response and participant, with NaN where the outcome is missing; None once refused."""

    def response_names(self, outcome: Outcome) -> tuple[str, ...]:
        return (outcome.column,)

    def check(self, outcome: Outcome, key: str, findings: Findings) -> None:
        for name in sorted(outcome.model_fields_set - _KEYS_OF_EVERY_OUTCOME - set(self.own_keys)):
            findings.refuse(
                f"{key}.{name}", f"a {outcome.type} outcome has no use for this. Remove it, or change `type`."
            )
        for contrast in outcome.contrasts:
            if contrast not in self.contrasts:
                findings.refuse(
                    f"{key}.contrasts",
                    f"{contrast} is not defined for a {outcome.type} outcome. Use {listing(self.contrasts, 'or')}.",
                )
        for contrast, margin in outcome.margin.items():
            low, high = (
                (0, inf) if CONTRASTS[contrast].is_ratio else (-self.largest_difference, self.largest_difference)
            )
            if contrast not in outcome.contrasts:
                findings.refuse(f"{key}.margin", f"{contrast} is not among the outcome's contrasts. Add it there.")
            elif not low < margin < high:
                findings.refuse(
                    f"{key}.margin.{contrast}",
                    f"got {margin:g}, and this contrast lies between {low:g} and {high:g}. "
                    "Give the margin on its natural scale: not as a log or a percentage.",
                )
        if outcome.missing not in ("error", *self.missing_rules):
            findings.refuse(
                f"{key}.missing",
                f"{outcome.missing} is not defined for a {outcome.type} outcome. "
                f"Use {listing(self.missing_rules, 'or')}.",
            )
