"""A binary outcome's response is 1 for the event and 0 otherwise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import label_key, loose_key
from covadj_core.base.phrases import listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.flags import UNEXPLAINED, Flag, gaps_outnumber_the_rest
from covadj_core.endpoints.resampling import Resampling
from covadj_core.findings import Findings
from covadj_core.inference.measures import Mean, Means, Measure, difference, ratio

_SELF_EXPLAINING = (("0", "1"), ("false", "true"))


class Binary(Endpoint):
    own_keys = ("event", "no_event")
    missing_rules = ("complete_case", "non_response", "weighted")
    has_one_glm = True

    def check(self, key: str, findings: Findings) -> None:
        super().check(key, findings)
        others = set(map(label_key, self.outcome.no_event or ()))
        for event in (each for each in self.outcome.events if label_key(each) in others):
            findings.refuse(Code.INVALID_PLAN, f"{key}.no_event", f"{event!r} marks the event. Remove it here.")

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        outcome, named = self.outcome, self.outcome.no_event
        if outcome.event is None:
            table = _by_codes(table, outcome.column, key, findings)
        labels = read_labels(table, outcome.column)
        present = {label_key(name) for name in labels.names if name in outcome.events or not means_missing(name)}
        events = outcome.events or _evident_event(present - set(map(label_key, named or ())))
        flag = Flag(key, outcome.column, labels, events, table.about(outcome.column).stored_labels, is_status=False)
        # Beside a list of events, every other label means no event.
        has_too_many = len(present) > 2 and not isinstance(outcome.event, tuple)
        if named is None and (has_too_many or len(set(map(loose_key, present))) < len(present)):
            findings.refuse(
                Code.INVALID_VALUES,
                key,
                f"{flag.holds}, and a binary outcome has two. Spell each one way, list marks for unknown outcomes in "
                "`data.missing_values`, and list the labels in `no_event` if several mean that.",
            )
            return None
        if not events:
            findings.refuse(Code.AMBIGUOUS_VALUES, key, f"{flag.holds}. Say which counts as the event: set `event`.")
            return None
        if named is None and not self._check_meanings(flag, table, findings):
            return None
        values = flag.values(table, named or tuple(flag.others))
        if (unknown := values == UNEXPLAINED).any():
            findings.refuse(
                Code.INVALID_VALUES,
                f"{key}.no_event",
                f"the label in {table.cite(unknown, outcome.column)} is neither the event nor among these; "
                f"{flag.holds}. Add it here, correct it, or list it in `data.missing_values`.",
            )
            return None
        flag.report(named or tuple(flag.others), named is not None, findings)
        return values[None]

    def _check_meanings(self, flag: Flag, table: Table, findings: Findings) -> bool:
        """Whether the one label beside the event may be taken for no event."""
        if flag.is_misspelt and flag.has_event:
            findings.refuse(Code.UNKNOWN_LABEL, f"{flag.key}.event", f"{flag.holds}. Spell each event as it is there.")
            return False
        if flag.has_event:
            gaps_are_explained = self.outcome.missing == "non_response"
            return gaps_are_explained or not flag.refuse_one_sided(table, np.ones(len(table), dtype=bool), findings)
        if len(flag.others) >= 2 or flag.is_misspelt:
            findings.refuse(
                Code.UNKNOWN_LABEL, f"{flag.key}.event", f"nobody has {flag.named}; {flag.holds}. Use one of them."
            )
            return False
        if flag.others and (self.outcome.event is not None or len(flag.labels.names) > 1):
            flag.warn_of_no_events(findings)
        return True

    def doubt_of_gaps(self, observations: Floats) -> str | None:
        if self.outcome.no_event or not np.nansum(observations) or not gaps_outnumber_the_rest(observations[0]):
            return None
        return 'nearly all the others have the event. If a gap means no event, add "" to the labels in `no_event`'

    def meaning_of_gaps(self, table: Table, column: str, missing: Bools) -> str:
        if (table.rows_in_file(column)[missing] == 0).any():
            return "If having no row means no event, only non_response is right. "
        return 'If a blank means no event, add "" to the labels in `no_event`. '

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        return (Response(self.outcome.column, "binomial"),)

    def offered(self) -> tuple[Measure, ...]:
        risk = Mean(
            title="Risk",
            noun="risk",
            of_risks=True,
            limits=(0, 1),
            at_limits=("there are no events", "everybody has the event"),
        )
        return (
            risk,
            difference(risk, "Risk difference"),
            ratio(risk, "Risk ratio"),
            ratio(risk, "Marginal odds ratio", True),
        )

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return Flipped(observations, effects, shares)

    def resampling_by_ratio(self, observations: Floats, log_ratios: Floats, shares: Floats) -> Resampling:
        return FlippedByRatio(observations, log_ratios, shares)

    def estimand(self) -> list[str]:
        event = listing((each or "blank" for each in self.outcome.events), "or") or "1 (true)"
        return [marginal(f"risk that {self.outcome.column} is {event}")]

    def describe(self, observations: Floats, confidence: float) -> list[Statistic]:
        return [Statistic("Events", "events", (float(observations.sum()), observations.shape[1]), is_headline=True)]

    def events_of(self, sample: Sample) -> Floats:
        return sample.responses[0]

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        return {"Events": sample.membership @ sample.responses[0]}


class Flipped(Resampling):
    """Enough non-events become events, or the reverse, to move the risk by the effect."""

    scale = "difference in risks"

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        y, effect = self.observations[:, rows], self._differences[arm]
        gains, losses = luck * (1 - self._risk) < effect, luck * self._risk < -effect
        return y + gains * (1 - y) - losses * y

    def means(self) -> Means:
        return [(self._risk + self._differences).tolist()]

    def fault(self, arm: int) -> str | None:
        if 0 <= (risk := self._risk + self._differences[arm]) <= 1:
            return None
        return f"has a risk of {self._risk:.3g} in the data, which this would make {risk:.3g}. {self._bounds()}"

    def _bounds(self) -> str:
        return f"Keep the effect between {-self._risk:.3g} and {1 - self._risk:.3g}"

    @property
    def _differences(self) -> Floats:
        return self.effects

    @cached_property
    def _risk(self) -> float:
        return float(self.complete.mean())


class FlippedByRatio(Flipped):
    scale = "log risk ratio"

    def _bounds(self) -> str:
        return f"Keep the ratio below {1 / self._risk:.3g}"

    @cached_property
    def _differences(self) -> Floats:
        return self._risk * np.expm1(self.effects)


def _evident_event(present: set[str]) -> tuple[str, ...]:
    return next((pair[1:] for pair in _SELF_EXPLAINING if present <= set(pair)), ())


def _by_codes(table: Table, column: str, key: str, findings: Findings) -> Table:
    """Codes 0 and 1 need no `event`, whatever their value labels. But a program may have given them out by alphabet."""
    about = table.about(column)
    if set(about.value_labels) != {"0", "1"}:
        return table
    if (event := about.value_labels["1"]).casefold() not in ("1", "y", "yes", "true"):
        findings.warn(
            Code.DOUBTFUL_EVENT,
            key,
            f"code 1 of column {column}, {event!r}, counts as the event. Set `event` to confirm or change it.",
        )
    return replace(table, columns={**table.columns, column: replace(about, value_labels={})})
