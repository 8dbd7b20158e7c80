"""Any endpoint but a time to event, over visits. Its observations are those of each visit in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import Sample
from covadj_core.base.visits import Visits
from covadj_core.codes import Code
from covadj_core.data.table import Table
from covadj_core.endpoints.charts import Chart
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.endpoints.endpoint import Endpoint, Response
from covadj_core.endpoints.resampling import Resampling
from covadj_core.endpoints.visits.reading import read_visits
from covadj_core.endpoints.visits.resampling import AtEachVisit
from covadj_core.findings import Findings
from covadj_core.inference.measures import Measure
from covadj_core.plan.schema import Analysis, Outcome

KEYS = ("visits", "target", "auxiliary")


def at_one_visit(outcome: Outcome) -> Outcome:
    """With the rule `error`, which every type allows."""
    settings = {key: getattr(outcome, key) for key in outcome.model_fields_set - {*KEYS, "missing"}}
    if isinstance(outcome.visits, dict) and outcome.visits:
        settings["column"] = list(outcome.visits.values())[max(outcome.target_visits, default=-1)]
    return Outcome.model_construct(**settings)


@dataclass(frozen=True, kw_only=True)
class OverVisits(Endpoint):
    single: Endpoint
    """That of one visit."""
    missing_rules = ("sequential",)

    def check(self, key: str, findings: Findings) -> None:
        self.single.check(key, findings)
        if self.outcome.missing not in ("error", *self.missing_rules):
            findings.refuse(
                Code.UNSUPPORTED,
                f"{key}.missing",
                f"{self.outcome.missing} is a rule for one visit. Use sequential, or make the visit an outcome of its "
                "own, without `visits`.",
            )

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        measured = read_visits(self.single, self.outcome, table, key, findings)
        return None if measured is None else measured.reshape(-1, len(table))

    def by_visit(self, observations: Floats) -> Floats:
        """By visit, column and participant."""
        return observations.reshape(len(self.outcome.visit_names), -1, observations.shape[1])

    @property
    def own_columns(self) -> int:
        return 2 if self.outcome.exposure else 1

    def missed_visits(self, observations: Floats) -> Bools:
        return np.isnan(self.by_visit(observations)[:, : self.own_columns].sum(axis=1))

    def is_missing(self, observations: Floats) -> Bools:
        return np.logical_or.reduce(self.missed_visits(observations)[list(self.outcome.target_visits)])

    def visits(self, observations: Floats, arm: Ints, arm_count: int) -> Visits:
        outcome, own, missed = self.outcome, self.own_columns, self.missed_visits(observations)[:, None]
        measured = self.by_visit(observations).copy()
        measured[:, :own] = np.where(missed, np.nan, measured[:, :own])
        responses = np.array([self.single.values(each[:own], arm, arm_count) for each in measured])
        columns = (outcome.column or "outcome", *filter(None, [outcome.exposure]), *(outcome.auxiliary or ()))
        return Visits(
            outcome.visit_names, outcome.target_visits, np.where(missed, np.nan, responses), measured, columns, own
        )

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        named, column = self.single.responses(arms), self.single.outcome.column
        if self.outcome.column:
            return named
        # One visit's column is no name for them all.
        return tuple(each._replace(name=each.name.replace(column, "outcome", 1)) for each in named)

    def offered(self) -> tuple[Measure, ...]:
        return self.single.offered()

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        single = self.single.resampling(self._at_target(observations)[-1], effects, shares)
        return AtEachVisit(observations, effects, shares, self.outcome, single)

    def resampling_by_ratio(self, observations: Floats, log_ratios: Floats, shares: Floats) -> Resampling | None:
        single = self.single.resampling_by_ratio(self._at_target(observations)[-1], log_ratios, shares)
        return single and AtEachVisit(observations, log_ratios, shares, self.outcome, single)

    def estimand(self) -> list[str]:
        """Of any one visit. What it says of dropouts depends on the analysis, and so is left to the report."""
        outcome = self.single.outcome.model_copy(update={"column": self.outcome.column or "the outcome"})
        return replace(self.single, outcome=outcome).estimand()

    def refusals(self, analysis: Analysis, name: str) -> Iterator[tuple[str, str]]:
        if analysis.tipping and self.outcome.levels:
            yield "tipping", f"the ordinal outcome {name} has no mean to shift. Restrict this analysis with `outcomes`."

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        return self.single.doubt_of_gaps(self._at_target(observations)[-1])

    def events_of(self, sample: Sample) -> Floats | None:
        return None if self._is_an_average else self.single.events_of(sample)

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        return {} if self._is_an_average else self.single.tallies(sample)

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        if self._is_an_average and self.families() != ["gaussian"]:
            return [Statistic("n", "whole", (observations.shape[1],), is_headline=True)]
        return self.single.describe(self._at_target(observations).mean(axis=0), confidence)

    def chart(self, sample: Sample, means: Floats, adjusted: bool) -> Chart | None:
        return self.single.chart(sample, means, adjusted)

    def _at_target(self, observations: Floats) -> Floats:
        return self.by_visit(observations)[list(self.outcome.target_visits), : self.own_columns]

    @property
    def _is_an_average(self) -> bool:
        return len(self.outcome.target_visits) > 1
