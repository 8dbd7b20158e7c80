"""`covadj compare`."""

import json

import numpy as np
import pandas as pd
import pytest

from covadj_core import InputError, analyze
from covadj_core.base.seeds import derive_seed
from covadj_core.cli.main import main
from covadj_core.ranking.judge import Judged, _redrawn, judge
from covadj_core.ranking.open import open_contest
from covadj_core.ranking.summary import COLUMNS, as_table, rank
from tests.commands import command, stamps, write_study
from tests.endpoint_trials import endpoint_plan, endpoint_trial
from tests.operations.nights import covadj, status_of
from tests.simulations import SCORE
from tests.trials import aipw, make_plan, make_trial, row, standardization, strong_null, tmle

NOISE = [f"noise{number}" for number in range(20)]


def noisy_trial(n=120):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(n, len(NOISE))), columns=NOISE)
    return make_trial(n).join(noise)


def ranking(plan, trial, draws=4):
    contest, ranked = open_contest(plan, draws, trial), []
    for outcome, sample in contest.study.samples.items():
        own = [each for each in contest.estimations if each.outcome == outcome]
        judged = {
            each.analysis: [judge(each, sample, contest.study.prepared, 1, draw) for draw in range(draws)]
            for each in own
        }
        ranked.append(rank(outcome, [each.name for each in own[0].method.measures if each.compares], judged))
    return as_table(ranked).drop(columns="cpu_seconds")


def test_a_model_that_overfits_without_folds_does_not_win():
    analyses = {"small": standardization(terms=["age", "site"]), "large": standardization(small_sample="none")}
    covariates = {"numeric": ["age", *NOISE], "categorical": ["site"]}
    plan, trial = make_plan(analyses=analyses, outcomes=SCORE, covariates=covariates), noisy_trial()
    rehearsed = analyze(plan, trial, dummy=True).estimates
    errors = rehearsed[rehearsed.contrast == "difference"].set_index("analysis").std_error
    assert errors["large"] < errors["small"]
    table = ranking(plan, trial).set_index("analysis")
    assert list(table.index) == ["small", "large", "unadjusted"]
    assert table.behind_best["large"] > 2 * table.behind_best_std_error["large"]
    np.testing.assert_allclose(table.behind_best, table.variance_reduction.iloc[0] - table.variance_reduction)


def test_settings_that_only_change_the_inference_change_no_figure():
    analyses = {
        "a": aipw(),
        "b": aipw(folds=1, small_sample="none", variance="ye"),
        "c": tmle(folds=3, repeats=2),
        "d": standardization(variance="delta"),
    }
    table = ranking(make_plan(analyses=analyses), make_trial())
    for _, rows in table[table.analysis != "unadjusted"].groupby(["outcome", "contrast"]):
        np.testing.assert_allclose(rows.variance_reduction, rows.variance_reduction.iloc[0], atol=1e-9)


def test_a_draws_variance_is_that_of_an_analysis_of_its_arms():
    trial, plan = make_trial(), make_plan(aipw(small_sample="none"), outcomes=SCORE)
    contest, seed = open_contest(plan, 2, trial), derive_seed(1, "compare", 0)
    estimation, sample = contest.estimations[1], contest.study.samples["score"]
    arm = np.array(["ctl", "trt"])[_redrawn(estimation, sample, seed).arm]
    expected = row(analyze(plan | {"seed": seed}, trial.assign(arm=arm)).estimates).std_error ** 2 * 119 / 120
    assert judge(estimation, sample, contest.study.prepared, 1, 0).squares["difference"].sum() == pytest.approx(
        expected
    )


def test_the_errors_agree_with_a_jackknife_of_the_participants_and_of_the_draws():
    random = np.random.default_rng(0)
    plain = random.gamma(2, size=400) * random.gamma(9, size=(30, 400)) * random.gamma(50, size=(30, 1))
    own = plain * random.uniform(0.2, 1, 400) * random.uniform(0.5, 1, (30, 1))
    draws = {
        name: [Judged({"c": each}, 0) for each in squares] for name, squares in (("unadjusted", plain), ("a", own))
    }
    variance = 0
    for axis, count in enumerate(plain.shape):
        without_one = [1 - np.delete(own, i, axis).sum() / np.delete(plain, i, axis).sum() for i in range(count)]
        variance += (count - 1) * np.var(without_one)
    best, other = rank("y", ["c"], draws).records
    assert (
        best["variance_reduction_std_error"] == other["behind_best_std_error"] == pytest.approx(variance**0.5, rel=0.02)
    )


def test_every_type_of_outcome_is_ranked_without_the_arm_column():
    plan = endpoint_plan(aipw(model="pooled"))
    table = ranking(plan, endpoint_trial().drop(columns="arm"), 2)
    assert set(table.outcome) == set(plan["outcomes"])
    assert table.notna().all().all()


def test_three_arms_strata_gaps_and_a_blind_model_are_ranked():
    trial = make_trial(150).assign(score=lambda frame: frame.score.mask(frame.index % 10 == 0))
    plan = make_plan(
        analyses={"a": aipw(), "b": strong_null(outcomes=["cured"])},
        treatment={"column": "arm", "control": "ctl", "arms": ["ctl", "low", "high"]},
        randomization={"scheme": "permuted_block", "strata": ["site"]},
    )
    plan["outcomes"]["score"]["missing"] = "weighted"
    plan["outcomes"]["cured"]["contrasts"] = ["difference"]
    table = ranking(plan, trial)
    assert list(table["rank"]) == [1, 2, 1, 2, 3]
    assert table.variance_reduction[0] > 0.5


def test_an_analysis_without_a_variance_has_no_rank_and_a_warning():
    good, bad = Judged({"ratio": np.ones(9)}, 0), Judged({}, 0)
    ranked = rank("y", ["ratio"], {"unadjusted": [good, good, bad], "a": [good, bad, good]})
    assert list(as_table([ranked])["rank"].isna()) == [False, True]
    assert [note.code for note in ranked.warnings] == ["not_estimable", "failed_replicates"]


@pytest.mark.parametrize(
    ("plan", "draws", "n", "said"),
    [
        (make_plan(aipw()), 1, 120, "--draws"),
        (make_plan(), 5, 120, "nothing to rank"),
        (make_plan(standardization(terms=["age"]), outcomes=SCORE), 5, 9, "too few to hold out"),
    ],
)
def test_what_cannot_be_ranked_is_refused(plan, draws, n, said):
    with pytest.raises(InputError, match=said):
        open_contest(plan, draws, make_trial(n))


@pytest.mark.slow
def test_the_command_caches_each_analysis_and_tells_a_bad_night(tmp_path):
    folder, plan = tmp_path / "comparison", make_plan(analyses={"a": aipw()}, outcomes=SCORE, blinded=True)
    write_study(tmp_path, plan, make_trial(80))
    exit_status, output = covadj(tmp_path, "compare", "plan.yaml", "--draws", "4")
    table = pd.read_csv(folder / "comparison.csv", converters=dict.fromkeys(COLUMNS[4:], float))
    assert (exit_status, status_of(folder)["command"]) == (0, "compare")
    assert output["comparison"] == table.to_dict("records")
    pd.testing.assert_frame_equal(table.drop(columns="cpu_seconds"), ranking(plan, make_trial(80)), check_dtype=False)
    assert "a ranks first" in (folder / "report.html").read_text()

    before, plan["analyses"]["b"] = stamps(folder, "compare"), aipw("moody")
    write_study(tmp_path, plan, make_trial(80))
    assert covadj(tmp_path, "compare", "plan.yaml", "--draws", "4", fault="error")[0] == 1
    assert (status_of(folder)["state"], status_of(folder)["cause"]) == ("failed", "learner")
    assert main(["verify", str(folder)]) == 0
    assert covadj(tmp_path, "compare", "plan.yaml", "--draws", "4")[0] == 0
    assert before.items() < stamps(folder, "compare").items()
    assert len(stamps(folder, "compare")) == len(before) + 4
    assert "cannot tell it from" in (folder / "report.html").read_text()
    assert json.loads((folder / "manifest.json").read_text())["files"].keys() == {"comparison.csv", "report.html"}
    assert "holds a comparison" in command(
        "covadj", "run", "plan.yaml", "--dummy", "--out", folder, cwd=tmp_path, status=2
    )


def test_it_says_what_weights_do_to_a_ranking_and_uses_given_folds():
    trial = make_trial(200).assign(fold=np.arange(200) % 3)
    trial["score"] = trial.score.where((trial.age < 62) | (trial.age == trial.age.max()))
    outcomes = {"score": SCORE["score"] | {"missing": "weighted"}}
    contest = open_contest(make_plan(standardization(), outcomes=outcomes, data={"fold_column": "fold"}), 2, trial)
    codes = {note.code for note in contest.overview.warnings}
    assert {"ranked_with_weights", "no_covariates"} <= codes
    assert "unused_setting" not in codes
    judged = judge(contest.estimations[1], contest.study.samples["score"], contest.study.prepared, 1, 0)
    assert "unstable_weights" in {each.code for each in judged.warnings}
