"""What readers see of an outcome over visits."""

import html
import re

import pytest

from covadj_core import analyze
from covadj_core.inference.mixed.failures import NotConverged
from covadj_core.inference.visits import mixed_course
from covadj_core.report.analysis import render_report
from covadj_core.report.models import model_grids
from covadj_core.report.study_tables import build
from covadj_core.results.diff import compare_results
from covadj_core.results.published import Published
from covadj_core.results.verify import verify
from tests.commands import ROOT, command
from tests.trials import aipw
from tests.visit_trials import EVERY_TYPE, VISITS, make_visits, over_visits, visit_plan

ODD = "<b>x</b>"
MIXED = {"estimator": "mmrm", "terms": ["age"]}
JUMP = {"assume": "jump_to_reference", "variance": "anchored"}


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def report_of(result):
    whole = result._workings
    return render_report(whole.overview, whole.prepared, whole.results)


def table_of(result, kind, outcome=""):
    return build(kind, outcome, result._workings.overview, result._workings.results)


@pytest.fixture(scope="module")
def result():
    analyses = {
        "a": aipw(folds=2, tipping={"arm": [0, -1, -20]}),
        "m": MIXED,
        "j": aipw(folds=2, dropout=JUMP | {"where": {"reason": "adverse"}}),
    }
    plan = visit_plan(
        analyses=analyses,
        treatment={"column": "arm", "control": "ctl", "labels": {"trt": ODD}},
        primary="a",
        subgroups={"by": "site"},
        randomization={"scheme": "permuted_block", "strata": ["site"]},
        multiplicity={"method": "holm", "hypotheses": {"h": {"outcome": "score"}}},
    )
    return analyze(plan, make_visits())


@pytest.fixture(scope="module")
def page(result):
    return report_of(result)


@pytest.mark.parametrize(
    "sentence",
    [
        "have the outcome score at visit 8",
        "unadjusted (those seen)",
        "Missing at random, given the arm, the analysis's terms and the earlier visits",
        "dropouts for whom reason is adverse lose the whole effect",
        "The variance is anchored",
        "The covariance used was unstructured",
        "Randomization guarantees no assumption about dropouts",
        "the same marginal effect, except j",
        "even if those models are wrong, provided that nobody missed a visit",
        "a mixed model for repeated measures on age",
        "That of m takes no account of the strata",
        "which has only those who were seen at visit 8",
        "between shifts of",
    ],
)
def test_the_report_says(page, sentence):
    assert sentence in text_of(page)


def test_labels_stay_text_and_nobody_is_named(page):
    assert ODD not in page
    assert ODD in text_of(page)
    assert not re.search(r"P0\d{4}", text_of(page))


def test_the_counts_and_the_contrasts_are_those_of_each_visit(result, page):
    seen = make_visits().groupby(["visit", "arm"]).score.count()
    rows = [row for section in table_of(result, "outcome", "score").sections[2:] for row in section.rows]
    contrasts = result.visits.query("analysis == 'a' and contrast == 'difference'")
    for place, (visit, found) in enumerate(zip(VISITS, contrasts.itertuples(), strict=True)):
        counts = [f"{seen[visit, arm]} ({seen[visit, arm] / 75:.1%})" for arm in ("ctl", "trt")]
        assert f"Seen at visit {visit} {' '.join(counts)}" in text_of(page)
        assert rows[place][1:] == counts
        estimate, interval = rows[place - 3][-2].removesuffix(")").split(" (")
        assert float(estimate.replace("−", "-")) == pytest.approx(found.estimate, abs=0.005)
        assert f"{estimate} {interval} {rows[place - 3][-1]}" in text_of(page)


def test_each_regression_has_a_grid_of_its_own(result):
    overview, conclusion = result._workings.overview, result._workings.results.conclusions[1]
    grids = model_grids(conclusion, overview.arms, overview.plan.outcomes["score"])
    assert [grid.folds for grid in grids] == [["1", "2", "1", "2"]] * 3
    assert ["score at visit 4" in dict(grid.terms) for grid in grids] == [False, False, True]


def test_the_target_is_named_wherever_a_result_is(result):
    assert "score at visit 8" in repr(result)
    assert "unadjusted (those seen)" in result._repr_html_()
    assert "score at visit 8, by subgroup" in table_of(result, "subgroups", "score").titles
    hypotheses = table_of(result, "hypotheses")
    assert hypotheses.sections[0].rows[0][1].startswith("score at visit 8")
    assert any("Missing at random" in note for note in hypotheses.footnotes)


def test_the_ard_has_every_visit(result):
    rows = result.ard.query("group4 == 'visit' and stat_name == 'estimate'")
    assert rows.stat.tolist() == result.visits.estimate.tolist()
    assert rows.group4_level.tolist() == result.visits.visit.tolist()


def test_a_model_that_did_not_converge_has_no_number(monkeypatch):
    def fail(*_):
        raise NotConverged("no maximum")

    monkeypatch.setattr(mixed_course, "fit_mixed_model", fail)
    failed = analyze(visit_plan(MIXED | {"tipping": {"arm": [1]}}, primary="a"), make_visits())
    text = text_of(report_of(failed))
    assert "the analysis a did not converge, and so gives no number" in text.partition("Results")[0]
    assert "no conclusion to change" in text
    assert "covariance used" not in text
    assert any("gives no number" in note for note in table_of(failed, "outcome", "score").footnotes)


def test_a_column_a_visit_has_no_one_column():
    long = make_visits(dropout=0, gaps=0)
    wide = long.pivot(index=["id", "arm", "age", "weight", "site"], columns="visit", values="score").add_prefix("y")
    outcome = {"type": "continuous", "visits": {visit: f"y{visit}" for visit in VISITS}}
    found = analyze(visit_plan(MIXED, data={"id": "id"}, outcomes={"pain": outcome}), wide.reset_index())
    estimand = table_of(found, "outcome", "pain").footnotes[0]
    assert "The mean of the outcome" in estimand
    assert "y2 (visit 2), y4 (visit 4) and y8 (visit 8)" in estimand
    assert "stayed" not in estimand


def test_a_warning_of_another_visit_is_shown_and_an_ordinal_contrast_is_drawn():
    trial = make_visits()
    trial.loc[(trial.visit == 2) & trial.cured.notna(), "cured"] = 0
    found = analyze(visit_plan(outcomes={name: EVERY_TYPE[name] for name in ("cured", "grade")}), trial)
    text, warnings = text_of(report_of(found)), found._workings.results.visit_warnings("cured")
    footnotes = " ".join(table_of(found, "outcome", "cured").footnotes)
    assert warnings
    assert all(str(each) in text and str(each) in footnotes for each in warnings)
    assert "Mann-Whitney probability, over the visits" in text


@pytest.mark.slow
def test_diff_sees_another_visit_and_another_grid(tmp_path):
    for name, visits, shifts in (("first", VISITS, [1]), ("second", VISITS[1:], [2])):
        plan = visit_plan(MIXED | {"tipping": {"arm": shifts}}, outcomes={"score": over_visits(visits=visits)})
        analyze(plan, make_visits()).save(tmp_path / name)
    found = compare_results(*(Published.open(tmp_path / name) for name in ("first", "second")))
    assert {"visits.csv", "tipping.csv"} <= {line.partition(":")[0] for line in found.columns}


@pytest.mark.slow
def test_the_example(tmp_path):
    done = command("covadj", "run", ROOT / "examples" / "visits.yaml", "--out", tmp_path / "results", cwd=tmp_path)
    assert "bdi averaged over visits 2, 4, 6 and 8" in done
    assert "the conclusion changes to" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    verify(tmp_path / "results")
