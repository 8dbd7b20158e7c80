"""A small trial whose answers are plain to see, and short ways to ask for them."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError, analyze
from covadj_core.report.reading import file_notes
from tests.studies import open_study, warnings_of

ROWS = np.arange(40)
TRIAL = pd.DataFrame(
    {"id": [f"P{row:02d}" for row in ROWS], "arm": ["ctl", "trt"] * 20, "y": 10.0 + ROWS // 2 % 7 + 3 * (ROWS % 2)}
)
"""The difference is 3."""


def plan(path=None, data=(), outcome=(), **sections):
    return {
        "data": {"id": "id", **({"path": str(path)} if path else {}), **dict(data)},
        "treatment": {"column": "arm", "control": "ctl"},
        "outcomes": {"y": {"column": "y", "type": "continuous", **dict(outcome)}},
        "inference": {"small_sample": "none"},
    } | sections


def effect(plan, frame=None):
    """The last contrast's row."""
    return analyze(plan, frame).estimates.iloc[-1]


def assert_right(plan, frame=None, estimate=3.0, n=40):
    found = effect(plan, frame)
    assert (found.estimate, found.n, found.warnings) == (pytest.approx(estimate), n, "")


def refused(plan, frame=None):
    with pytest.raises(InputError) as caught:
        analyze(plan, frame)
    return str(caught.value)


def warned(plan, frame=None):
    return "\n".join(warnings_of(open_study(plan, frame)))


def noted(plan, frame=None):
    return "\n".join(file_notes(open_study(plan, frame).overview))
