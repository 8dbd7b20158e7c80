import re

import pandas as pd
import pytest

from covadj_core import analyze
from tests.commands import ROOT, command, read_estimates, write_study
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.studies import open_study
from tests.trials import aipw


@pytest.mark.slow
def test_the_workflow_equals_analyze_and_the_report_shows_what_each_endpoint_needs(tmp_path):
    trial, plan = endpoint_trial(150, ("ctl", "trt", "high")), endpoint_plan(aipw(folds=2, model="pooled"))
    command("covadj", "run", write_study(tmp_path, plan, trial), cwd=tmp_path)
    pd.testing.assert_frame_equal(
        read_estimates(tmp_path / "results"), analyze(plan, trial).estimates, check_exact=True
    )

    page, control = (tmp_path / "results" / "report.html").read_text(), trial[trial.arm == "ctl"]
    assert f"events</th><td>{control.attacks.sum()}</td>" in page
    assert f"exposure</th><td>{control.years.sum():.4g}</td>" in page
    assert f"({(control.months >= 10).sum()})</td>" in page
    assert f"<td>{(control.grade == 'dead').mean():.1%}</td>" in page
    assert re.search("hazard ratio is marginal.*differs from an adjusted Cox", page)
    assert "Censoring is assumed to be independent" in page

    predictions = pd.read_csv(tmp_path / "results" / "predictions" / "death" / "a.csv").groupby("response_name").count()
    assert predictions.loc["rmst", ["id", "prediction_high"]].tolist() == [150, 150]
    assert predictions.loc["log-rank, trt", ["id", "prediction_high"]].tolist() == [100, 0]


@pytest.mark.parametrize(("example", "events"), [("cgd0", 76), ("colon", 452), ("strep_tb", None)])
def test_the_example_plans_are_ready_to_run(example, events):
    (counts,) = open_study(ROOT / "examples" / f"{example}.yaml").overview.outcomes.values()
    assert sum(counts.tallies["Events"]) == events if events else sum(counts.analysed) == 107
