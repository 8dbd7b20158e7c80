"""A binary outcome's response is 1 for the event and 0 otherwise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from covadj_core.arrays import Floats, Ints
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints.endpoint import Endpoint, Response, marginal
from covadj_core.endpoints.resampling import Resampling
from covadj_core.errors import Findings
from covadj_core.inference.measures import Mean, Means, Measure, difference, ratio
from covadj_core.labels import label_key, loose_key
from covadj_core.sample import Sample

_SELF_EXPLAINING = (("0", "1"), ("false", "true"))


class Binary(Endpoint):
    own_keys = ("event",)
    missing_rules = ("complete_case", "non_response", "weighted")
    has_one_glm = True

    def read(self, table: Table, key: str, findings: Findings) -> Floats | None:
        outcome = self.outcome
        if outcome.event is None:
            table = _by_codes(table, outcome.column, key, findings)
        labels = read_labels(table, outcome.column)
        keys = [label_key(name) if name == outcome.event or not means_missing(name) else None for name in labels.names]
        present = {label for label in keys if label is not None}
        holds = f"column {outcome.column} holds {labels.describe()}"
        if len(present) > 2 or len({loose_key(label) for label in present}) < len(present):
            findings.refuse(
                key,
                f"{holds}, and a binary outcome has two. Spell each one way, "
                "and list marks for unknown outcomes in `data.missing_values`.",
            )
            return None
        if outcome.event is None:
            event = next((pair[1] for pair in _SELF_EXPLAINING if present <= set(pair)), None)
            if event is None:
                findings.refuse(key, f"{holds}. Say which counts as the event: set `event`.")
                return None
        elif (event := label_key(outcome.event)) not in present and present:
            if len(present) == 2 or loose_key(event) in map(loose_key, present):
                findings.refuse(f"{key}.event", f"nobody has {outcome.event!r}; {holds}. Use one of them.")
                return None
            findings.warn(f"{key}.event", f"nobody has {outcome.event!r}; {holds}. Check that there were no events.")
        return np.array([np.nan if label is None else float(label == event) for label in keys])[labels.codes][None]

    def responses(self, arms: Sequence[str]) -> tuple[Response, ...]:
        return (Response(self.outcome.column, "binomial"),)

    def offered(self) -> tuple[Measure, ...]:
        risk = Mean(
            title="Risk", noun="risk", limits=(0, 1), at_limits=("there are no events", "everybody has the event")
        )
        return (
            risk,
            difference(risk, "Risk difference"),
            ratio(risk, "Risk ratio"),
            ratio(risk, "Marginal odds ratio", True),
        )

    def resampling(self, observations: Floats, effects: Floats, shares: Floats) -> Resampling:
        return Flipped(observations, effects, shares)

    def estimand(self) -> list[str]:
        return [marginal(f"risk that {self.outcome.column} is {self.outcome.event or '1 (true)'}")]

    def tallies(self, sample: Sample) -> dict[str, Floats]:
        return {"Events": sample.membership @ sample.responses[0]}


class Flipped(Resampling):
    """Enough non-events become events, or the reverse, to move the risk by the effect."""

    scale = "difference in risks"

    def draw(self, rows: Ints, arm: Ints, luck: Floats) -> Floats:
        y, effect = self.observations[:, rows], self.effects[arm]
        gains, losses = luck * (1 - self._risk) < effect, luck * self._risk < -effect
        return y + gains * (1 - y) - losses * y

    def means(self) -> Means:
        return [(self._risk + self.effects).tolist()]

    def fault(self, arm: int) -> str | None:
        if 0 <= (risk := self._risk + self.effects[arm]) <= 1:
            return None
        return (
            f"has a risk of {self._risk:.3g} in the data, which this would make {risk:.3g}. "
            f"Keep the effect between {-self._risk:.3g} and {1 - self._risk:.3g}"
        )

    @cached_property
    def _risk(self) -> float:
        return float(self.complete.mean())


def _by_codes(table: Table, column: str, key: str, findings: Findings) -> Table:
    """Codes 0 and 1 need no `event`, whatever their value labels. But a program may have given them out by alphabet."""
    about = table.about(column)
    if set(about.value_labels) != {"0", "1"}:
        return table
    if (event := about.value_labels["1"]).casefold() not in ("1", "y", "yes", "true"):
        findings.warn(
            key, f"code 1 of column {column}, {event!r}, counts as the event. Set `event` to confirm or change it."
        )
    return replace(table, columns={**table.columns, column: replace(about, value_labels={})})
