"""The interface of an endpoint."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.comparison import Comparison
from covadj_core.base.phrases import listing
from covadj_core.base.sample import Family, Sample
from covadj_core.base.visits import Visits
from covadj_core.codes import Code
from covadj_core.data.table import Table
from covadj_core.endpoints.charts import Chart
from covadj_core.endpoints.descriptives import Statistic, of_measurements
from covadj_core.endpoints.resampling import ByLogRatio, Resampling
from covadj_core.findings import Findings
from covadj_core.inference.measures import Measure
from covadj_core.plan.schema import Analysis, Outcome

_KEYS_OF_EVERY_OUTCOME = {
    *("column", "type", "contrasts", "margin", "missing"),
    *("forced", "alternative", "where", "label", "unit"),
}


class Response(NamedTuple):
    name: str
    family: Family
    compared: Comparison | None = None
    """The one comparison that it serves, if it does not serve every arm."""


@dataclass(frozen=True)
class Endpoint(ABC):
    """An outcome's columns are read as observations, and those are mapped to responses."""

    outcome: Outcome
    comparisons: tuple[Comparison, ...] = ()
    """Those that the plan names. Without any, each arm is compared with the control."""
    own_keys: ClassVar[tuple[str, ...]] = ()
    missing_rules: ClassVar[tuple[str, ...]] = ("complete_case", "weighted")
    has_one_glm: ClassVar[bool] = False
    """Whether one linear or logistic model describes it, as `variance: delta` and a scenario's `model` need."""
    responses_use_the_arm: ClassVar[bool] = False

    @abstractmethod
    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        """Observations by column and participant, with NaN where they are missing; None once refused."""

    @abstractmethod
    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]: ...

    def responses_of_two_arms(self) -> tuple[Response, ...]:
        return replace(self, comparisons=()).responses(("", ""))

    def families(self) -> list[Family]:
        return list(dict.fromkeys(response.family for response in self.responses_of_two_arms()))

    def values(self, observations: Floats, arm: Ints, arm_count: int) -> Floats:
        """By response and participant."""
        return observations

    def values_in_strata(self, observations: Floats, arm: Ints, arm_count: int, strata: Ints | None) -> Floats:
        """The same, for a type whose responses may depend on the strata of the randomization."""
        return self.values(observations, arm, arm_count)

    def to_resample(self, observations: Floats, strata: Ints | None) -> Floats:
        """The population's observations, with whatever else `resampling` must know of each member."""
        return observations

    def visits(self, observations: Floats, arm: Ints, arm_count: int) -> Visits | None:
        return None

    def is_missing(self, observations: Floats) -> Bools:
        """By participant."""
        return np.isnan(observations[0] if len(observations) == 1 else observations.sum(axis=0))

    def has_changed(self, before: Floats, now: Floats) -> Bools:
        """By participant: whether something that was known at an earlier look is now otherwise."""
        return np.logical_or.reduce(~np.isnan(before) & ~np.isclose(before, now, rtol=1e-9, atol=0))

    def missed_visits(self, observations: Floats) -> Bools:
        """By visit and participant. An outcome without visits counts as one."""
        return self.is_missing(observations)[None]

    @abstractmethod
    def offered(self) -> tuple[Measure, ...]:
        """The measures of one arm, then every contrast."""

    @abstractmethod
    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling: ...

    def resampling_by_ratio(self, observations: Floats, log_ratios: Floats, shares: Floats) -> Resampling | None:
        """None if this type has no natural ratio."""
        source = self.resampling(observations, log_ratios, shares)
        return source if isinstance(source, ByLogRatio) else None

    @abstractmethod
    def estimand(self) -> list[str]:
        """In sentences, with its assumptions."""

    def refusals(self, analysis: Analysis, name: str) -> Iterator[tuple[str, str]]:
        """Each key of the analysis for which there is no theory with this outcome, and the message."""
        if analysis.variance == "delta" and not self.has_one_glm:
            yield (
                "variance",
                f"delta trusts a linear or logistic model's own variance, and outcome {name} is of type "
                f"{self.outcome.type}. Use influence, or restrict this analysis with `outcomes`.",
            )

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        """Why the gaps may have a meaning, so that treating them as missing would be wrong; with the repair."""
        return None

    def meaning_of_gaps(self, table: Table, column: str, missing: Bools) -> str:
        """A sentence with the repair, if the gaps of this column could mean something else than unknown."""
        return ""

    def check_arm(
        self, observations: Floats, table: Table, members: Bools, who: str, key: str, findings: Findings
    ) -> None:
        """`members` marks the arm's participants in the observations and the table, and `who` names them."""
        return

    def unusable(self, observations: Floats, arm: Ints) -> str | None:
        """Why a simulated trial would be refused."""
        return None

    def events_of(self, sample: Sample) -> Floats | None:
        """By participant, if this type has events."""
        return None

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        """Totals by arm, under their headings."""
        return {}

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        """Of one arm's participants with the outcome."""
        return of_measurements(observations[0])

    def chart(self, sample: Sample, means: Floats, adjusted: bool) -> Chart | None:
        """For one analysis, whose means are by response and arm."""
        return None

    def measures(self) -> tuple[Measure, ...]:
        """Those that the plan asks for."""
        offered = {measure.name: measure for measure in self.offered()}
        asked = (offered[name] for name in self.outcome.contrasts if name in offered)
        return (*(measure for measure in offered.values() if not measure.compares), *asked)

    def check(self, key: str, findings: Findings) -> None:
        outcome, offered = self.outcome, {measure.name: measure for measure in self.offered() if measure.compares}
        kind = f"{'an' if outcome.type[0] in 'aeiou' else 'a'} {outcome.type} outcome"
        for name in sorted(outcome.model_fields_set - _KEYS_OF_EVERY_OUTCOME - set(self.own_keys)):
            findings.refuse(
                Code.INVALID_PLAN, f"{key}.{name}", f"{kind} has no use for this. Remove it, or change `type`."
            )
        for contrast in outcome.contrasts:
            if contrast not in offered:
                findings.refuse(
                    Code.UNSUPPORTED,
                    f"{key}.contrasts",
                    f"{contrast} is not defined for {kind}. Use {listing(offered, 'or')}.",
                )
        for contrast, margin in outcome.margin.items():
            if contrast not in outcome.contrasts:
                findings.refuse(
                    Code.INVALID_PLAN,
                    f"{key}.margin",
                    f"{contrast} is not among the outcome's contrasts. Add it there.",
                )
            elif contrast in offered and not (limits := offered[contrast].limits)[0] < margin < limits[1]:
                findings.refuse(
                    Code.INVALID_PLAN,
                    f"{key}.margin.{contrast}",
                    f"got {margin:g}, and this contrast lies between {limits[0]:g} and {limits[1]:g}. "
                    "Give the margin on its natural scale: not as a log or a percentage.",
                )
        if outcome.missing == "sequential" and outcome.type != "time_to_event":
            message = "sequential uses what was seen at earlier visits. List them in `visits`, or use weighted."
            findings.refuse(Code.INVALID_PLAN, f"{key}.missing", message)
        elif outcome.missing not in ("error", *self.missing_rules):
            findings.refuse(
                Code.UNSUPPORTED,
                f"{key}.missing",
                f"{outcome.missing} is not defined for {kind}. Use {listing(self.missing_rules, 'or')}.",
            )


def marginal(quantity: str) -> str:
    return f"The {quantity} had everybody been assigned to each arm, compared between arms."
