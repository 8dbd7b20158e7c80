"""A comparison's reference may be any arm."""

import pytest

from covadj_core.analysis.runner import compute
from covadj_core.analysis.task import THREADS
from covadj_core.analysis.work import Work, sample_of
from covadj_core.base.comparison import Comparison
from covadj_core.inference.measures import Row, Smooth
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.studies import open_study
from tests.trials import make_plan, standardization


def high_against_trt(outcome, control):
    plan = make_plan(
        standardization(), outcomes={"y": OUTCOMES[outcome]}, treatment={"column": "arm", "control": control}
    )
    study = open_study(plan, endpoint_trial(240, ("ctl", "trt", "high")))
    estimation, labels = study.estimations[1], study.overview.arms.labels
    work = Work([estimation], seed=1)
    (evidence,) = compute(
        [work.parts[0].evidence], {work.prepared: study.prepared, THREADS: 1, sample_of("y"): study.samples["y"]}
    )
    comparison = Comparison(labels.index("high"), labels.index("trt"))
    rows = [Row(each, comparison) for each in estimation.method.measures if each.compares and isinstance(each, Smooth)]
    found = estimation.estimator.estimate(evidence, rows).estimates
    return [number for each in found for number in (each.estimate, each.std_error, each.ci_lower, each.p_value, each.n)]


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_another_reference_gives_what_another_control_would(outcome):
    expected = high_against_trt(outcome, control="trt")
    assert expected
    assert high_against_trt(outcome, control="ctl") == pytest.approx(expected, rel=1e-7)
