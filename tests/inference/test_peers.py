"""The settings of docs/choosing.md give what RobinCar2, beeca and SAS's %Margins print for their own examples."""

import pandas as pd
import pytest

from covadj_core import analyze
from tests.commands import ROOT
from tests.trials import row, standardization

DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="those packages' example data are not in this repository")


def fitted(file, arm, control, covariate, outcome, **analysis):
    plan = {
        "treatment": {"column": arm, "control": control},
        "covariates": {"numeric": [covariate]},
        "outcomes": {"y": {"type": "binary", **outcome}},
        "inference": {"small_sample": "none"},
        "analyses": {"a": standardization(**analysis)},
    }
    return analyze(plan, pd.read_csv(DATA / file)).estimates


@pytest.mark.parametrize(
    ("model", "contrast", "arm", "printed"),
    [
        ("per_arm", "difference", "trt1", (0.2225594233, 0.04795412066)),
        ("per_arm", "ratio", "trt2", (1.732869264, 0.1087230146)),
        ("pooled", "difference", "trt2", (0.2650877076, 0.04774593807)),
        ("pooled", "odds_ratio", "trt1", (2.499944469, 0.2029552844)),
    ],
)
def test_robincar2_on_its_glm_data(model, contrast, arm, printed):
    """robin_glm() of RobinCar2 0.2.3.9000, with vcovG."""
    outcome = {"column": "y_b", "contrasts": contrast}
    estimates = fitted("robincar2_glm_data.csv", "treatment", "pbo", "covar", outcome, variance="ye", model=model)
    found = row(estimates, "y", "a", contrast, arm)
    assert (found.estimate, found.std_error) == pytest.approx(printed, rel=1e-5)


@pytest.mark.parametrize(
    ("variance", "printed"), [("delta", (-0.0683639878, 0.0607164134)), ("ye", (-0.06836399, 0.0608836))]
)
def test_beeca_on_its_trial01(variance, printed):
    """beeca 0.2.0 with the method Ye, and the %Margins result that is published with it."""
    outcome = {"column": "aval", "missing": "complete_case"}
    found = row(
        fitted("beeca_trial01.csv", "trtp", 0, "bl_cov", outcome, variance=variance, model="pooled"), "y", arm="1"
    )
    assert (found.estimate, found.std_error) == pytest.approx(printed, rel=1e-5)
