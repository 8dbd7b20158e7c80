"""`covadj simulate` follows a plan's interim looks."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from covadj_core import analyze
from covadj_core.codes import Code
from covadj_core.errors import InputError
from covadj_core.inference.interim.bounds import Spending
from covadj_core.simulation.groups import alone
from covadj_core.simulation.looks import replicates
from covadj_core.simulation.looks.replicates import LookSimulator
from covadj_core.simulation.looks.summary import COLUMNS, summarize_looks
from covadj_core.simulation.looks.timing import Moment, Timetable, as_seen_at
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.trials import draw_enrolled
from tests.commands import command, write_study
from tests.simulations import CURED, SCORE, simulate, simulation_plan
from tests.trials import aipw, make_trial, standardization

TRIAL = make_trial(600)
LOOKS = {"outcome": "score", "looks": [0.5, 0.75, 1], "max_information": 30}
VISITS = {"score": {"type": "continuous", "visits": {1: "y1", 2: "y2", 3: "y3"}, "missing": "sequential"}}
ARM = {"mean": 0, "slopes": {"age": 0.1}, "sd": 1, "correlation": 0.6}
OVER_VISITS = {"outcomes": VISITS, "scenario": {"model": {"ctl": ARM, "treated": ARM}}}


@pytest.fixture(autouse=True)
def small_pilot(monkeypatch):
    monkeypatch.setattr(replicates, "PILOT", replicates.PILOT[:6])


def plan_of(analysis=None, interim=LOOKS, n=1000, **sections):
    sections = {"outcomes": SCORE, "primary": "a", "interim": interim} | sections
    return simulation_plan(analysis or standardization(), n=n, **sections)


def opened(plan, data=TRIAL):
    return open_simulation(plan, data.drop(columns="arm"))


def simulators_of(study):
    experiment, design = study.experiments["s"], study.overview.looks
    followed = design.followed(experiment.estimations, len(study.overview.arms.labels))
    return [LookSimulator(alone(experiment, number), design, study.prepared) for number in followed]


def table_of(study, cuts=(0, 20)):
    (n,), chunks = study.overview.settings.sample_sizes, []
    for simulator in simulators_of(study):
        timetable = simulator.timetable(n)
        chunks.append([simulator.run(timetable, *each) for each in pairwise(cuts)])
    records = summarize_looks(study.experiments["s"], study.overview.looks, study.overview.arms, n, chunks)
    return pd.DataFrame(records, columns=COLUMNS).set_index(["analysis", "look"]).sort_index()


@pytest.mark.parametrize(
    ("spending", "bounds", "inflation"),
    [
        (Spending("obrien_fleming", 0.025, False), [3.928573, 3.148976, 2.259274, 2.026664], 1.020770),
        (Spending("pocock", 0.025, True), [2.311835, 2.442187, 2.299907, 2.363285], 1.175526),
    ],
)
def test_bounds_and_information_are_those_of_gsdesign(spending, bounds, inflation):
    """gsDesign 3.9.0: gsDesign(k = 4, test.type = 1 or 2, sfu = sfLDOF or sfLDPocock, timing = fractions, r = 80)."""
    fractions = [0.3, 0.45, 0.8, 1]
    assert [each.bound for each in spending.boundaries(fractions)] == pytest.approx(bounds, abs=1e-4)
    fixed = norm.ppf(0.975) + norm.ppf(0.9)
    assert (spending.drift_for(fractions, 0.9) / fixed) ** 2 == pytest.approx(inflation, abs=1e-4)


def test_each_analysis_reaches_the_planned_fractions_and_power_at_its_own_size():
    interim = {"outcome": "score", "looks": [0.5, 0.75, 1], "effect": -0.6, "power": 0.8}
    table = table_of(opened(plan_of(interim=interim, scenario={"effect": -0.6})), (0, 150))
    for analysis in ("a", "unadjusted"):
        whole, looks = table.loc[analysis, "all"], table.loc[analysis].drop("all")
        assert looks.mean_fraction.tolist() == pytest.approx([0.5, 0.75, 1], rel=0.15)
        assert abs(whole.rejection_rate - 0.8) < 3 * whole.rejection_rate_mcse
        assert (whole.rejected_above, whole.rejected_below) == (0, whole.rejection_rate)
        assert (looks.stopped.sum(), looks.rejection_rate.sum()) == pytest.approx((1, whole.rejection_rate))
    sizes = table.xs("all", level="look").mean_n
    assert table.saved["a", "all"] == pytest.approx(sizes["unadjusted"] - sizes["a"])
    assert sizes["a"] < sizes["unadjusted"] / 2


def test_a_simulated_trial_has_the_looks_of_a_real_one(tmp_path):
    """With visits to come, and with copies of one person, who are different participants."""
    plan = plan_of({"estimator": "mmrm"}, settings={"in_follow_up": 0.3}, **OVER_VISITS)
    study = opened(plan, TRIAL.head(100))
    timetable = Timetable(study.overview.looks, 1000, (0.005, 0.005, 0.005))
    chunk = simulators_of(study)[1].run(timetable, 0, 1)
    everybody, earlier = draw_enrolled(study.experiments["s"], 1000, 0)["score"], None
    for look, size in enumerate(chunk.enrolled[0].astype(int)):
        places, rows, arm, values = everybody.up_to(size)
        values = as_seen_at(Moment(look, size, size, look == 2), 0.3, 3, values, places)
        data = TRIAL.iloc[rows].assign(id=places, arm=np.array(["ctl", "treated"])[arm])
        data[["y1", "y2", "y3"]] = values.T
        result = analyze(plan, data, after=earlier, final=look == 2)
        if look < 2:
            result.save(earlier := tmp_path / str(look))
    assert result.looks.fraction.tolist() == pytest.approx(chunk.fractions[0], rel=1e-5)


def test_timing_does_not_see_the_effect():
    sizes = []
    for effect in (0, 0.05):
        simulator = simulators_of(opened(plan_of(scenario={"effect": effect})))[0]
        sizes.append(simulator.run(simulator.timetable(1000), 0, 5).enrolled)
    assert np.array_equal(*sizes, equal_nan=True)


def test_chunks_change_nothing_and_looks_change_no_fixed_size_result():
    plan = plan_of(aipw(folds=2), n=300)
    pd.testing.assert_frame_equal(table_of(opened(plan), (0, 6)), table_of(opened(plan), (0, 1, 6)), check_exact=True)
    fixed, plain = (simulate(each, TRIAL) for each in (plan, plan | {"interim": None}))
    pd.testing.assert_frame_equal(fixed.drop(columns="warnings"), plain.drop(columns="warnings"), check_exact=True)
    assert fixed.warnings.str.contains("one analysis at a fixed size").all()


def test_the_latest_to_enrol_are_spread_over_the_earlier_visits():
    seen = as_seen_at(Moment(0, 12, 12, False), 1 / 3, 3, np.ones((3, 12)), np.arange(12))
    assert np.nansum(seen, axis=0).tolist() == [3] * 8 + [2, 2, 1, 1]


def test_enrolment_closes_at_the_size_that_will_give_the_information():
    design = opened(plan_of(aipw(), settings={"in_follow_up": 0.4}, **OVER_VISITS)).overview.looks
    timetable = Timetable(design, 1000, (0.006, 0.006, 0.01))
    assert (first := timetable.after(None, 1)) == Moment(0, 83, 83, False)
    assert (second := timetable.after(first, 1)) == Moment(1, 125, 100, False)
    assert timetable.after(second, 1.2) == Moment(2, 100, 100, True)


def test_a_low_cap_ends_the_trial_with_a_final_look_and_a_warning():
    table = table_of(opened(plan_of(n=60))).loc["unadjusted"]
    assert (table.at_cap["all"], table.mean_n["all"], table.reached["1"], table.stopped["3"]) == (1, 60, 0, 1)
    assert "ended at the cap" in table.warnings["all"]


def test_a_look_that_cannot_be_analysed_is_counted_and_the_trial_goes_on():
    interim = {"outcome": "cured", "contrast": "ratio", "looks": [0.01, 1], "max_information": 40}
    table = table_of(opened(plan_of(interim=interim, outcomes=CURED))).loc["unadjusted"]
    assert table.failed["all"] == table.failed["1"] > 0
    assert "nothing could be tested" in table.warnings["all"]
    assert table.mean_fraction["2"] == pytest.approx(1, abs=0.35)


def test_a_one_sided_hazard_ratio_in_a_subpopulation_says_that_follow_up_is_whole():
    data = TRIAL.assign(time=np.exp(TRIAL.score / 4))
    outcome = {"type": "time_to_event", "column": "time", "status": "cured", "event": 1, "where": {"site": "west"}}
    sections = {"outcomes": {"score": outcome | {"alternative": "less"}}, "scenario": {"ratio": 0.4}}
    study = opened(plan_of(aipw(folds=2), LOOKS | {"max_information": 20}, **sections), data)
    assert any("whole follow-up" in note.message for note in study.overview.warnings)
    table = table_of(study, (0, 8))
    assert table.rejected_below["a", "all"] == table.rejection_rate["a", "all"] > 0.5


def test_an_analysis_that_cannot_follow_the_looks_is_named():
    analyses = {"a": aipw(), "b": aipw(dropout={"assume": "jump_to_reference", "variance": "frequentist"})}
    study = opened(plan_of(analyses=analyses, **OVER_VISITS))
    assert len(simulators_of(study)) == 2
    said = {(note.code, note.subject) for note in study.overview.warnings}
    assert {(Code.INTERIM_LOOK, "analyses.b"), (Code.OPTIMISTIC_SIMULATION, "simulation.in_follow_up")} <= said


WAITING = {"analysis": aipw(), "settings": {"in_follow_up": 0.3}}
STRICT_VISITS = {"outcomes": {"score": VISITS["score"] | {"missing": "error"}}}


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (plan_of(interim={"outcome": "score", "max_information": 30}), "List their planned fractions"),
        (plan_of(interim=None, **WAITING), "Add `interim`"),
        (plan_of(**WAITING), "no visit before its target"),
        (plan_of(interim=LOOKS | {"looks": [1]}, **WAITING, **OVER_VISITS), "the only look is the final one"),
        (plan_of(**WAITING, **OVER_VISITS | STRICT_VISITS), "missing: sequential"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused(plan, said):
    with pytest.raises(InputError, match=said):
        opened(plan)


@pytest.mark.slow
def test_the_command_publishes_the_same_table_for_any_chunks_and_cores(tmp_path):
    write_study(tmp_path, plan_of(replicates=10, scenario={"effect": 0.5}), TRIAL)
    assert "ready to run and to simulate" in command("covadj", "check", "plan.yaml", cwd=tmp_path)
    assert "look by look" in command("covadj", "simulate", "plan.yaml", "--cores", 1, cwd=tmp_path)
    others = "--out", "other", "--cores", 2, "--chunk-size", 3, "--json"
    assert '"simulated_looks"' in command("covadj", "simulate", "plan.yaml", *others, cwd=tmp_path)
    first, other = (tmp_path / each / "simulated_looks.csv" for each in ("simulation", "other"))
    assert first.read_bytes() == other.read_bytes()
    assert first.name in (first.parent / "manifest.json").read_text()
    assert "<h2>Interim looks</h2>" in (first.parent / "report.html").read_text()
    command("covadj", "compare", "plan.yaml", "--draws", 4, "--cores", 1, cwd=tmp_path)
    command("covadj", "simulate", "plan.yaml", "--set", "interim=null", "--cores", 1, cwd=tmp_path)
    assert not first.exists()
