"""A new table or estimator is one object in one list."""

import json

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.estimators.estimator import Estimated, Estimator
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.inference.estimate import estimate_of
from covadj_core.inference.measures import Quantity
from covadj_core.results.tables.registry import TABLES
from covadj_core.results.tables.table import ResultTable
from covadj_core.results.verify import verify
from tests.simulations import SCORE, simulate, simulation_plan
from tests.trials import aipw, make_plan, make_trial, refusal, row


class Plain(Estimator):
    name, title = "plain", "plain difference"

    def estimate(self, evidence, rows):
        found = []
        for each, shares in zip(rows, self.shares(evidence, rows), strict=True):
            value = each.measure.evaluate(evidence.sample.outcome_summary.raw, each.comparison)[0]
            found.append(
                estimate_of(each, len(shares), [Quantity(value, shares @ shares, 1.0, np.inf)], evidence.method)
            )
        return Estimated(found)

    def shares(self, evidence, rows):
        sample = evidence.sample
        by_arm = sample.membership * (sample.responses[0] - sample.outcome_summary.means.T) / sample.arm_sizes[:, None]
        gradients = (each.measure.evaluate(sample.outcome_summary.raw, each.comparison)[1] for each in rows)
        return [sum(slope * by_arm[arm] for arm, slope in gradient.items()) for gradient in gradients]

    def outcome_refusals(self, analysis, name, endpoint):
        yield from super().outcome_refusals(analysis, name, endpoint)
        if not endpoint.has_one_glm:
            yield "estimator", f"plain takes one response, and outcome {name} may have several. Use aipw."


@pytest.fixture
def with_table():
    def widths(results):
        return pd.DataFrame(
            {"analysis": each.key.analysis, "width": each.found.ci_upper - each.found.ci_lower} for each in results.rows
        )

    TABLES.append(ResultTable("widths", widths, applies_to=lambda plan: "a" in plan.analyses))
    yield
    TABLES.pop()


def test_an_estimator_reaches_results_the_report_verify_and_the_simulator(monkeypatch, tmp_path):
    monkeypatch.setitem(ESTIMATORS, "plain", Plain())
    result = analyze(make_plan({"estimator": "plain"}, outcomes=SCORE), make_trial())
    assert row(result.estimates).estimate == pytest.approx(row(result.estimates, analysis="unadjusted").estimate)
    assert (result.influence("score", "a") ** 2).sum().iloc[-1] == pytest.approx(row(result.estimates).std_error ** 2)
    result.save(tmp_path)
    assert "used the plain difference." in (tmp_path / "report.html").read_text()
    assert (verify(tmp_path).differences, verify(tmp_path).recomputed) == ([], 6)
    assert simulate(simulation_plan({"estimator": "plain"}, outcomes=SCORE), make_trial()).failed.sum() == 0
    assert "analyses.a.learner: the plain estimator has no use for this" in refusal(
        make_plan(aipw() | {"estimator": "plain"})
    )


def test_the_model_estimator_is_right_for_ratios_too(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "plain", Plain())
    found = analyze(make_plan({"estimator": "plain"}, inference={"small_sample": "none"}), make_trial()).estimates
    own, plain = (found.std_error[found.analysis == name] for name in ("a", "unadjusted"))
    np.testing.assert_allclose(own**2 * 120 / 119, plain**2)


def test_a_table_is_published_verified_and_withdrawn(with_table, tmp_path):
    result = analyze(make_plan(aipw()), make_trial())
    result.save(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "widths.csv"), result.widths)
    assert "widths.csv" in json.loads((tmp_path / "manifest.json").read_text())["files"]
    assert verify(tmp_path).differences == []
    result.widths.assign(width=1.0).to_csv(tmp_path / "widths.csv", index=False)
    assert any("width is 1.0, and recomputing gives" in each for each in verify(tmp_path).differences)

    (other := analyze(make_plan(), make_trial())).save(tmp_path)
    assert not (tmp_path / "widths.csv").exists()
    assert not hasattr(other, "widths")
