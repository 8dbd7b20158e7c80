import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from covadj_core.base.sample import Sample
from covadj_core.fitting.quality import assess


def test_fit_and_calibration_are_those_of_a_regression_within_arms():
    random = np.random.default_rng(0)
    arm, h = np.arange(200) % 2, random.normal(size=(1, 2, 200))
    table = pd.DataFrame({"arm": arm, "h": h[0, arm, np.arange(200)]})
    table["y"] = 5 * arm + 0.7 * table.h + random.normal(size=200)
    quality = assess(Sample(np.arange(200), arm, 2, table.y.to_numpy()[None], ("gaussian",)), h, 0)
    assert quality.slope == pytest.approx(smf.ols("y ~ arm + h", table).fit().params["h"])
    left, total = (smf.ols(f"{response} ~ arm", table).fit().ssr for response in ("I(y - h)", "y"))
    assert quality.explained == pytest.approx(1 - left / total)
    assert quality.observed == pytest.approx(table.groupby(pd.qcut(table.h, 10), observed=True).y.mean().tolist())
