import numpy as np
import pandas as pd
import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from tests.commands import write_study
from tests.files import plan_for, refusal_of, write
from tests.studies import open_study, warnings_of
from tests.trials import assert_same_numbers, make_plan, make_trial, standardization

TRIAL = make_trial()
SCORE = {"score": {"column": "score", "type": "continuous", "missing": "complete_case"}}


def visits(trial=TRIAL):
    parts = [
        pd.DataFrame(
            {"id": trial.id, "PARAMCD": code, "AVISITN": week, "CHG": trial.score + (week != 24) + (code != "A")}
        )
        for code in "AB"
        for week in (12, 24)
    ]
    return pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.fixture
def joined(tmp_path):
    def files(table, subjects=TRIAL, suffix="v5.xpt", **settings):
        join = {"path": str(write(table, tmp_path, suffix, "visits")), "where": {"PARAMCD": "A", "AVISITN": 24}}
        main_file = write(subjects.drop(columns="score"), tmp_path, "csv")
        return main_file, {"join": [join | {"columns": {"score": "CHG"}} | settings]}

    return files


@pytest.mark.parametrize("suffix", ["v5.xpt", "csv", "dsjc"])
def test_a_join_equals_the_table_merged_by_hand(joined, suffix):
    path, data = joined(visits(TRIAL[7:]), suffix=suffix)
    merged = TRIAL.assign(score=TRIAL.score.mask(TRIAL.index < 7))
    found = analyze(plan_for(path, standardization(), data, outcomes=SCORE)).estimates
    assert_same_numbers(found, analyze(make_plan(standardization(), outcomes=SCORE), merged).estimates, rtol=0)
    assert "column score is missing for 7 participants" in refusal_of(path, data)


def test_several_rows_a_participant_are_refused_with_the_columns_that_tell_them_apart(joined):
    message = refusal_of(*joined(visits(), where={}))
    assert "for 120 participants" in message
    assert "AVISITN and CHG: keep one row each with `data.join.where`" in message
    assert "They differ in AVISITN and CHG" in refusal_of(*joined(visits(), where={"PARAMCD": "A"}))
    assert "exact copies" in refusal_of(*joined(pd.concat([visits(), visits()])))


def test_an_unfiltered_main_table_names_columns_that_the_plan_never_reads(tmp_path):
    path = write(visits().merge(TRIAL), tmp_path, "parquet")
    assert "They differ in PARAMCD, AVISITN and CHG: keep one row each with `data.where`" in refusal_of(path)


def test_rows_outside_the_population_may_repeat_and_strangers_are_warned_of(joined):
    path, data = joined(pd.concat([visits(), visits(TRIAL[TRIAL.site == "west"])]), TRIAL[2:])
    study = open_study(plan_for(path, data=data | {"where": {"site": ["north", "south"]}}))
    assert len(study.ids) == (TRIAL.site[2:] != "west").sum()
    assert "of visits.v5.xpt could not be used, because the id is blank or not in trial.csv" in warnings_of(study)[0]


def test_ids_that_nearly_match_are_refused_and_never_shown(joined):
    subjects = TRIAL.assign(id=[f"{number:03d}" for number in range(120)])
    message = refusal_of(*joined(visits(TRIAL.assign(id=range(120))), subjects))
    assert "only in case, spaces, leading zeros or decimals" in message
    assert "007" not in message
    assert "no participant has a row in visits" in refusal_of(*joined(visits(), subjects))


def test_a_join_names_its_own_id_column_and_may_feed_the_filter(joined):
    table = visits().rename(columns={"id": "SUBJ"}).assign(FL=lambda table: np.where(table.SUBJ < "P00100", "Y", ""))
    path, data = joined(table, id="SUBJ", columns={"score": "CHG", "flag": "FL"})
    assert open_study(plan_for(path, data=data | {"where": {"flag": "Y"}})).ids == tuple(TRIAL.id[:100])


def test_a_faulty_cell_is_cited_in_the_file_that_holds_it(joined):
    table = visits().astype({"CHG": object})
    table.loc[position := table.query("PARAMCD == 'A' and AVISITN == 24").index[0], "CHG"] = "<5"
    assert f"row {position + 2} of visits.csv" in refusal_of(*joined(table, suffix="csv"))


def test_every_fault_of_a_join_is_reported_at_once(joined):
    path, data = joined(visits(), where={"PARAMCD": "C", "AVISIT": 24}, columns={"score": "CHNG", "age": "CHG"})
    message = refusal_of(path, data, covariates={"numeric": ["height"]})
    for part in (
        "holds 'A' and 'B'",
        "Did you mean AVISITN",
        "Did you mean CHG",
        "column age already",
        "no column height",
    ):
        assert part in message
    assert "no column score" not in message
    assert "a join matches participants by id" in refusal_of(path, data | {"id": None})


def test_a_filter_on_many_codes_offers_the_nearest(joined):
    table = pd.concat(visits().assign(PARAMCD=f"ITEM{letter}") for letter in "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    assert "the nearest: 'ITEMQ'" in refusal_of(*joined(table, where={"PARAMCD": "itemq"}))


def test_check_shows_what_was_understood(joined, tmp_path, capsys):
    path, data = joined(visits(TRIAL[7:]))
    trial = TRIAL.drop(columns="score").assign(flag=["Y"] * 110 + ["N"] * 10, site=TRIAL.site.replace("west", "NA"))
    trial.loc[100:109, "arm"] = "Screen Failure"
    treatment = {"column": "arm", "control": "ctl", "arms": ["ctl", "trt"]}
    plan = plan_for(path, data=data | {"where": {"flag": "Y"}}, outcomes=SCORE, treatment=treatment)
    plan["data"]["join"][0]["path"] = r".\visits.v5.xpt"
    assert main(["check", str(write_study(tmp_path, plan, trial))]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "rows in trial.csv 120 where flag is Y 110 in the analysed arms 100" in shown
    assert "103 of the participants have a row there; 7 have none" in shown
    assert "score (The CHG) outcome score numbers 7" in shown
    assert "'NA' is a label" in shown
    assert "P000" not in shown


def test_init_offers_adams_conventions(tmp_path, capsys):
    adsl = TRIAL.rename(columns={"id": "USUBJID", "arm": "TRT01P"}).assign(TRT01A="x", ITTFL=["Y", "N"] * 60)
    assert main(["init", str(write(adsl, tmp_path, "v5.xpt"))]) == 0
    starter = " ".join(capsys.readouterr().out.split())
    assert "id: USUBJID" in starter
    assert "column: TRT01P control: CHOOSE_CONTROL_LABEL # the column holds 'ctl' and 'trt'" in starter
    assert "# where: {ITTFL: Y} # 60 rows" in starter
    assert "age: The age; numbers" in starter
