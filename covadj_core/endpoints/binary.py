"""A binary outcome's response is 1 for the event and 0 otherwise."""

from dataclasses import replace

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.data.cells import means_missing, read_labels
from covadj_core.data.table import Table
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.errors import Findings
from covadj_core.labels import label_key, loose_key
from covadj_core.plan.schema import Outcome

_SELF_EXPLAINING = (("0", "1"), ("false", "true"))


class Binary(Endpoint):
    families = ("binomial",)
    contrasts = ("difference", "ratio", "odds_ratio")
    largest_difference = 1.0
    own_keys = ("event",)
    missing_rules = ("complete_case", "non_response", "weighted")

    def read(self, table: Table, outcome: Outcome, key: str, findings: Findings) -> Floats | None:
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
