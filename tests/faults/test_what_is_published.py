"""One run, in a home folder that cannot be written, and what its files and its terminal say."""

import html
import json
import re
import shutil
from hashlib import sha256
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

from covadj_core.cli.main import main
from covadj_core.report.methods import describe_methods
from tests.commands import command, read_estimates, write_study
from tests.studies import open_study
from tests.trials import make_plan, make_trial, standardization

CONTROL = "Placebo | QD"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, trial = tmp_path_factory.mktemp("run"), make_trial().replace("ctl", CONTROL)
    trial = trial.assign(score=trial.score.mask(trial.index < 30), cured=trial.cured.mask(trial.site == "west", 1))
    plan = make_plan(standardization(), treatment={"column": "arm", "control": CONTROL})
    plan["outcomes"]["score"]["missing"] = "complete_case"
    (folder / "no-home").touch()  # nothing can be written below a file, even by root
    home = {"HOME": str(folder / "no-home"), "XDG_CACHE_HOME": ""}
    return folder / "results", command("covadj", "run", write_study(folder, plan, trial), cwd=folder, **home)


def text_of(results):
    return " ".join(html.unescape(re.sub("<[^>]+>", "", (results / "report.html").read_text())).split())


def test_the_terminal_and_the_headline_say_how_many_have_the_outcome(run):
    results, said = run
    assert "score: 90 of 120 participants have this outcome" in said
    assert "cured: 120 of 120 participants" in said
    assert "90 of 120 have the outcome score" in text_of(results).partition("Intervals are two-sided")[0]


def test_the_manifest_has_every_warning_of_the_report_and_each_is_whole(run):
    results, _ = run
    warnings = json.loads((results / "manifest.json").read_text())["warnings"]
    assert f"{len(warnings)} warnings" in text_of(results)
    assert sum(f"model of arm {CONTROL}: separation" in each for each in warnings) == 1
    assert f"model of arm {CONTROL}: separation" in text_of(results)
    parts = read_estimates(results).warnings.iloc[-1].split(" | ")
    assert any(part.startswith("model of arm Placebo \\| QD: separation") for part in parts)


def test_the_report_says_what_was_assumed(run):
    assert "Simple randomization was assumed" in text_of(run[0])
    assert "'1' is the event, and '0' means no event" in text_of(run[0])
    stated = open_study(make_plan(randomization={"scheme": "simple"}), make_trial()).overview
    assert "Randomization was simple" in describe_methods(stated).paragraph


@pytest.mark.parametrize("factors", [1, 7])
def test_the_methods_say_whether_the_strata_were_allowed_for(factors):
    strata = {f"f{number}": np.random.default_rng(number).integers(0, 2, 120) for number in range(factors)}
    plan = make_plan(standardization(), randomization={"scheme": "minimization", "strata": list(strata)})
    paragraph = describe_methods(open_study(plan, make_trial().assign(**strata)).overview).paragraph
    assert ("were all pooled" in paragraph, "allows for it" in paragraph) == (factors == 7, factors == 1)


def test_the_manifest_records_the_environment_and_the_audit_the_rule(run):
    environment = json.loads((run[0] / "manifest.json").read_text())["environment"]
    assert all(environment[name] == version(name) for name in ("covadj", "pyarrow", "scikit-learn", "pyyaml"))
    assert json.loads((run[0] / "audit" / "score" / "a.json").read_text())["method"]["auto_version"] == 2


def test_the_results_data_have_a_method_for_each_estimate_and_numbers_in_stat(run):
    ard = pd.read_csv(run[0] / "ard.csv")
    methods = ard[ard.stat_name == "method"]
    assert (len(methods), ard.stat.dtype) == ((ard.stat_name == "estimate").sum(), np.float64)
    assert methods.stat_text.iloc[-1] == "standardization with glm; score, corrected for skewness"


@pytest.mark.parametrize(
    ("name", "column"),
    [("estimates.csv", "p_value"), ("estimates.csv", "warnings"), ("estimates.csv", "test"), ("ard.csv", "stat")],
)
@pytest.mark.parametrize("renamed", [False, True])
def test_a_lost_column_fails_verify_although_the_hashes_were_rewritten(run, tmp_path, capsys, name, column, renamed):
    results = shutil.copytree(run[0], tmp_path / "results", ignore=shutil.ignore_patterns("cache"))
    table = pd.read_csv(results / name, dtype=str, keep_default_na=False)
    (table.rename(columns={column: "other"}) if renamed else table.drop(columns=column)).to_csv(
        results / name, index=False
    )
    manifest = json.loads((results / "manifest.json").read_text())
    manifest["files"][name] = sha256((results / name).read_bytes()).hexdigest()
    text = json.dumps(manifest | {"sha256": "0" * 64})
    (results / "manifest.json").write_text(text.replace("0" * 64, sha256(text.encode()).hexdigest()))
    assert main(["verify", str(results)]) == 1
    said = capsys.readouterr().out
    assert (f"{name}: the column {column} is missing" in said, "changed since" in said) == (True, False)
