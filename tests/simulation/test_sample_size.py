"""Scenarios as ratios, the participants and events needed with their interval, and paired power."""

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError
from covadj_core.cli.main import main
from covadj_core.simulation.groups import as_one_chunk, groups_of
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import REJECTED, Simulator
from tests.commands import command, stamps, write_study
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.simulations import CURED, SCORE, simulate, simulation_plan
from tests.trials import aipw, make_trial, row, standardization

Z_90 = 1.6449


def log_error(found, size="n_for_power_80"):
    return np.log(getattr(found, f"{size}_upper") / getattr(found, f"{size}_lower")) / 2 / Z_90


def test_a_ratio_is_the_effect_that_its_type_takes():
    trial, settings = endpoint_trial(), {"replicates": 5, "sample_sizes": [150]}
    plan = endpoint_plan(simulation=settings | {"scenarios": {"s": {"ratio": 0.7}}})
    by_log = plan | {"simulation": settings | {"scenarios": {"s": {"effect": float(np.log(0.7))}}}}
    pd.testing.assert_frame_equal(simulate(plan, trial), simulate(by_log, trial))

    trial = make_trial()
    ratio, difference = (
        simulate(simulation_plan(scenario=each, outcomes=CURED), trial)
        for each in ({"ratio": {"trt": 0.7}}, {"effect": -0.3 * trial.cured.mean()})
    )
    assert row(ratio, "cured", "unadjusted", "ratio").true_value == pytest.approx(0.7)
    np.testing.assert_allclose(ratio.bias, difference.bias, atol=1e-12)


@pytest.mark.parametrize(
    ("scenario", "outcomes", "said"),
    [
        ({"ratio": 0.7}, SCORE, "has no natural ratio"),
        ({"ratio": 3}, CURED, "Keep the ratio below"),
        ({"ratio": 0}, CURED, r"scenarios.s.ratio: got 0"),
        ({"ratio": {}}, CURED, "must name just trt"),
        ({"ratio": 0.7, "effect": 0}, CURED, "Give one of them"),
    ],
)
def test_a_ratio_that_cannot_be_is_refused(scenario, outcomes, said):
    with pytest.raises(InputError, match=said):
        open_simulation(simulation_plan(scenario=scenario, outcomes=outcomes), make_trial())


def test_check_says_each_true_effect(tmp_path, capsys):
    main(["check", str(write_study(tmp_path, simulation_plan(scenario={"ratio": 0.7}, outcomes=CURED), make_trial()))])
    assert "Under s, for cured, the risk ratio of trt against ctl is 0.7." in capsys.readouterr().out


def test_the_interval_has_the_textbook_error_of_a_pilots_variance_and_of_its_risk():
    trial = make_trial(100)
    scenario = {"effect": 0.4, "outcomes": {"cured": {"ratio": 0.7}}}
    table = simulate(simulation_plan(scenario=scenario, n=600, replicates=1000), trial)
    centred, risk = trial.score - trial.score.mean(), trial.cured.mean()
    kurtosis = np.mean(centred**4) / np.mean(centred**2) ** 2
    assert log_error(row(table, analysis="unadjusted")) == pytest.approx(np.sqrt((kurtosis - 1) / 100), rel=0.15)

    def log_size(contrast, p):
        if contrast == "ratio":
            return np.log((1 - p) / p + (1 - 0.7 * p) / (0.7 * p))
        return np.log((p * (1 - p) + 0.7 * p * (1 - 0.7 * p)) / p**2)

    for contrast in ("ratio", "difference"):
        slope = (log_size(contrast, risk + 1e-6) - log_size(contrast, risk)) / 1e-6
        expected = abs(slope) * np.sqrt(risk * (1 - risk) / 100)
        assert log_error(row(table, "cured", "unadjusted", contrast)) == pytest.approx(expected, rel=0.15)


def test_the_events_needed_are_schoenfelds_and_depend_less_on_the_pilot():
    settings = {"replicates": 400, "sample_sizes": [500], "scenarios": {"s": {"ratio": 0.7}}}
    found = row(
        simulate(endpoint_plan(None, ["death"], simulation=settings), endpoint_trial(100)),
        "death",
        "unadjusted",
        "hazard_ratio",
    )
    assert found.events_for_power_80 == pytest.approx(4 * (2.8016 / np.log(found.true_value)) ** 2, rel=0.1)
    assert log_error(found, "events_for_power_80") < log_error(found)


def test_differences_in_power_are_paired():
    plan, trial = simulation_plan(standardization(), {"effect": 0.5}, replicates=200, outcomes=SCORE), make_trial()
    study, table = open_simulation(plan, trial), simulate(plan, trial)
    plain, adjusted = (
        Simulator(study.experiments["s"], study.prepared).run(100, 0, 200).flags[:, [2, 5]] & REJECTED > 0
    ).T
    only_adjusted, only_plain = np.sum(adjusted & ~plain), np.sum(plain & ~adjusted)
    gain = (only_adjusted - only_plain) / 200
    error = np.sqrt(((only_adjusted + only_plain) / 200 - gain**2) / 199)
    assert gain > 0.2
    assert (row(table).gain_over_unadjusted, row(table).gain_over_unadjusted_mcse) == pytest.approx((gain, error))
    assert (row(table).behind_best, row(table, analysis="unadjusted").behind_best) == pytest.approx((0, gain))


def test_groups_give_what_the_whole_experiment_does():
    analyses = {"a": aipw(fallback="b"), "b": standardization(), "c": aipw(propensity="by_fold"), "d": aipw("stepwise")}
    study = open_simulation(simulation_plan(analyses=analyses, n=30), make_trial())
    experiment = study.experiments["s"]
    simulators = [Simulator(each.experiment, study.prepared) for each in groups_of(experiment)]
    assert len(simulators) == 2 * 4
    joined = as_one_chunk(experiment, [[each.run(30, 0, 4), each.run(30, 4, 12)] for each in simulators])
    whole = Simulator(experiment, study.prepared).run(30, 0, 12)
    assert whole.failures and whole.fit_warnings
    np.testing.assert_equal(vars(joined), vars(whole))


@pytest.mark.slow
def test_a_new_analysis_reruns_only_itself_and_the_sizes_are_printed(tmp_path):
    plan, folder = simulation_plan(aipw(), {"effect": 1}, outcomes=SCORE), tmp_path / "simulation"
    assert "Participants needed, with a 90% interval" in command(
        "covadj", "simulate", write_study(tmp_path, plan, make_trial()), cwd=tmp_path
    )
    before, plan["analyses"]["b"] = stamps(folder, "simulate"), aipw("stepwise")
    command("covadj", "simulate", write_study(tmp_path, plan, make_trial()), cwd=tmp_path)
    assert before.items() < stamps(folder, "simulate").items()
    assert len(stamps(folder, "simulate")) == len(before) + 1


@pytest.mark.parametrize(("pilot", "warns"), [(40, True), (100, True), (3000, False)])
def test_a_hazard_ratio_that_ties_have_weakened_is_warned_of(pilot, warns):
    trial = make_trial(pilot).assign(time=np.random.default_rng(0).exponential(size=pilot), status=1)
    outcomes = {"y": {"column": "time", "type": "time_to_event", "status": "status", "event": 1}}
    study = open_simulation(simulation_plan(scenario={"ratio": 0.7}, outcomes=outcomes), trial)
    assert ("diluted_effect" in [note.code for note in study.overview.warnings]) == warns
