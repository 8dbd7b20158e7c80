"""What an estimation over visits gives beside its main result: each visit, the tipping points, and the dropout."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.visits import NEVER_SEEN
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.visits.estimates import AtTarget
from covadj_core.inference.visits.sequential import weights_of
from covadj_core.study.study import Estimation

WEIGHTS_SHOWN = 5


@dataclass(frozen=True)
class OverTime:
    """Nothing here names a participant."""

    by_visit: dict[str, list[Estimate]]
    tipping: dict[tuple[float, float], list[Estimate]]
    """The contrasts, by the shifts of the other arms and of the control."""
    seen: Ints
    """By arm and visit."""
    last_seen: Ints
    """By arm: those never seen, and then those last seen at each visit."""
    largest_weights: Floats | None
    """By arm, the largest first, among those seen at a target visit."""
    details: dict[str, str]


def over_time(estimation: Estimation, evidence: Evidence) -> OverTime | None:
    sample, method = evidence.sample, evidence.method
    if (visits := sample.visits) is None:
        return None
    courses, rows = estimation.estimator.courses(evidence), estimation.rows(sample.arm_count)
    at_target, contrasts = AtTarget(courses, evidence), [row for row in rows if row.measure.compares]
    grid = product(sorted(method.arm_shifts), sorted(method.control_shifts))
    is_last = visits.last_seen == np.arange(NEVER_SEEN, len(visits.names))[:, None]
    return OverTime(
        by_visit={name: AtTarget(courses, evidence, (at,)).estimates(rows) for at, name in enumerate(visits.names)},
        tipping={shifts: at_target.estimates(contrasts, shifts) for shifts in grid},
        seen=(sample.membership @ visits.seen.T).astype(np.int64),
        last_seen=(sample.membership @ is_last.T).astype(np.int64),
        largest_weights=_largest_weights(evidence),
        details=courses[0].details(),
    )


def _largest_weights(evidence: Evidence) -> Floats | None:
    sample, visits = evidence.sample, evidence.sample.visits
    if not (visits and evidence.chances):
        return None
    weights = np.max([weights_of(visits, evidence.chances[visit])[-1] for visit in visits.target], axis=0)
    return -np.sort(-sample.membership * weights, axis=1)[:, : min(WEIGHTS_SHOWN, *sample.outcome_counts)]
