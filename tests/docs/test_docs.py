"""The manual's commands and snippets, run as a reader would."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import textwrap

import pytest
import yaml

from covadj_core.cli.main import main
from covadj_core.findings import Findings
from covadj_core.plan.load import load_plan
from covadj_core.study.analyses import resolve_analyses
from covadj_core.study.checks.plan import check_plan
from tests.commands import BIN, ROOT, read_estimates
from tests.simulations import simulation_plan
from tests.trials import make_trial, row

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
CDISC = ROOT.parent / "shared" / "data" / "cdisc"


def blocks(page, language):
    found = re.findall(
        rf"^ *```{language}\n(.*?)^ *```$", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )
    return list(map(textwrap.dedent, found))


def shell(script, folder):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_tutorial_works_from_start_to_end(tmp_path):
    for language, name in (("python", "split.py"), ("yaml", "plan.yaml"), ("r", "second.R")):
        (tmp_path / name).write_text(*blocks("docs/tutorial.md", language))
    *_, run, verified, second = (shell(script, tmp_path) for script in blocks("docs/tutorial.md", "sh"))
    assert "This matches plan.lock.json" in run
    assert "Verified" in verified
    found = row(read_estimates(tmp_path / "results"), "depth", "main", arm="T")
    assert found.estimate == pytest.approx(-0.39, abs=0.01)
    estimate, _, error, _ = map(float, second.splitlines()[1].split())
    assert estimate == pytest.approx(found.estimate, rel=1e-8)
    assert error == pytest.approx(found.std_error, rel=1e-5)  # the factor is a mean over the repeats
    assert len((tmp_path / "second.R").read_text().splitlines()) == 10


@pytest.mark.slow
def test_three_looks_at_one_trial(tmp_path):
    for language, name in (("python", "cuts.py"), ("yaml", "plan.yaml")):
        (tmp_path / name).write_text(*blocks("docs/interim.md", language))
    said = shell(*blocks("docs/interim.md", "sh"), tmp_path)
    assert said.count("Verified") == 3
    assert "Look 3 has" in said


@pytest.mark.slow
def test_the_readmes_own_trial(tmp_path):
    trial = make_trial().rename(columns={"id": "USUBJID", "age": "AGE", "weight": "BMI", "site": "REGION"})
    arm, response = trial.arm.replace("ctl", "Placebo"), trial.cured.map({0: "N", 1: "Y"})
    trial.assign(ARM=arm, RESP=response, SEX=["F", "M"] * 60).to_csv(tmp_path / "trial.csv", index=False)
    start, *rest = (line for line in blocks("README.md", "sh")[1].splitlines() if line.startswith("covadj"))
    shell(start, tmp_path)
    (tmp_path / "plan.yaml").write_text(*blocks("README.md", "yaml"))
    assert "Verified" in shell("\n".join(rest), tmp_path)
    shell(f"python -c {shlex.quote(*blocks('README.md', 'python'))}", tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(not CDISC.is_dir(), reason="the CDISC pilot is not part of this repository")
def test_the_walk_from_adam_to_a_report(tmp_path):
    for name in ("adsl.xpt", "adqscibc.xpt"):
        shutil.copy(CDISC / name, tmp_path)
    (tmp_path / "plan.yaml").write_text(blocks("docs/data.md", "yaml")[0])
    assert "236 of the participants have a row there" in shell("covadj check plan.yaml; covadj run plan.yaml", tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(not CDISC.is_dir(), reason="the CDISC pilot is not part of this repository")
def test_the_walk_from_adam_to_the_efficacy_tables(tmp_path):
    for name in ("adsl.xpt", "adadas.dsjc", "adqscibc.xpt"):
        shutil.copy(CDISC / name, tmp_path)
    (tmp_path / "plan.yaml").write_text(*blocks("docs/whole-plan.md", "yaml"))
    assert "Verified" in shell(*blocks("docs/whole-plan.md", "sh"), tmp_path)
    assert "CIBIC Score, Week 24" in (tmp_path / "results" / "tables" / "outcome-cibic.rtf").read_text()


@pytest.mark.slow
def test_the_cluster_pages_commands_plan_their_jobs(tmp_path, monkeypatch):
    make_trial().to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(simulation_plan(data={"path": "trial.csv"})))
    monkeypatch.chdir(tmp_path)
    lines = [
        line for block in blocks("docs/cluster.md", "sh") for line in block.splitlines() if line.startswith("covadj")
    ]
    assert len(lines) == 3
    for words in map(shlex.split, lines):
        assert main([*words[1:], *["--"] * ("--" not in words), "--dry-run"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_every_yaml_snippet_is_part_of_a_valid_plan(page):
    text = page.read_text(encoding="utf-8")
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)\s]+)\)", text)):
        linked = page.parent / target if target else page
        assert linked.exists()
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
    for block in blocks(page, "yaml"):
        findings = Findings()
        plan = load_plan(within_a_plan(yaml.load(block, yaml.BaseLoader)), findings).plan
        check_plan(plan, findings)
        resolve_analyses(plan, None, findings)
        assert findings.problems == []


def within_a_plan(snippet):
    plan, first = simulation_plan(), next(iter(snippet.values()))
    keys = set(first) if isinstance(first, dict) else set()
    if keys & {"effect", "model"} and "estimator" not in keys:
        return plan | {"simulation": plan["simulation"] | {"scenarios": snippet}}
    return plan | (
        {"analyses": snippet} if "estimator" in keys else {"outcomes": snippet} if "type" in keys else snippet
    )


def test_the_tables_of_keys_are_those_of_the_schema():
    reference = runpy.run_path(ROOT / "docs" / "plan_reference.py")
    for page in reference["PAGES"]:
        text = page.read_text(encoding="utf-8")
        assert "<!-- end -->" in text
        assert reference["with_tables"](text) == text, "run `make docs`"


def test_the_docs_learner_is_under_forty_lines_and_passes_the_docs_conformance_suite(tmp_path, add_plugin):
    source, suite = blocks("docs/learners.md", "python")
    assert source == (ROOT / "plugins" / "example" / "covadj_example" / "__init__.py").read_text()
    assert len(source.splitlines()) < 40
    add_plugin("covadj_example", source, {"example_ridge": "Ridge"})
    (tmp_path / "test_ridge.py").write_text(suite)
    assert re.search(r"\d\d passed", shell("PYTHONPATH=site pytest -q test_ridge.py", tmp_path))
