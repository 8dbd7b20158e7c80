import base64
import csv
import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from covadj_core.results.layout import file_name
from tests.commands import command, read_estimates, write_study
from tests.trials import aipw, make_plan, make_trial, row, standardization

SCRIPT, FORMULA = "<script>alert(1)</script>", "=SUM(A1)"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    trial = make_trial(arms=("ctl", FORMULA)).rename(columns={"weight": SCRIPT})
    trial.loc[:4, "age"], trial.loc[trial.arm == "ctl", "cured"] = np.nan, 0
    plan = make_plan(
        title=SCRIPT,
        covariates={"numeric": ["age", SCRIPT], "categorical": ["site"]},
        analyses={
            "../$x$ <b>": aipw("stepwise", folds=3),
            "a": standardization(),
            "mix": aipw("ensemble", folds=2, model="pooled", outcomes="score"),
        },
    )
    command("covadj", "run", write_study(folder, plan, trial), cwd=folder)
    return folder / "results"


@pytest.fixture(scope="module")
def page(results):
    return (results / "report.html").read_text(encoding="utf-8")


def test_the_page_is_one_file_and_users_text_stays_text(page):
    assert "<script" not in page
    assert html.escape(SCRIPT) in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_the_forest_plot_names_each_analysis(page):
    plot = ElementTree.fromstring(base64.b64decode(re.search(r"svg\+xml;base64,([^\"]+)", page)[1]))
    assert {"unadjusted", "../$x$ <b>", "a"} <= {text.text for text in plot.iter("{http://www.w3.org/2000/svg}text")}


def test_the_page_gives_the_estimates_the_imputation_the_terms_and_every_warning(results, page):
    estimates = read_estimates(results)
    found = row(estimates, arm=f"'{FORMULA}")
    assert f"<td>{found.ci_lower:.2f} to {found.ci_upper:.2f}</td>" in page
    assert f"<td>{found.variance_reduction:.1%}</td>" in page
    assert f"Filled with the mean, {make_trial().age[5:].mean():.6g}" in page
    assert re.search(r">age</th>(<td[^>]*>●</td>){6}", page)
    warnings = {warning for text in estimates.warnings for warning in text.split(" | ") if warning}
    assert len(warnings) >= 4
    for warning in warnings:
        assert re.sub("this arm|the control arm", "arm ctl", warning) in html.unescape(page)


def test_names_stay_inside_the_folder_and_labels_are_no_formulas(results):
    names = {path.name for path in (results / "predictions" / "score").iterdir()}
    assert names == {"%2E.%2F%24x%24%20%3Cb%3E.csv", "a.csv", "mix.csv", "unadjusted.csv"}
    for path in [results / "estimates.csv", *results.glob("predictions/*/*.csv")]:
        assert not any(cell.startswith("=") for cells in csv.reader(path.read_text().splitlines()) for cell in cells)


def test_different_names_never_share_a_file():
    names = ["a b", "a%20b", "a/b", "..", ".", "Größe", "€" * 60, "€" * 59 + "!", "🙂" * 60]
    assert len({file_name(name) for name in names}) == len(names)
    assert all(len(file_name(name).encode()) < 250 and file_name(name)[0] != "." for name in names)


def test_the_page_gives_each_folds_ensemble_weights(page):
    rows = re.findall(r">weight of spike_slab [12]</th><td[^>]*>([0-9.]+)</td><td[^>]*>([0-9.]+)</td>", page)
    assert np.array(rows, dtype=float).sum(axis=0) == pytest.approx([1, 1], abs=0.011)
    assert "{learner: spike_slab, options: {ranks: false, sweeps: 400}, min_rows: 0}" in page
