"""What a plan with mantel_haenszel refuses, and what its readers are told."""

import re

import pytest

from covadj_core import analyze
from covadj_core.cli.main import main
from covadj_core.cli.summary import print_summary
from covadj_core.ranking.open import open_contest
from covadj_core.results.verify import verify
from tests.commands import write_study
from tests.designs.test_mantel_haenszel import BY_SITE, CMH, CURED, plan
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial, refusal

TRIAL = make_trial().assign(sex=["f", "m"] * 60, early=lambda each: each.cured[::-1].to_numpy())
OVER_VISITS = {"type": "binary", "visits": {1: "early", 2: "cured"}}
ARMS = {"column": "arm", "control": "ctl"}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"randomization": {}}, "List them in `randomization.strata`"),
        ({"outcomes": {"score": {"column": "score", "type": "continuous"}}}, "is for a binary outcome"),
        ({"outcomes": {"cured": OVER_VISITS}}, "mantel_haenszel cannot follow outcome cured over visits"),
        ({"outcomes": {"cured": CURED | {"missing": "weighted"}}}, "mantel_haenszel cannot weight"),
        ({"analyses": {"a": CMH | {"small_sample": "none"}}}, "a.small_sample: mantel_haenszel has fixed formulas"),
        ({"analyses": {"a": CMH | {"learner": "glm"}}}, "a.learner: mantel_haenszel has no model"),
        ({"analyses": {"a": CMH, "b": aipw(fallback="a")}}, "cannot stand in for b"),
        ({"treatment": ARMS | {"comparisons": {"any": {"arm": ["trt", "high"]}}}}, "pools or weights"),
        ({"treatment": ARMS | {"comparisons": {"trend": {"weights": {"ctl": -2, "trt": 2}}}}}, "pools or weights"),
    ],
)
def test_what_is_not_built_is_refused(sections, message):
    assert message in refusal(plan(**sections), TRIAL)


def test_the_odds_ratio_is_called_conditional_wherever_it_is_shown(tmp_path, capsys):
    family = {"method": "holm", "hypotheses": {"h": {"outcome": "cured", "contrast": "odds_ratio"}}}
    outcomes = {"cured": CURED | {"contrasts": ["odds_ratio"]}}
    settings = plan(outcomes=outcomes, primary="a", subgroups={"by": "sex"}, multiplicity=family)
    (result := analyze(settings, TRIAL)).save(tmp_path)
    assert verify(tmp_path).differences == []
    panels = re.findall(r"<h4>(\w+) odds ratio.*?</table>", report := (tmp_path / "report.html").read_text(), re.DOTALL)
    assert panels == ["Marginal", "Conditional"]
    assert "By subgroup. Conditional odds ratio" in report
    assert "is repeated, over the strata" in report
    for path in (each for each in (tmp_path / "tables").iterdir() if "baseline" not in each.name):
        assert "onditional odds ratio" in path.read_text()
        assert "Marginal odds" not in path.read_text()
    assert "conditional odds_ratio" in repr(result)
    assert result.ard.stat_text.str.contains("conditional on the strata; Cochran-Mantel-Haenszel").sum() == 1
    print_summary(open_study(settings, TRIAL).overview, tmp_path, {"estimates.csv": result.estimates}, [])
    marginal, conditional = capsys.readouterr().out.split("Conditional odds ratio")
    assert ("(primary)" in marginal, "(primary)" in conditional) == (False, True)


def test_what_is_said_of_the_strata_is_true_under_each_scheme():
    simple = open_study(plan(randomization=BY_SITE | {"scheme": "simple"}), TRIAL)
    assert any("outside a no variance allows for them" in each for each in warnings_of(simple))
    # Other estimators would pool all of these strata, since each lacks an arm.
    trial = TRIAL.assign(site=lambda each: each.id.where(each.index < 40, "rest"))
    trial.loc[(trial.site == "rest") & (trial.arm == "ctl"), "site"] = "other"
    minimized = open_study(plan(randomization=BY_SITE | {"scheme": "minimization"}), trial)
    assert not minimized.overview.outcomes_without_strata


def test_it_is_checked_and_locked_blind_and_not_ranked(tmp_path, capsys):
    settings = make_plan(randomization=BY_SITE, analyses={"a": CMH | {"outcomes": ["cured"]}, "b": aipw()})
    path = write_study(tmp_path, settings, TRIAL)
    assert main(["check", str(path)]) == main(["lock", str(path)]) == 0
    assert "Cochran-Mantel-Haenszel" in capsys.readouterr().out
    assert open_study(path).overview.lock.deviations == ()
    contest = open_contest(path, 2)
    assert {each.analysis for each in contest.estimations} == {"unadjusted", "b"}
    assert any("mantel_haenszel has no held-out predictions" in str(each) for each in contest.overview.warnings)
