"""Each kind of outcome maps a participant to numeric responses, on which the estimators run."""

from covadj_core.base.comparison import Comparison
from covadj_core.endpoints.binary import Binary
from covadj_core.endpoints.continuous import Continuous
from covadj_core.endpoints.count import Count
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.endpoints.ordinal import Ordinal
from covadj_core.endpoints.time_to_event.endpoint import TimeToEvent
from covadj_core.endpoints.visits.endpoint import OverVisits, at_one_visit
from covadj_core.plan.schema import Outcome

_BY_TYPE: dict[str, type[Endpoint]] = {
    "continuous": Continuous,
    "binary": Binary,
    "count": Count,
    "ordinal": Ordinal,
    "time_to_event": TimeToEvent,
}


def endpoint_of(outcome: Outcome, comparisons: tuple[Comparison, ...] = ()) -> Endpoint:
    if outcome.visits is not None and outcome.type != "time_to_event":  # whose own check refuses the key
        return OverVisits(outcome, comparisons, single=endpoint_of(at_one_visit(outcome)))
    return _BY_TYPE[outcome.type](outcome, comparisons)
