"""Each kind of outcome maps a participant to numeric responses, on which the estimators run."""

from covadj_core.endpoints.binary import Binary
from covadj_core.endpoints.continuous import Continuous
from covadj_core.endpoints.endpoint import Endpoint

ENDPOINTS: dict[str, Endpoint] = {"continuous": Continuous(), "binary": Binary()}
