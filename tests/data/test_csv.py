import numpy as np
import pytest

from covadj_core import InputError, analyze
from covadj_core.study.open import open_study
from tests.commands import write_study
from tests.trials import assert_same_numbers, make_plan, make_trial, standardization


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(",", " , ").replace("\n", "\n,,,,,,\n\n").encode(),
    ],
)
def test_a_resaved_file_gives_the_same_result(tmp_path, resave):
    plan, file = write_study(tmp_path, make_plan(standardization()), make_trial()), tmp_path / "trial.csv"
    expected = analyze(plan, make_trial()).estimates
    file.write_bytes(resave(file.read_text()))
    assert_same_numbers(analyze(plan).estimates, expected, rtol=0)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace(",", ";").encode(), "has no commas"),
        (lambda text: text.replace("north", "nörth").encode("cp1252"), "not UTF-8"),
        (lambda text: text.replace("P00003,", "P00003,x,").encode(), "row 5"),
        (lambda text: text.replace("P00003,", '"P00003,').encode(), "row 5"),
        (lambda text: text.replace("weight", "age").encode(), "2 columns named age"),
        (lambda text: b"", "no rows of data"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    plan, file = write_study(tmp_path, make_plan(), make_trial()), tmp_path / "trial.csv"
    file.write_bytes(damage(file.read_text()))
    with pytest.raises(InputError, match=message):
        analyze(plan)


def test_tokens_are_read_by_the_role_of_their_column(tmp_path):
    trial = make_trial().astype({"age": object})
    trial.loc[:3, "age"], trial.loc[:3, "site"] = ["NA", ".", ".A", " "], ["NA", "None", "", "010"]
    trial["id"] = ["007", "07", *map(str, range(100, 218))]
    age, _, site = open_study(write_study(tmp_path, make_plan(), trial)).covariates
    assert np.isnan(age.values).sum() == 4
    assert site.levels[:4] == ("NA", "None", "", "010")


def test_both_unicode_spellings_of_an_accent_are_one_label():
    trial = make_trial().assign(site=["Z\u00fcrich", "Zu\u0308rich", "Bern"] * 40)
    assert open_study(make_plan(), trial).covariates[2].levels == ("Zürich", "Bern")
