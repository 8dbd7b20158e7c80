"""Interim looks: their numbers, their folders, and what is refused."""

import json
import shutil
from math import inf, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from covadj_core import InputError, analyze
from covadj_core.cli.main import main
from covadj_core.inference.interim.bounds import Spending
from covadj_core.inference.interim.looks import orthogonalized
from covadj_core.results.verify import verify
from tests.commands import published, write_study
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.simulations import SCORE
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial, refusal, row, strong_null
from tests.visit_trials import make_visits, over_visits

TRIAL = make_trial(360).assign(score=lambda trial: trial.score - 0.8 * (trial.arm == "trt"))
INTERIM = {"outcome": "score", "max_information": 90}


def interim_plan(analysis=None, interim=None, **sections):
    settings = {"outcomes": SCORE, "primary": "a", "interim": INTERIM | (interim or {})} | sections
    return make_plan(analysis or aipw(folds=2), **settings)


def look_at(folder, plan, *cuts, final=False):
    """The results of each look, saved as look1, look2 and so on."""
    results, after = [], None
    for number, cut in enumerate(cuts, 1):
        results.append(analyze(plan, cut, after=after, final=final and number == len(cuts)))
        results[-1].save(after := folder / f"look{number}")
    return results


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("looks")
    look_at(folder, interim_plan(), TRIAL[:120])
    return folder / "look1"


def test_the_worked_examples():
    """The bounds are those of the R package impart."""
    covariance = np.array([[4, 2.2, 1.2], [2.2, 2, 1.1], [1.2, 1.1, 1]])
    assert orthogonalized(np.array([1, 1.5, 1.2]), covariance) == pytest.approx((1.1921259843, 0.9826771654), abs=1e-10)
    found = Spending("obrien_fleming", 0.025, True).boundaries([0.5095383, 0.7921346, 1.0956921])
    assert [each.bound for each in found] == pytest.approx([2.930993, 2.281878, 2.048468], abs=2e-5)


@pytest.mark.parametrize("function", ["obrien_fleming", "pocock"])
@pytest.mark.parametrize("is_two_sided", [True, False])
def test_scipys_integral_agrees_on_the_level_and_the_power(function, is_two_sided):
    fractions, spending = np.array([0.2, 0.21, 0.7, 1]), Spending(function, 0.05, is_two_sided)
    bounds = np.array([each.bound for each in spending.boundaries(fractions)])
    correlation = np.sqrt(np.minimum.outer(fractions, fractions) / np.maximum.outer(fractions, fractions))

    def stopped(looks, drift):
        upper, mean = bounds[:looks], drift * np.sqrt(fractions[:looks])
        lower = -upper if is_two_sided else np.full(looks, -inf)
        settings = {"lower_limit": lower, "abseps": 1e-5, "rng": np.random.default_rng(0)}
        return 1 - multivariate_normal.cdf(upper, mean, correlation[:looks, :looks], **settings)

    for looks in (2, 3, 4):
        expected = spending.spent_by(fractions[looks - 1]) * (1 + is_two_sided)
        assert stopped(looks, 0) == pytest.approx(expected, abs=3e-5)
    assert stopped(4, spending.drift_for(fractions, 0.9)) == pytest.approx(0.9, abs=3e-4)  # with stops downward


def test_three_looks_follow_from_the_published_shares_and_each_verifies(tmp_path):
    trial = TRIAL.assign(id="=" + TRIAL.id)
    results = look_at(tmp_path, interim_plan(), trial[240:], trial[120:].drop(300), trial, final=True)
    own, table = [row(each.estimates) for each in results], results[-1].looks
    shares = pd.concat([each.influence("score", "a")["difference", "trt", "ctl"] for each in results], axis=1).fillna(0)
    errors, values = np.array([each.std_error for each in own]), np.array([each.estimate for each in own])
    covariance = shares.corr().to_numpy() * np.outer(errors, errors)
    for looks in (1, 2, 3):
        inverse = np.linalg.inv(covariance[:looks, :looks])
        expected = (inverse @ values[:looks]).sum() / inverse.sum(), inverse.sum()
        assert table.loc[looks - 1, ["estimate", "information"]].tolist() == pytest.approx(expected, rel=1e-9)
        pd.testing.assert_frame_equal(results[looks - 1].looks, table[:looks])
        assert verify(tmp_path / f"look{looks}").differences == []
    planned = Spending("obrien_fleming", 0.025, True).boundaries(table.fraction.tolist())
    assert table.bound.tolist() == pytest.approx([each.bound for each in planned])
    np.testing.assert_allclose(table.ci_upper, table.estimate + table.bound * table.std_error)
    assert table.alpha_spent.iloc[-1] == pytest.approx(0.05)
    assert table.decision.tolist() == ["continue", "continue", "do_not_reject"]
    assert "do not allow for the looks" in own[0].warnings
    assert "Look 3 has" in (tmp_path / "look3" / "report.html").read_text()


@pytest.mark.parametrize(("alternative", "decision"), [("greater", "reject"), ("less", "do_not_reject")])
def test_one_look_at_full_information_is_the_plain_test_against_the_margin(alternative, decision):
    outcomes = {"cured": {"column": "cured", "type": "binary", "contrasts": "ratio", "margin": {"ratio": 0.8}}}
    interim = {"outcome": "cured", "max_information": 1}
    result = analyze(interim_plan(None, interim, outcomes=outcomes, inference={"alternative": alternative}), TRIAL)
    (look,), found = result.looks.itertuples(), row(result.estimates, "cured", contrast="ratio")
    expected = found.estimate, np.log(found.estimate / 0.8) / found.std_error, norm.isf(0.025), 0.025
    assert (look.estimate, look.z, look.bound, look.alpha_spent) == pytest.approx(expected)
    assert look.decision == decision


def test_a_look_that_gained_nothing_spends_nothing_unless_it_is_the_last(first):
    again, last = (analyze(interim_plan(), TRIAL[:120], after=first, final=each) for each in (False, True))
    before, now = again.looks.itertuples()
    assert (now.bound, now.alpha_spent, now.decision) == (inf, before.alpha_spent, "continue")
    assert [each.code for each in again.notes].count("doubtful_look") == 2
    assert last.looks.bound[1] == pytest.approx(norm.isf((0.05 - before.alpha_spent) / 2))


def test_changed_and_vanished_participants_are_counted(first):
    trial = TRIAL[:240].copy()
    trial.loc[:2, "age"] += 1
    trial.loc[3, "arm"] = {"trt": "ctl", "ctl": "trt"}[trial.arm[3]]
    trial.loc[4:5, "score"] += 1
    trial.loc[200, "weight"] = np.nan
    (note,) = (each for each in analyze(interim_plan(), trial.drop(9), after=first).notes if "changed" in each.code)
    assert "120 participants: 1 no longer analysed; 4 with another arm or other covariates; 2 with another" in str(note)


def test_visits_and_times_to_event_grow_without_counting_as_changes(tmp_path):
    visits, events = make_visits(300), endpoint_trial(400, effect=0)
    death = next(each for each in OUTCOMES.values() if each["type"] == "time_to_event")
    early = events.assign(**{death["column"]: events[death["column"]].clip(upper=14)})
    early.loc[events[death["column"]] > 14, "CNSR"] = 1
    cases = {
        "visits": (over_visits(), {"visit": "visit"}, visits[(visits.visit < 8) | (visits.id < "P00150")], visits),
        "events": (death | {"contrasts": "hazard_ratio", "horizon": None}, {}, early, events),
    }
    for name, (outcome, data, *cuts) in cases.items():
        plan = interim_plan(None, {"max_information": 900}, outcomes={"score": outcome}, data={"id": "id"} | data)
        result = look_at(tmp_path / name, plan, *cuts)[-1]
        assert result.looks.information.is_monotonic_increasing
        assert not {"changed_participants", "doubtful_look"} & {each.code for each in result.notes}
        assert verify(tmp_path / name / "look2").differences == []


def refusal_of(plan=None, trial=TRIAL, **settings):
    with pytest.raises(InputError) as caught:
        analyze(plan or interim_plan(), trial, **settings)
    return str(caught.value)


def test_a_look_follows_only_an_intact_running_look_of_the_same_plan(first, tmp_path):
    assert "analyses.a.folds: 2 then, and 3 now" in refusal_of(interim_plan(aipw(folds=3)), after=first)
    assert "a dummy run must not show" in refusal_of(after=first, dummy=True)
    assert "none of that look's participants" in refusal_of(trial=TRIAL[120:], after=first)
    assert "holds no interim look" in refusal_of(after=tmp_path)
    assert "the plan has none" in refusal_of(make_plan(), final=True)
    analyze(interim_plan(), TRIAL[:120], dummy=True).save(tmp_path / "dummy")
    assert "a dummy run, and so no look" in refusal_of(after=tmp_path / "dummy")
    look_at(tmp_path, interim_plan(), TRIAL[:120], final=True)
    assert "stopped at look 1" in refusal_of(after=tmp_path / "look1")
    history = shutil.copytree(first, tmp_path / "edited") / "looks" / "history.json"
    record = json.loads(history.read_text())
    record["looks"][0]["alpha_spent_in_one_tail"] = 0.01
    history.write_text(json.dumps(record))
    assert "fails `covadj verify`" in refusal_of(after=tmp_path / "edited")
    assert "looks/history.json: its last look does not follow" in " ".join(verify(tmp_path / "edited").differences)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda trial: trial.assign(id=np.roll(trial.id, 1)),
        lambda trial: trial.assign(id=trial.id.where(trial.index >= 40, "x" + trial.id)),
        lambda trial: trial.assign(score=trial.score * 10),
        lambda trial: trial.assign(arm=trial.arm.map({"trt": "ctl", "ctl": "trt"})),
    ],
)
def test_a_look_whose_participants_mostly_differ_is_refused(first, spoil):
    assert "would pass for new information" in refusal_of(trial=spoil(TRIAL[:240]), after=first)


def test_a_warning_of_changed_participants_stays_with_later_looks(tmp_path):
    last = look_at(tmp_path, interim_plan(), TRIAL[:120], TRIAL[3:200], TRIAL[3:260], TRIAL[3:])[-1]
    assert any("changed or vanished at an earlier look" in each.message for each in last.notes)


def test_a_dummy_look_follows_another_only_if_nobodys_arm_changes(tmp_path):
    analyze(interim_plan(), TRIAL[120:240], dummy=True).save(tmp_path / "dummy")
    assert "drawn afresh" in refusal_of(trial=TRIAL[:240], dummy=True, after=tmp_path / "dummy")
    chained, alone = (
        analyze(interim_plan(), TRIAL[120:], dummy=True, after=each) for each in (tmp_path / "dummy", None)
    )
    assert chained.looks.information[1] == pytest.approx(alone.looks.information[0], rel=0.1)


def test_a_count_may_grow_with_its_exposure(tmp_path):
    late = TRIAL.assign(falls=np.random.default_rng(0).poisson(3, len(TRIAL)), years=2.0)
    outcomes = {"score": {"column": "falls", "type": "count", "exposure": "years"}}
    plan = interim_plan(None, {"max_information": 900}, outcomes=outcomes)
    last = look_at(tmp_path, plan, late.assign(falls=late.falls // 2, years=1.0)[:200], late)[-1]
    assert "changed_participants" not in {each.code for each in last.notes}


def test_looks_that_are_not_as_planned_give_warnings(first):
    def doubts(plan, trial, **settings):
        return " ".join(each.message for each in analyze(plan, trial, **settings).notes if each.code == "doubtful_look")

    assert doubts(interim_plan(None, {"looks": [0.5, 1]}), TRIAL[:120]) == ""
    forgotten = doubts(interim_plan(None, {"looks": [0.5, 1]}), TRIAL[:120], final=True)
    assert "this first one spends the whole level" in forgotten
    assert "less power than planned" in forgotten
    assert "2 looks are many for 95" in doubts(interim_plan(), TRIAL[:95], after=first)
    outcomes = {"cured": {"column": "cured", "type": "binary", "missing": "non_response"}}
    pending = TRIAL.assign(cured=TRIAL.cured.where(TRIAL.index < 340))
    assert "counts as a failure" in doubts(
        interim_plan(None, {"outcome": "cured", "max_information": 900}, outcomes=outcomes), pending
    )


def test_a_looks_folder_is_never_changed(first, tmp_path):
    folder = shutil.copytree(first, tmp_path / "look")
    before, changed = published(folder), TRIAL[:120].assign(score=TRIAL.score * 2)
    for plan, trial, final in (
        (interim_plan(), changed, False),
        (interim_plan(), TRIAL[:120], True),
        (make_plan(), TRIAL, False),
    ):
        with pytest.raises(InputError, match="never changed"):
            analyze(plan, trial, final=final).save(folder)
    analyze(interim_plan(), TRIAL[:120]).save(folder)
    assert published(folder) == before


def test_the_lock_fixes_the_plan_and_not_the_participants(tmp_path):
    assert main(["lock", str(write_study(tmp_path, interim_plan(), TRIAL[:60]))]) == 0
    assert open_study(write_study(tmp_path, interim_plan(), TRIAL)).overview.lock.deviations == ()
    assert open_study(write_study(tmp_path, interim_plan(None, {"spending": "pocock"}), TRIAL)).overview.lock.deviations


def test_an_effect_and_a_power_give_the_information():
    design = {"effect": 0.5, "power": 0.9, "looks": [1]}
    needed = ((norm.isf(0.025) + norm.isf(0.1)) / 0.5) ** 2
    result = analyze(interim_plan(None, design | {"max_information": None}), TRIAL)
    assert result.looks.information[0] / result.looks.fraction[0] == pytest.approx(needed)
    assert any(
        f"information {needed:.6g}, which is a standard error of {1 / sqrt(needed):.4g}" in str(each)
        for each in result.notes
    )
    assert "underpowered" in [
        each.code for each in analyze(interim_plan(None, design | {"max_information": 40}), TRIAL).notes
    ]


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (interim_plan(data={}), "match their participants by id"),
        (interim_plan(primary=[]), "no primary analysis"),
        (interim_plan(strong_null()), "has no standard error"),
        (interim_plan(multiplicity={"method": "holm", "hypotheses": {"h": {"outcome": "score"}}}), "is not built"),
        (interim_plan(None, {"outcome": "scor"}), "no outcome scor"),
        (interim_plan(None, {"comparison": "other"}), "name one of the arms"),
        (interim_plan(None, {"max_information": None}), "give `max_information`"),
        (interim_plan(None, {"power": 0.9}), "go together"),
        (interim_plan(None, {"power": 0.9, "effect": 1}), "List their planned fractions"),
        (interim_plan(None, {"power": 0.9, "effect": 0, "looks": 1}), "within the null hypothesis"),
        (interim_plan(None, {"looks": [0.7, 0.5, 1]}), "give fractions that rise"),
    ],
)
def test_a_design_that_cannot_work_is_refused(plan, said):
    assert said in refusal(plan, TRIAL)
