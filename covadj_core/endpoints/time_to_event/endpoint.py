"""The responses of a time to event: two for the horizon, if there is one, and two for each hazard ratio."""

from collections.abc import Iterator, Sequence

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.comparison import Comparison, against_control
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import counted, listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.cells import read_numbers
from covadj_core.data.codes import warn_of_strays
from covadj_core.data.rounding import merged_times
from covadj_core.data.table import Table
from covadj_core.endpoints.charts import Chart, SurvivalCurves
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.flags import gaps_outnumber_the_rest
from covadj_core.endpoints.resampling import Resampling
from covadj_core.endpoints.time_to_event.hazard_ratio import HazardRatio, derived_outcomes
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve, number_at_risk, pseudo_values
from covadj_core.endpoints.time_to_event.resampling import ProportionalHazards
from covadj_core.endpoints.time_to_event.status import read_status
from covadj_core.findings import Findings
from covadj_core.inference.measures import Mean, Measure, difference
from covadj_core.inference.reference import critical_value
from covadj_core.notes import Scope
from covadj_core.plan.schema import Analysis

FEW_AT_RISK = 10
MOST_STEPS_DRAWN = 1000
_AT_HORIZON = ("survival", "rmst", "survival_difference", "rmst_difference")
_ELSEWHERE = "or restrict this analysis with `outcomes`"


class TimeToEvent(Endpoint):
    own_keys = ("status", "event", "censored", "horizon")
    missing_rules = ("complete_case",)
    responses_use_the_arm = True

    def check(self, key: str, findings: Findings) -> None:
        super().check(key, findings)
        outcome = self.outcome
        if outcome.status is None:
            findings.refuse(
                Code.INVALID_PLAN, f"{key}.status", "a time to event needs the column that marks events. Name it."
            )
        if outcome.event is None:
            findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.event",
                "say which status marks an event; it is never guessed. For ADaM's CNSR, 0.",
            )
        for event in (each for each in outcome.events if label_key(each) in map(label_key, outcome.censored or ())):
            findings.refuse(Code.INVALID_PLAN, f"{key}.censored", f"{event} marks the event. Remove it here.")
        if outcome.horizon is None and (needy := {"survival_difference", "rmst_difference"} & set(outcome.contrasts)):
            findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.horizon",
                f"{min(needy)} needs a time, fixed before the arms are seen. Set it.",
            )

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        outcome = self.outcome
        if outcome.status is None or outcome.event is None:
            return None
        time = read_numbers(table, outcome.column, key, findings, has_one_shape=False)
        has_time = np.ones(len(table), dtype=bool) if time is None else ~np.isnan(time)
        event = read_status(table, outcome.status, outcome.events, outcome.censored, has_time, key, findings)
        if time is not None and (negative := time < 0).any():
            findings.refuse(
                Code.INVALID_VALUES,
                key,
                f"column {outcome.column} is negative in {table.cite(negative, outcome.column)}. "
                "Count time from randomization, and list marks for gaps in `data.missing_values`.",
            )
            return None
        if time is None or event is None:
            return None
        # The times of those who were followed to the trial's end may well lie far from all the events'.
        warn_of_strays(np.where(event == 1, time, np.nan), table, outcome.column, key, findings)
        return np.array([merged_times(time, outcome.horizon), event])

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        time, event = observations
        if not np.nansum(event) or not gaps_outnumber_the_rest(np.where(np.isnan(time), np.nan, event)):
            return None
        return (
            "nearly all the others have the event. If those people were censored, give each the time of their last "
            'follow-up, and add "" to the labels in `censored`'
        )

    def meaning_of_gaps(self, table: Table, column: str, missing: Bools) -> str:
        return 'If a blank means censored, add "" to the labels in `censored`. ' * (column == self.outcome.status)

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        at_horizon = [Response(name, "gaussian") for name in ("survival", "rmst") if self.outcome.horizon]
        scores = [
            Response(f"{name}, {_pair_name(comparison, arms)}", "gaussian", comparison)
            for comparison in self._compared(len(arms))
            for name in ("log-rank", "hazard ratio")
        ]
        return (*at_horizon, *scores)

    def values(self, observations: Floats, arm: Ints, arm_count: int) -> Floats:
        time, event = observations
        parts = [derived_outcomes(time, event, arm, compared) for compared in self._compared(arm_count)]
        if self.outcome.horizon:
            parts.insert(0, np.empty((2, len(arm))))
            for members in arm == np.arange(arm_count)[:, None]:
                parts[0][:, members] = pseudo_values(time[members], event[members], self.outcome.horizon)
        return np.vstack(parts or [np.empty((0, len(arm)))])

    def offered(self) -> tuple[Measure, ...]:
        horizon, simpler = self.outcome.horizon or np.inf, "use a simpler model"
        ends = "everybody has the event by the horizon", "there are no events by the horizon"
        survival = Mean(
            name="survival",
            title=f"Survival at {horizon:g}",
            noun="survival",
            of_risks=True,
            horizon=horizon,
            limits=(0, 1),
            at_limits=ends,
            remedy=simpler,
        )
        rmst = Mean(
            name="rmst",
            title=f"Restricted mean to {horizon:g}",
            noun="restricted mean",
            responses=(1,),
            horizon=horizon,
            limits=(0, horizon * (1 + 1e-12)),
            remedy=simpler,
        )
        return (
            *((survival, rmst) if self.outcome.horizon else ()),
            HazardRatio(),
            difference(survival, f"Difference in survival at {horizon:g}", "survival_difference"),
            difference(rmst, f"Difference in restricted mean to {horizon:g}", "rmst_difference"),
        )

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return ProportionalHazards(observations, effects, shares, self.outcome.horizon)

    def estimand(self) -> list[str]:
        outcome, event = self.outcome, listing((each or "blank" for each in self.outcome.events), "or")
        sentences = [marginal(f"time to the event ({outcome.column}, with {outcome.status} = {event})")]
        if "hazard_ratio" in outcome.contrasts:
            test = "test against the margin" if "hazard_ratio" in outcome.margin else "log-rank test"
            sentences.append(
                "The hazard ratio is marginal: it is that of a Cox model with the arm alone, estimated more precisely. "
                "It differs from an adjusted Cox model's, which compares people with the same covariates and usually "
                "lies further from 1. If hazards are not proportional, it is an average that depends on the follow-up. "
                f"Its p-value is that of the {test}."
            )
        if outcome.horizon:
            sentences.append(
                f"Survival is the chance of no event by {outcome.horizon:g}, and the restricted mean is the mean time "
                "without an event up to then."
            )
        return [
            *sentences,
            "Censoring is assumed to be independent of the event within each arm, which the data cannot show.",
        ]

    def refusals(self, analysis: Analysis, name: str) -> Iterator[tuple[str, str]]:
        yield from super().refusals(analysis, name)
        if "hazard_ratio" not in self.outcome.contrasts:
            return
        derived = f"the adjusted log-rank test and hazard ratio of outcome {name}"
        if analysis.propensity != "observed":
            yield "propensity", f"{derived} are derived for the arms' observed shares. Use observed, {_ELSEWHERE}."
        if analysis.variance == "ye":
            yield "variance", f"{derived} have their own variance. Use influence, {_ELSEWHERE}."

    def check_arm(
        self, observations: Floats, table: Table, members: Bools, who: str, key: str, findings: Findings
    ) -> None:
        if self.outcome.horizon is None:
            return
        (time, event), column = observations[:, members], self.outcome.column
        at_risk = int((time >= self.outcome.horizon).sum())
        if not _is_known_until(time, event, self.outcome.horizon):
            longest = members & (observations[0] == time.max())
            findings.refuse(
                Code.TOO_FEW,
                f"{key}.horizon",
                f"{self.outcome.horizon:g} is past the follow-up of {who}, whose longest time in column {column} is "
                f"censored, in {table.cite(longest, column)}. Choose an earlier horizon, in that column's unit.",
            )
        elif 0 < at_risk < FEW_AT_RISK and ((time < self.outcome.horizon) & (event == 0)).any():
            findings.warn(
                Code.FEW_AT_RISK,
                f"{key}.horizon",
                f"{who} has only {counted(at_risk, 'participant')} still at risk then, so the intervals of survival "
                "and of the restricted mean may be too narrow. An earlier horizon is safer.",
                Scope(key.removeprefix("outcomes."), _AT_HORIZON),
            )

    def unusable(self, observations: Floats, arm: Ints) -> str | None:
        for each in np.unique(arm) if self.outcome.horizon else ():
            time, event = observations[:, arm == each]
            if not _is_known_until(time, event, self.outcome.horizon or 0):
                return "the horizon is past an arm's follow-up"
        return None

    def events_of(self, sample: Sample) -> Floats:
        return sample.with_gaps[1]

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        assert sample.observations is not None
        time, event = sample.observations @ sample.membership.T
        return {"Events": event, "Censored": sample.arm_sizes - event, "Time at risk": time}

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        events, size = float(observations[1].sum()), observations.shape[1]
        median = Curve.of(*observations).median(critical_value(confidence, np.inf))
        return [
            Statistic("Events", "events", (events, size), is_headline=True),
            Statistic("Censored", "count", (size - events, size)),
            Statistic(f"Median ({100 * confidence:g}% CI)", "median_interval", median),
        ]

    def chart(self, sample: Sample, means: Floats, adjusted: bool) -> Chart | None:
        if adjusted:
            return None
        assert sample.observations is not None
        arms = [sample.observations[:, members > 0] for members in sample.membership]
        ticks, steps, at_ticks = _round_ticks(float(sample.observations[0].max())), [], []
        for time, event in arms:
            curve = Curve.of(time, event)
            times = np.concatenate([[0], curve.times[:: len(curve.times) // MOST_STEPS_DRAWN + 1], [time.max()]])
            steps.append((times, curve.at(times)))
            at_ticks.append(np.where(ticks <= time.max(), curve.at(ticks), np.nan))
        at_risk = np.array([number_at_risk(time, ticks) for time, _ in arms], dtype=np.int64)
        return SurvivalCurves(steps, ticks, at_risk, np.array(at_ticks), self.outcome.column, self.outcome.horizon)

    def _compared(self, arm_count: int) -> list[Comparison]:
        if "hazard_ratio" not in self.outcome.contrasts:
            return []
        comparisons = self.comparisons or against_control(arm_count)
        return sorted({each.pair for each in comparisons if each.has("hazard_ratio")})


def _pair_name(pair: Comparison, arms: Sequence[str]) -> str:
    return f"{arms[pair.arm]} against {arms[pair.reference]}" if pair.reference else arms[pair.arm]


def _is_known_until(time: Floats, event: Floats, horizon: float) -> bool:
    """A curve that has reached 0 stays there."""
    return bool(time.max() >= horizon or event[time == time.max()].all())


def _round_ticks(longest: float) -> Floats:
    longest = longest or 1.0
    unit = 10 ** np.floor(np.log10(longest / 7))
    step = next(unit * factor for factor in (1, 2, 5, 10) if longest / (unit * factor) < 8)
    return np.arange(longest // step + 1) * step
