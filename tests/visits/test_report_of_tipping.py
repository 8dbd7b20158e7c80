"""The sentences that say where a conclusion changes."""

from math import nan

import pytest

from covadj_core.base.comparison import Comparison
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Method
from covadj_core.report.tipping import TippingGrid


def conclusion(points, start=(1, 0.01), margin=0.0, **test):
    """Each point is an estimate and a p-value."""

    def found(estimate, p_value):
        return Estimate("difference", Comparison(1, 0), 10, estimate, p_value=p_value, null_value=margin)

    grid = {shifts: found(*each) for shifts, each in points.items()}
    return TippingGrid("", found(*start), grid, Method(**test), ("arm A", "arm C")).conclusion


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (
            {(-1, 0): (1, 0.04), (-2, 0): (1, 0.06)},
            "arm A, the conclusion changes to not significant between shifts of −1 and −2",
        ),
        ({(0, 3): (1, 0.2)}, "arm C, the conclusion changes to not significant between shifts of 0 and 3"),
        ({(-9, 0): (-1, 0.01)}, "changes to significantly below 0 between shifts of 0 and −9"),
        ({(1, 0): (1, 0.05), (1, 1): (1, 0.02)}, "does not change within the grid"),
        ({(-1, 1): (1, 0.3), (-2, 1): (1, 0.4)}, "nearest of those to no shift is −1 in arm A with 1 in arm C"),
        ({(1, 0): (1, 0.01), (2, 0): (nan, nan)}, "not change where there is a test. There is no test at 1 point"),
    ],
)
def test_where_it_changes(points, expected):
    assert expected in conclusion(points)


def test_it_uses_the_plans_level_side_and_margin():
    points = {(1, 0): (0, 0.04), (2, 0): (0, 0.06)}
    text = conclusion(points, start=(0, 0.03), margin=2, alternative="less", confidence=0.9)
    assert "significantly below 2 at the one-sided 5% level" in text
    assert "between shifts of 1 and 2" in text
    assert "not significant at the one-sided 2.5% level" in conclusion(points, start=(0, 0.03), alternative="less")
