"""The report as Chromium shows it."""

import json
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from covadj_core.cli.main import main
from tests.commands import command, read_estimates, write_study
from tests.endpoint_trials import LEVELS, OUTCOMES, endpoint_trial
from tests.trials import aipw, make_plan, standardization

pytestmark = pytest.mark.slow
SCRIPT = "<script>console.error(1)</script>"
ROWS = """tables => tables.flatMap(table => [...table.querySelectorAll('tbody tr:not(.divider)')].map(row =>
    [row.querySelector('span').textContent, ...[...row.querySelectorAll('td')].map(cell => cell.textContent)]))"""


@pytest.fixture
def visit():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))

        def visit(path):
            page.goto(path.as_uri())
            assert complaints == []
            assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
            assert page.evaluate("[...document.links].every(link => document.getElementById(link.hash.slice(1)))")
            return page

        yield visit


def assert_shows(text, value):
    """To the digits shown."""
    if text in ("–", "", "<0.0001", ">0.9999"):
        assert np.isnan(value) if text in "–" else value < 0.0001 if text[0] == "<" else value > 0.9999
    else:
        assert float(text.replace("−", "-")) == pytest.approx(value, abs=0.5001 * 10 ** -len(text.partition(".")[2]))


def test_the_page_is_quiet_shows_the_estimates_and_keeps_text_as_text(tmp_path, visit):
    trial = (
        endpoint_trial(240, ("ctl", SCRIPT, "high"))
        .replace({"west": SCRIPT, "good": SCRIPT})
        .rename(columns={"weight": SCRIPT})
    )
    outcomes = make_plan()["outcomes"] | {
        "grade": OUTCOMES["grade"] | {"levels": [*LEVELS[:3], SCRIPT]},
        SCRIPT: OUTCOMES["death"],
    }
    plan = make_plan(
        title=SCRIPT,
        covariates={"numeric": ["age", SCRIPT], "categorical": ["site"]},
        outcomes=outcomes,
        analyses={"other": standardization("stepwise"), SCRIPT: aipw(folds=2)},
        primary=SCRIPT,
    )
    assert main(["lock", str(write_study(tmp_path, plan, trial))]) == 0
    output = command("covadj", "run", write_study(tmp_path, plan | {"seed": 2}, trial), cwd=tmp_path)
    page, deviation = visit(tmp_path / "results" / "report.html"), "seed: 1 in the lock, and 2 now."
    assert deviation in output
    assert deviation in page.inner_text("#provenance")
    assert json.loads((tmp_path / "results" / "manifest.json").read_text())["lock"]["deviations"] == [deviation]

    assert page.locator("script").count() == 0
    assert page.title() == page.inner_text("h1") == SCRIPT
    assert all(SCRIPT in page.inner_text(f"#{part}") for part in ("results", "participants", "models", "methods"))
    assert page.locator("h2").all_inner_texts() == [
        "Results",
        "Participants",
        "Models",
        "Warnings",
        "Provenance",
        "Methods",
    ]

    contrasts = read_estimates(tmp_path / "results").query("reference != ''")
    groups = (rows for _, rows in contrasts.groupby(["outcome", "contrast", "arm"], sort=False))
    expected = [row for rows in groups for row in rows.sort_values("role", kind="stable").itertuples()]
    shown = page.eval_on_selector_all("table.estimates", ROWS)
    assert len(shown) == len(expected) == 3 * 2 * 9
    for (analysis, estimate, interval, error, p_value, *_), row in zip(shown, expected, strict=True):
        assert analysis == row.analysis
        texts = estimate, *interval.split(" to "), error, p_value
        for text, value in zip(
            texts, (row.estimate, row.ci_lower, row.ci_upper, row.std_error, row.p_value), strict=True
        ):
            assert_shows(text, value)
    assert page.locator(".glance td b").all_inner_texts() == [cells[1] for cells in shown if cells[0] == SCRIPT]

    control = trial[trial.arm == "ctl"]
    assert f"age, mean (SD)\t{control.age.mean():.2f} ({control.age.std():.2f})" in page.inner_text("#participants")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_fifty_outcomes_start_folded_open_from_the_summary_and_all_print(tmp_path, visit):
    outcomes = {f"y{number}": {"column": "score", "type": "continuous"} for number in range(50)}
    plan = make_plan(standardization(), outcomes=outcomes, primary="a")
    command("covadj", "run", write_study(tmp_path, plan, endpoint_trial()), cwd=tmp_path)
    page = visit(tmp_path / "results" / "report.html")
    assert page.locator("table.estimates:visible").count() == 0
    page.click(".glance >> text=y49")
    assert page.locator("table.estimates:visible").count() == 1
    page.emulate_media(media="print")
    assert (
        page.evaluate("[...document.querySelectorAll('table.estimates')].filter(t => t.checkVisibility()).length") == 50
    )
