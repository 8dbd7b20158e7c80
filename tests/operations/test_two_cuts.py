"""`covadj diff`, `covadj collect` and `folds_by: id`."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from tests.commands import ROOT, write_study
from tests.operations.nights import covadj, valid
from tests.simulations import SCORE
from tests.trials import aipw, make_plan, make_trial, refusal, row, tmle

V1 = ROOT / "tests" / "compatibility" / "v1"
PLAN = make_plan(aipw(), outcomes=SCORE)


def saved(folder, plan=PLAN, trial=None):
    result = analyze(write_study(folder, plan, make_trial() if trial is None else trial))
    result.save(folder / "results")
    return folder / "results", result


def diff(capsys, first, second):
    capsys.readouterr()
    exit_status = main(["diff", str(first), str(second), "--json"])
    printed = capsys.readouterr()
    assert "P000" not in printed.out + printed.err
    found = valid("output", json.loads(printed.out))["diff"]
    assert exit_status == any(found.values())
    return {section: lines for section, lines in found.items() if lines}


def test_diff_names_what_changed_and_nothing_else(tmp_path, capsys):
    trial = make_trial()
    first, before = saved(tmp_path / "first")
    assert diff(capsys, first, saved(tmp_path / "same")[0]) == {}

    found = diff(capsys, first, saved(tmp_path / "plan", make_plan(aipw(folds=3), outcomes=SCORE))[0])
    assert set(found) == {"plan", "estimates"}
    assert "analyses.a.folds" in found["plan"][0]
    assert {each["analysis"] for each in found["estimates"]} == {"a"}

    found = diff(capsys, first, saved(tmp_path / "fewer", trial=trial[3:])[0])
    assert "120 in the first, and 117" in found["participants"][0]
    assert "3 are analysed only in the first, 0 only in the second, and 117 in both" in found["participants"][1]

    edited = trial.assign(age=trial.age + (trial.index == 0), score=trial.score + 5 * (trial.index < 2))
    second, after = saved(tmp_path / "edited", trial=edited)
    found = diff(capsys, first, second)
    assert found["columns"][1:] == [
        "baseline columns: other values in age.",
        "outcome score: another value for 2 participants.",
    ]
    old, new = row(before.estimates), row(after.estimates)
    (changed,) = (each for each in found["estimates"] if (each["analysis"], each["contrast"]) == ("a", "difference"))
    assert changed["shift_in_std_errors"] == pytest.approx((new.estimate - old.estimate) / old.std_error)


def test_diff_reads_format_1(tmp_path, capsys):
    assert diff(capsys, V1 / "results", V1 / "results") == {}
    analyze(V1 / "plan.yaml").save(tmp_path / "now")
    found = diff(capsys, V1 / "results", tmp_path / "now")
    assert "covadj: 0.1.0 in the first" in " ".join(found["versions"])
    assert not {"participants", "columns"} & set(found)
    assert not any("estimate" in each["columns"] for each in found.get("estimates", []))


def test_edited_results_are_neither_compared_nor_collected(tmp_path, capsys):
    results, _ = saved(tmp_path)
    (results / "estimates.csv").write_text((results / "estimates.csv").read_text().replace("1", "2"))
    assert main(["diff", str(results), str(results)]) == main(["collect", str(results)]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_collect_gives_each_folders_metadata_state_and_lock(tmp_path, capsys):
    first, result = saved(tmp_path / "a", PLAN | {"metadata": {"study": "=A1", "arm": "phase 3"}})
    second, _ = saved(tmp_path / "b", PLAN | {"metadata": {"cut": "2026-03-01"}})
    for folder in (second, never := tmp_path / "never"):
        covadj(tmp_path, "run", "absent.yaml", "--out", folder)
    assert main(["collect", *map(str, (first, second, never, V1 / "results"))]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype=str, keep_default_na=False)
    assert table[["study", "metadata.arm", "cut", "state", "lock_matched"]].drop_duplicates().to_numpy().tolist() == [
        ["'=A1", "phase 3", "", "succeeded", ""],
        ["", "", "2026-03-01", "refused", ""],
        ["", "", "", "refused", ""],
        ["", "", "", "", "True"],
    ]
    estimates = table.groupby("folder").estimate.agg(list)
    assert list(map(float, estimates[str(first)])) == list(result.estimates.estimate)
    assert estimates[str(V1 / "results")] == list(pd.read_csv(V1 / "results" / "estimates.csv", dtype=str).estimate)


def folds_of(trial, folder, **settings):
    outcomes = {"score": SCORE["score"] | {"missing": "complete_case"}}
    analyze(make_plan(aipw(folds=4, repeats=2, **settings), outcomes=outcomes), trial).save(folder)
    predictions = pd.read_csv(folder / "predictions" / "score" / "a.csv", dtype=str)
    return predictions.set_index(["id", "repeat"]).fold


@pytest.mark.parametrize("ids", [lambda n: [f"P{each}" for each in range(n)], lambda n: np.arange(n) * 7])
def test_with_folds_by_id_nobody_moves_when_others_come_and_go(tmp_path, ids):
    trial = make_trial(150).assign(id=ids(150))
    everybody = folds_of(trial, tmp_path / "all", folds_by="id")
    assert (everybody.xs("1", level="repeat") != everybody.xs("2", level="repeat")).mean() > 0.5
    for seed in range(3):
        some = trial.sample(149 - 30 * seed, random_state=seed)
        some.iloc[0, some.columns.get_loc("score")] = np.nan
        folds = folds_of(some, tmp_path / str(seed), folds_by="id")
        assert folds.equals(everybody[folds.index])
    dealt, without_one = folds_of(trial, tmp_path / "dealt"), folds_of(trial[1:], tmp_path / "dealt again")
    assert (dealt[without_one.index] != without_one).mean() > 0.5


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (make_plan(aipw(folds=3, folds_by="id"), data={}), "`data.id`"),
        (make_plan(aipw(folds_by="id"), data={"id": "id", "fold_column": "fold"}), "`data.fold_column`"),
        (make_plan(tmle(folds=1, folds_by="id")), "has no folds"),
    ],
)
def test_folds_by_id_are_refused_where_they_cannot_work(plan, said):
    assert said in refusal(plan, make_trial().assign(fold=np.arange(120) % 3))


def test_a_fold_that_leaves_an_arm_too_small_is_refused_with_the_cause(tmp_path):
    trial = make_trial()
    folds = folds_of(trial, tmp_path / "folds", folds_by="id").xs("1", level="repeat")
    treated = [*folds.index[folds == "1"][:9], folds.index[folds == "2"][0]]
    lopsided = trial.assign(arm=np.where(trial.id.isin(treated), "trt", "ctl"))
    said = refusal(make_plan(aipw(folds=4, folds_by="id", terms=["age"]), outcomes=SCORE), lopsided)
    assert "analyses.a.folds_by" in said
    assert "trt" in said
