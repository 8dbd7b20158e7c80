"""`simulate` with comparisons, populations, subgroups and a family."""

import numpy as np
import pandas as pd
import pytest

from covadj_core.simulation.groups import as_one_chunk, groups_of
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.planned_tests import summarize_tests
from covadj_core.simulation.replicates import Simulator
from tests.commands import command, write_study
from tests.simulations import SCORE, simulate, simulation_plan
from tests.trials import aipw, make_trial, standardization

TRIAL = make_trial(1000, ("ctl", "low", "high")).assign(skewed=lambda each: np.exp(each.score / 4))
COMPARISONS = {"high": {"arm": "high"}, "any": {"arm": ["low", "high"]}}


def whole_plan(method="max_t", scenario=None, replicates=20, **sections):
    outcomes = SCORE | {"skewed": {"column": "skewed", "type": "continuous", "where": "age > 50"}}
    hypotheses = {f"{name}_{each}": {"outcome": name, "comparison": each} for name in outcomes for each in COMPARISONS}
    return simulation_plan(
        standardization(terms=["age"]),
        scenario,
        n=200,
        replicates=replicates,
        treatment={"column": "arm", "control": "ctl", "comparisons": COMPARISONS},
        randomization={"allocation": {"ctl": 2, "low": 1, "high": 1}},
        outcomes=outcomes,
        primary="a",
        subgroups={"by": ["site"], "outcomes": ["score"]},
        multiplicity={"method": method, "hypotheses": hypotheses},
        **sections,
    )


def rates(plan):
    study = open_simulation(plan, TRIAL)
    experiment = study.experiments["s"]
    chunk = Simulator(experiment, study.prepared).run(200, 0, study.overview.settings.replicates)
    return pd.DataFrame(summarize_tests(experiment, study.overview.arms, chunk.p_values))


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_each_tail_of_a_family_and_the_interaction_test_hold(alternative):
    found = rates(whole_plan(replicates=300, inference={"alternative": alternative})).set_index("kind")
    assert set(found.null) == {"true"}
    assert 0 < found.rejection_rate["family"] <= 0.025 + 3 * np.sqrt(0.025 * 0.975 / 300)
    assert found.rejection_rate["interaction"].between(0.01, 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)).all()


def test_only_true_nulls_count_as_false_rejections():
    found = rates(whole_plan("holm", {"effect": 0, "outcomes": {"score": {"effect": 3}}})).set_index("name")
    assert (found.null["score_any"], found.rejection_rate["score_any"]) == ("false", 1)
    assert found.rejection_rate["any false rejection"] < 0.3


def test_groups_of_jobs_give_what_one_simulator_does():
    plan = whole_plan()
    plan["analyses"]["b"] = aipw(folds=2, fallback="a")
    study = open_simulation(plan, TRIAL)
    experiment = study.experiments["s"]
    apart = [[Simulator(each.experiment, study.prepared).run(200, 0, 4)] for each in groups_of(experiment)]
    whole, joined = Simulator(experiment, study.prepared).run(200, 0, 4), as_one_chunk(experiment, apart)
    np.testing.assert_array_equal(joined.p_values, whole.p_values)
    np.testing.assert_array_equal(joined.estimates, whole.estimates)


@pytest.mark.parametrize(
    "truth",
    [{"effect": 1}, {"model": {arm: {"mean": 2, "sd": 1, "slopes": {"age": 0.1}} for arm in ("ctl", "low", "high")}}],
)
def test_an_outcomes_own_population_gives_its_truth(truth):
    outcomes = {"score": SCORE["score"] | {"where": "age > 65"}}
    control = simulate(simulation_plan(None, truth, n=300, replicates=60, outcomes=outcomes), TRIAL).iloc[0]
    assert control.true_value == pytest.approx(TRIAL.score[TRIAL.age > 65].mean() if "effect" in truth else 2)
    assert abs(control.bias) < 4 * control.bias_mcse


@pytest.mark.slow
def test_the_command_publishes_the_tests(tmp_path):
    path = write_study(tmp_path, whole_plan(), TRIAL)
    assert "any false rejection" in command("covadj", "simulate", path, cwd=tmp_path)
    assert len(pd.read_csv(tmp_path / "simulation" / "simulated_tests.csv")) == 4 + 1 + 2
    assert "interaction with site" in (tmp_path / "simulation" / "report.html").read_text()
    assert "Verified" in command("covadj", "verify", "simulation", cwd=tmp_path)
