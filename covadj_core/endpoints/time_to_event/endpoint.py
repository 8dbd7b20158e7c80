"""The responses of a time to event: those for the horizon, if there is one, and two for each hazard ratio."""

from collections.abc import Iterator, Sequence

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.comparison import Comparison, against_control
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import counted
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.cells import read_numbers
from covadj_core.data.codes import warn_of_strays
from covadj_core.data.rounding import merged_times
from covadj_core.data.table import Table
from covadj_core.endpoints.charts import Chart, SurvivalCurves
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.endpoints.endpoint import Endpoint, Response
from covadj_core.endpoints.flags import gaps_outnumber_the_rest
from covadj_core.endpoints.resampling import Resampling
from covadj_core.endpoints.time_to_event.aalen_johansen import Incidence, incidence_pseudo_values
from covadj_core.endpoints.time_to_event.hazard_ratio import HazardRatio, derived_outcomes
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve, number_at_risk, pseudo_values
from covadj_core.endpoints.time_to_event.resampling import ProportionalHazards
from covadj_core.endpoints.time_to_event.status import CENSORED, COMPETING, EVENT, read_status
from covadj_core.endpoints.time_to_event.wording import describe_estimand, qualifier
from covadj_core.findings import Findings
from covadj_core.inference.measures import Mean, Measure, difference
from covadj_core.inference.reference import critical_value
from covadj_core.notes import Scope
from covadj_core.plan.schema import Analysis, Outcome

FEW_AT_RISK = 10
MOST_STEPS_DRAWN = 1000
COMPETING_EVENTS = "Competing events"
_AT_HORIZON = ("survival", "rmst", "incidence", "survival_difference", "rmst_difference", "incidence_difference")
_ELSEWHERE = "or restrict this analysis with `outcomes`"


class TimeToEvent(Endpoint):
    own_keys = ("status", "event", "censored", "competing", "stratified", "horizon")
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
        for name, message in _conflicts(outcome):
            findings.refuse(Code.INVALID_PLAN, f"{key}.{name}", message)
        if outcome.horizon is None and (needy := set(_AT_HORIZON) & set(outcome.contrasts)):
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
        labels = outcome.events, outcome.censored, outcome.competing or ()
        event = read_status(table, outcome.status, *labels, has_time, key, findings)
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

    def has_changed(self, before: Floats, now: Floats) -> Bools:
        """Somebody who was censored may since have been followed further."""
        was_followed_further = (before[1] == 0) & (now[0] >= before[0] * (1 - 1e-9))
        return super().has_changed(before[:2], now[:2]) & ~was_followed_further

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        time, event = observations[0], np.minimum(observations[1], EVENT)  # of either kind
        if not np.nansum(event) or not gaps_outnumber_the_rest(np.where(np.isnan(time), np.nan, event)):
            return None
        return (
            "nearly all the others have the event. If those people were censored, give each the time of their last "
            'follow-up, and add "" to the labels in `censored`'
        )

    def meaning_of_gaps(self, table: Table, column: str, missing: Bools) -> str:
        return 'If a blank means censored, add "" to the labels in `censored`. ' * (column == self.outcome.status)

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        names = ("incidence",) if self.outcome.competing else ("survival", "rmst")
        at_horizon = [Response(name, "gaussian") for name in names if self.outcome.horizon]
        scores = [
            Response(f"{name}, {_pair_name(comparison, arms)}", "gaussian", comparison)
            for comparison in self._compared(len(arms))
            for name in ("log-rank", "hazard ratio")
        ]
        return (*at_horizon, *scores)

    def values(self, observations: Floats, arm: Ints, arm_count: int) -> Floats:
        return self.values_in_strata(observations, arm, arm_count, None)

    def values_in_strata(self, observations: Floats, arm: Ints, arm_count: int, strata: Ints | None) -> Floats:
        outcome, (time, status) = self.outcome, observations
        strata = strata if outcome.stratified else None
        parts = [derived_outcomes(observations, arm, compared, strata) for compared in self._compared(arm_count)]
        if outcome.horizon:
            count, in_one_arm = (1, incidence_pseudo_values) if outcome.competing else (2, pseudo_values)
            parts.insert(0, np.empty((count, len(arm))))
            for members in arm == np.arange(arm_count)[:, None]:
                parts[0][:, members] = in_one_arm(time[members], status[members], outcome.horizon)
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
        incidence = Mean(
            name="incidence",
            title=f"Cumulative incidence at {horizon:g}",
            noun="cumulative incidence",
            of_risks=True,
            horizon=horizon,
            limits=(0, 1),
            at_limits=(ends[1], ends[0]),
            remedy=simpler,
        )
        of_one_arm = (incidence,) if self.outcome.competing else (survival, rmst)
        # `check` refuses the contrasts that do not go with `competing`, or with its absence, and says why.
        return (
            *(of_one_arm if self.outcome.horizon else ()),
            HazardRatio(title=f"{qualifier(self.outcome, 'hazard_ratio') or 'marginal '}hazard ratio".capitalize()),
            difference(survival, f"Difference in survival at {horizon:g}", "survival_difference"),
            difference(rmst, f"Difference in restricted mean to {horizon:g}", "rmst_difference"),
            difference(incidence, f"Difference in cumulative incidence at {horizon:g}", "incidence_difference"),
        )

    def to_resample(self, observations: Floats, strata: Ints | None) -> Floats:
        return np.vstack([observations, strata]) if self.outcome.stratified and strata is not None else observations

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return ProportionalHazards(observations, effects, shares, self.outcome.horizon, bool(self.outcome.competing))

    def estimand(self) -> list[str]:
        return list(describe_estimand(self.outcome))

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
        elif 0 < at_risk < FEW_AT_RISK and ((time < self.outcome.horizon) & (event == CENSORED)).any():
            measures = "the cumulative incidence" if self.outcome.competing else "survival and of the restricted mean"
            findings.warn(
                Code.FEW_AT_RISK,
                f"{key}.horizon",
                f"{who} has only {counted(at_risk, 'participant')} still at risk then, so the intervals of "
                f"{measures} may be too narrow. An earlier horizon is safer.",
                Scope(key.removeprefix("outcomes."), _AT_HORIZON),
            )

    def unusable(self, observations: Floats, arm: Ints) -> str | None:
        for each in np.unique(arm) if self.outcome.horizon else ():
            time, event = observations[:, arm == each]
            if not _is_known_until(time, event, self.outcome.horizon or 0):
                return "the horizon is past an arm's follow-up"
        return None

    def events_of(self, sample: Sample) -> Floats:
        status = sample.with_gaps[1]
        return np.where(status == COMPETING, 0.0, status)

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        assert sample.observations is not None
        (time, _), status = sample.observations @ sample.membership.T, sample.observations[1]
        counts = {heading: sample.membership @ (status == code) for heading, code in self._statuses().items()}
        return counts | {"Time at risk": time}

    def _statuses(self) -> dict[str, float]:
        competing = {COMPETING_EVENTS: COMPETING} if self.outcome.competing else {}
        return {"Events": EVENT, **competing, "Censored": CENSORED}

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        status, counts = observations[1], []
        for heading, code in self._statuses().items():
            numbers = float((status == code).sum()), len(status)
            counts.append(Statistic(heading, "events" if code == EVENT else "count", numbers, code != CENSORED))
        if self.outcome.competing:  # Kaplan and Meier's median would be that of a world without competing events
            return counts
        median = Curve.of(*observations).median(critical_value(confidence, np.inf))
        return [*counts, Statistic(f"Median ({100 * confidence:g}% CI)", "median_interval", median)]

    def chart(self, sample: Sample, means: Floats, adjusted: bool) -> Chart | None:
        if adjusted:
            return None
        assert sample.observations is not None
        arms = [sample.observations[:, members > 0] for members in sample.membership]
        ticks, steps, at_ticks = _round_ticks(float(sample.observations[0].max())), [], []
        for time, event in arms:
            curve = Incidence.of(time, event) if self.outcome.competing else Curve.of(time, event)
            times = np.concatenate([[0], curve.times[:: len(curve.times) // MOST_STEPS_DRAWN + 1], [time.max()]])
            steps.append((times, curve.at(times)))
            at_ticks.append(np.where(ticks <= time.max(), curve.at(ticks), np.nan))
        at_risk = np.array([number_at_risk(time, ticks) for time, _ in arms], dtype=np.int64)
        column, horizon = self.outcome.column, self.outcome.horizon
        return SurvivalCurves(steps, ticks, at_risk, np.array(at_ticks), column, horizon, bool(self.outcome.competing))

    def _compared(self, arm_count: int) -> list[Comparison]:
        if "hazard_ratio" not in self.outcome.contrasts:
            return []
        comparisons = self.comparisons or against_control(arm_count)
        return sorted({each.pair for each in comparisons if each.has("hazard_ratio")})


def _conflicts(outcome: Outcome) -> Iterator[tuple[str, str]]:
    """Each key that does not go with `competing` or `stratified`, and the message."""
    for label in outcome.competing or ():
        for others, meaning in ((outcome.events, "the event"), (outcome.censored or (), "censoring")):
            if label_key(label) in map(label_key, others):
                yield "competing", f"{label or 'a blank'} also marks {meaning}. Keep it under one of the two keys."
    for contrast in ("survival_difference", "rmst_difference") if outcome.competing else ():
        if contrast in outcome.contrasts:
            cause = f"{contrast} would take competing events for censoring, and so overstate the event's risk"
            yield "contrasts", f"{cause}. Use incidence_difference, or list both kinds in `event`."
    if "incidence_difference" in outcome.contrasts and not outcome.competing:
        cause = "incidence_difference allows for competing events, and the outcome names none"
        yield "contrasts", f"{cause}. List their statuses in `competing`, or use survival_difference."
    if outcome.stratified and "hazard_ratio" not in outcome.contrasts:
        yield "stratified", "only a hazard ratio is stratified. Add hazard_ratio to `contrasts`, or remove this key."


def _pair_name(pair: Comparison, arms: Sequence[str]) -> str:
    return f"{arms[pair.arm]} against {arms[pair.reference]}" if pair.reference else arms[pair.arm]


def _is_known_until(time: Floats, event: Floats, horizon: float) -> bool:
    """Once everybody has had an event, of either kind, a curve stays where it is."""
    return bool(time.max() >= horizon or event[time == time.max()].all())


def _round_ticks(longest: float) -> Floats:
    longest = longest or 1.0
    unit = 10 ** np.floor(np.log10(longest / 7))
    step = next(unit * factor for factor in (1, 2, 5, 10) if longest / (unit * factor) < 8)
    return np.arange(longest // step + 1) * step
