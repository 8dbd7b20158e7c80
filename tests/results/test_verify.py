import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from covadj_core.cli.main import main
from covadj_core.results.verify import verify
from tests.commands import command, published, read_estimates, write_study
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.trials import aipw, make_plan, row, standardization, strong_null, tmle

TRIAL = endpoint_trial(180, ("ctl", "=trt", "high, 2"))
TRIAL = TRIAL.assign(gappy=TRIAL.score.mask(TRIAL.index % 6 == 0))
PLAIN = ["score", "cured"]
LOGISTIC = {"propensity": "logistic", "propensity_covariates": "age", "outcomes": PLAIN}
PLANS = {
    "simple": make_plan(
        outcomes=make_plan()["outcomes"]
        | OUTCOMES
        | {"gappy": {"column": "gappy", "type": "continuous", "missing": "weighted"}},
        randomization={"allocation": dict.fromkeys(set(TRIAL.arm), 1)},
        analyses={
            "a": aipw(folds=2, repeats=2, model="pooled"),
            "selected": standardization("stepwise"),
            "targeted": tmle(folds=1),
            "null": strong_null(permutations=200, outcomes=[*PLAIN, "rate", "grade"]),
            "by fold": aipw(folds=2, propensity="by_fold", outcomes=PLAIN),
            "known": aipw(folds=1, propensity="known", outcomes=PLAIN),
            "logistic": aipw(folds=1, **LOGISTIC),
            "delta": standardization(variance="delta", small_sample="stringent", outcomes=PLAIN),
        },
        primary="a",
    ),
    "blocks": make_plan(
        outcomes={
            "cured": {"column": "cured", "type": "binary", "margin": {"difference": -0.1}},
            "death": OUTCOMES["death"],
        },
        randomization={"scheme": "permuted_block", "strata": "site"},
        analyses={"a": standardization(calibrate=True), "ye": standardization(variance="ye", outcomes="cured")},
    ),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {}
    for name, plan in PLANS.items():
        folder = tmp_path_factory.mktemp(name)
        command("covadj", "run", write_study(folder, plan, TRIAL), cwd=folder)
        shutil.rmtree(folder / "results" / "cache")
        made[name] = folder / "results"
    return made


def reseal(folder):
    """As somebody would who covers an edit by renewing every hash."""
    manifest = json.loads((folder / "manifest.json").read_text())
    hashes = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in manifest["files"]}
    text = json.dumps(manifest | {"files": hashes, "sha256": "0" * 64})
    (folder / "manifest.json").write_text(text.replace("0" * 64, hashlib.sha256(text.encode()).hexdigest(), 1))


def test_untouched_results_of_every_estimator_and_endpoint_pass(folders):
    for folder in folders.values():
        before, verdict = published(folder), verify(folder)
        assert (verdict.differences, verdict.recomputed) == ([], len(read_estimates(folder)))
        assert main(["verify", str(folder)]) == 0
        assert published(folder) == before
        assert not (folder / "cache").exists()


@pytest.mark.slow
def test_any_edit_to_any_published_file_fails(folders, tmp_path):
    copy = shutil.copytree(folders["blocks"], tmp_path / "copy")
    for name, content in published(copy).items():
        for edited in (content + b"\n", content.replace(b"0", b"3", 1), content[:50], None):
            (copy / name).unlink() if edited is None else (copy / name).write_bytes(edited)
            assert any(name in difference for difference in verify(copy).differences), name
        assert main(["verify", str(copy)]) == 1
        (copy / name).write_bytes(content)
    (copy / "predictions" / "extra.csv").touch()
    assert verify(copy).differences == ["predictions/extra.csv: not in the manifest."]


def test_an_edit_that_renews_the_hashes_fails_the_recomputation(folders, tmp_path):
    for name, column, expected in (
        ("estimates.csv", "p_value", "estimates.csv, row 11 (cured, a, difference, high, 2): p_value is"),
        ("ard.csv", "stat", "ard.csv, row 3 (std.error): stat is"),
        ("predictions/cured/a.csv", "prediction_ctl", "(cured, a, mean, ctl): estimate is"),
        ("predictions/death/a.csv", "response", "the responses do not follow from the observations"),
    ):
        copy = shutil.copytree(folders["blocks"], tmp_path / column)
        table = pd.read_csv(copy / name, dtype=str, keep_default_na=False)
        place = 9 if name == "estimates.csv" else 1
        table.loc[place, column] = str(float(table.loc[place, column]) + 0.05)
        table.to_csv(copy / name, index=False)
        reseal(copy)
        assert expected in "\n".join(verify(copy).differences)


def test_ard_holds_every_statistic(folders):
    ard, estimates = (
        pd.read_csv(folders["simple"] / "ard.csv", converters={"stat": lambda cell: float(cell or "nan")}),
        read_estimates(folders["simple"]),
    )
    events = ard[ard.stat_name == "events"]
    assert len(ard) - len(events) == 8 * len(estimates) + 2 * (estimates.reference != "").sum()
    assert list(events.group1_level[events.variable == "death"]) == [
        "ctl",
        *dict.fromkeys(estimates.arm[estimates.reference != ""]),
    ]
    own = ard.query(
        "variable == 'death' and variable_level == 'hazard_ratio' and group1_level == 'high, 2' and role == 'primary'"
    )
    found, statistics = row(estimates, "death", "a", "hazard_ratio", "high, 2"), own.set_index("stat_name").stat
    np.testing.assert_array_equal(
        statistics[["estimate", "std.error", "conf.low", "conf.high", "p.value", "n", "conf.level"]],
        [found.estimate, found.std_error, found.ci_lower, found.ci_upper, found.p_value, 120, 0.95],
    )
    assert set(own.group2_level) == {"ctl"}


def test_a_folder_without_results_is_refused(tmp_path):
    assert main(["verify", str(tmp_path)]) == 2
