"""Who can be drawn, when the data have missed visits of their own."""

import numpy as np

from covadj_core.base.arrays import Bools, Floats
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.findings import Findings

FEWEST_COMPLETERS = 20


def who_can_be_drawn(
    endpoints: dict[str, Endpoint], resampled: dict[str, Floats], members: dict[str, Bools], findings: Findings
) -> Bools | None:
    """Those who missed no visit of any resampled outcome, whose truth is known exactly. None if that is everybody."""
    gaps = {
        name: endpoints[name].missed_visits(values).any(axis=0) & members.get(name, True)
        for name, values in resampled.items()
        if endpoints[name].outcome.visits
    }
    if not (lacking := [name for name, missed in gaps.items() if missed.any()]):
        return None
    kept = ~np.logical_or.reduce(list(gaps.values()))
    for name, values in resampled.items():
        if (count := np.count_nonzero(kept & ~endpoints[name].is_missing(values))) < FEWEST_COMPLETERS:
            findings.refuse(
                Code.TOO_FEW,
                f"outcomes.{name}",
                f"a simulation resamples those who attended every visit of {listing(lacking)}. That leaves "
                f"{counted(int(count), 'participant')} with this outcome, and it needs {FEWEST_COMPLETERS}. Leave out "
                "a visit that few attended, or give the scenarios a `model`.",
            )
    message = (
        f"only the {kept.sum():,} of {len(kept):,} participants who attended every visit of {listing(lacking)} are "
        "drawn, for every outcome, so that the truth is known. They may differ from those who left. A simulated trial "
        "has no missed visits but those of its scenario's `dropout`."
    )
    if members.keys() & lacking:
        message += " An outcome with a `where` may get a smaller share of each trial than it has of the data."
    findings.warn(Code.OPTIMISTIC_SIMULATION, "simulation", message)
    return kept
