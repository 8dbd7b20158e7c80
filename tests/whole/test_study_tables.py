"""The RTF tables, and the trial's own names."""

import re
import subprocess

import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

from covadj_core import analyze
from covadj_core.endpoints.time_to_event.kaplan_meier import Curve
from covadj_core.results.verify import verify
from tests.commands import ROOT, command
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.faults.helpers import TRIAL, plan
from tests.files import write
from tests.trials import aipw, make_plan, make_trial, row

ODD = r"{5 µg}\par a_b^2 >= \mu 😀"


def text_of(path):
    """Enough of a reader for what covadj writes."""
    units = re.sub(r"\\uc1\\u(-?\d+)\?", lambda found: chr(int(found[1]) % 65536), path.read_text("ascii"))
    plain = re.sub(r"\\'(..)|\\[a-z]+-?\d* ?|[{}]", lambda found: chr(int(found[1], 16)) if found[1] else "", units)
    return plain.encode("utf-16", "surrogatepass").decode("utf-16")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    outcomes = make_plan()["outcomes"] | OUTCOMES
    outcomes["score"] |= {"label": ODD, "unit": "µm"}
    settings = make_plan(
        aipw(folds=2),
        data={"id": "id", "label": "Full analysis set"},
        treatment={"column": "arm", "control": "ctl", "labels": {"ctl": "Placebo", "trt": ODD}},
        outcomes=outcomes,
        primary="a",
        subgroups={"by": "site", "outcomes": ["score"]},
        multiplicity={"method": "graph", "hypotheses": {ODD: {"outcome": "score", "weight": 1}}},
    )
    result, folder = analyze(settings, endpoint_trial()), tmp_path_factory.mktemp("tables")
    result.save(folder)
    return result, folder


def test_the_tables_hold_the_results_under_the_plans_names(saved):
    (result, folder), trial = saved, endpoint_trial()
    assert len(list((folder / "tables").iterdir())) == 6 + 3
    score, found = text_of(folder / "tables" / "outcome-score.rtf"), row(result.estimates)
    assert f"{ODD} (µm)" in score
    assert "Population: Full analysis set" in score
    assert f"{ODD} against Placebo" in score
    assert f"{found.estimate:.2f} ({found.ci_lower:.2f} to {found.ci_upper:.2f})" in score
    assert f"{trial.score[trial.arm == 'ctl'].mean():.2f} ({trial.score[trial.arm == 'ctl'].std():.2f})" in score
    events = trial.cured[trial.arm == "ctl"].sum()
    assert f"{events}/100 ({events}.0%)" in text_of(folder / "tables" / "outcome-cured.rtf")
    assert f"{events}/100 ({events}.0%)" in (folder / "report.html").read_text()
    assert result.ard.query("stat_name == 'events' and variable == 'cured'").stat.iloc[0] == events
    assert re.search("Median.*Number at risk", text_of(folder / "tables" / "outcome-death.rtf"), re.DOTALL)
    assert {"p.interaction", "adj.p.value", "rejected"} < set(result.ard.stat_name)


def test_verify_covers_them_and_leaves_the_users_own_files_alone(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "mine.rtf").write_text("mine")
    analyze(make_plan(), make_trial(), dummy=True).save(tmp_path)
    assert verify(tmp_path).differences == []
    assert all("DUMMY RUN" in text_of(each) for each in (tmp_path / "tables").glob("[bo]*"))
    (tmp_path / "tables" / "baseline.rtf").write_text("edited")
    assert verify(tmp_path).differences == ["tables/baseline.rtf: changed since it was published."]


def test_a_table_carries_the_warnings_of_its_numbers(tmp_path):
    analyze(make_plan(), make_trial().assign(cured=np.arange(120) < 3)).save(tmp_path)
    assert "Warning: cured, unadjusted" in text_of(tmp_path / "tables" / "outcome-cured.rtf")
    assert "Warning" not in text_of(tmp_path / "tables" / "outcome-score.rtf")


def test_names_default_to_adams(tmp_path):
    visit = TRIAL.rename(columns={"y": "CHG"}).drop(columns="arm").assign(PARAM="Weight", AVISIT="Week 8", AVALU="kg")
    join = {"path": str(write(visit, tmp_path, "csv")), "columns": {"y": "CHG"}}
    analyze(plan(data={"join": join}), TRIAL.drop(columns="y")).save(tmp_path / "results")
    assert "Weight, change from baseline, Week 8 (kg)" in text_of(tmp_path / "results" / "tables" / "outcome-y.rtf")


@pytest.mark.parametrize("seed", range(5))
def test_medians_and_their_limits_are_those_of_statsmodels(seed):
    random = np.random.default_rng(seed)
    time, event = random.exponential(size=101), (random.random(101) < 0.8) * 1.0
    other = SurvfuncRight(time, event)
    with np.errstate(all="ignore"):  # it takes the log of a curve that has reached 0
        expected = other.quantile(0.5), *other.quantile_ci(0.5, method="cloglog")
    assert Curve.of(time, event).median(1.959964) == pytest.approx(expected)


@pytest.mark.slow
def test_libreoffice_shows_labels_as_they_were_typed(saved, tmp_path):
    table = saved[1] / "tables" / "outcome-score.rtf"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "txt:Text (encoded):UTF8", "--outdir", tmp_path, table],
        check=True,
    )
    assert f"{ODD} against Placebo" in (tmp_path / "outcome-score.txt").read_text("utf-8")


@pytest.mark.slow
def test_the_example(tmp_path):
    plan = ROOT / "examples" / "whole_plan.yaml"
    printed = command("covadj", "run", plan, "--set", "analyses.recommended.learner=glm", cwd=tmp_path)
    assert re.search(r"survival_both .* yes", printed)
    assert "Verified" in command("covadj", "verify", "results", cwd=tmp_path)
