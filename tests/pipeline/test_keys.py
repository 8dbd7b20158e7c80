"""A key holds all the code and the columns that its job uses, and no others."""

import numpy as np
import pytest

from covadj_core.pipeline import code_digests, keys
from covadj_core.pipeline.snapshot import write_snapshot
from tests.commands import ROOT, command
from tests.simulations import SCORE
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial

ANALYSES = {
    "age": aipw(terms=["age"], folds=2),
    "lasso": aipw("lasso", folds=2),
    "trees": aipw("lightgbm", folds=2),
    "mixed": aipw("ensemble", options={"members": ["glm", "lasso"]}, folds=2),
}
PLAN = make_plan(analyses=ANALYSES, outcomes=SCORE)


@pytest.fixture
def changed_by(tmp_path, monkeypatch):
    """The stages with a new key, and the analyses that would be fitted again."""
    before = write_snapshot(open_study(PLAN, make_trial()), tmp_path).jobs

    def changed(trial=None, module=None, library=None):
        source_of, versions = code_digests.source_of, code_digests.environment() | {library or "none": "99"}
        monkeypatch.setattr(code_digests, "source_of", lambda name: source_of(name) + "#" * (name == module))
        monkeypatch.setattr(code_digests, "environment", lambda: versions)
        monkeypatch.setattr(keys, "source_digest", lambda _: "edited")
        code_digests.code_digest.cache_clear()
        after = write_snapshot(open_study(PLAN, make_trial() if trial is None else trial), tmp_path).jobs
        new = [job for key, job in after.items() if key not in before]
        refitted = {name for name in ANALYSES for job in new if job.stage == "fit" and f"analysis {name}," in job.title}
        return {job.stage for job in new}, refitted

    yield changed
    code_digests.code_digest.cache_clear()


@pytest.mark.parametrize(
    ("edit", "stages"),
    [
        ({"module": "covadj_core.report.analysis"}, {"report"}),
        ({"module": "covadj_core.cli.main"}, {"report"}),
        ({"library": "matplotlib"}, {"report"}),
        ({"module": "covadj_core.inference.skewness"}, {"estimate", "report"}),
        ({"module": "covadj_core.estimators.aipw"}, {"estimate", "report"}),
        ({"module": "covadj_core.endpoints.continuous"}, {"estimate", "report"}),
    ],
)
def test_an_edit_downstream_refits_nothing(changed_by, edit, stages):
    assert changed_by(**edit) == (stages, set())


@pytest.mark.parametrize(
    ("edit", "refitted"),
    [
        ({"module": "covadj_lasso"}, {"lasso", "mixed"}),
        ({"module": "covadj_core.kernel.lasso"}, {"lasso", "mixed"}),
        ({"module": "covadj_boosting.settings"}, {"trees"}),
        ({"module": "covadj_core.kernel.glm"}, set(ANALYSES)),
        ({"module": "covadj_core.inference.propensity"}, set(ANALYSES)),
        ({"module": "covadj_core.fitting.folds"}, set(ANALYSES)),
        ({"library": "numpy"}, set(ANALYSES)),
    ],
)
def test_an_edit_refits_the_analyses_that_use_it(changed_by, edit, refitted):
    assert changed_by(**edit)[1] == refitted


@pytest.mark.parametrize(
    ("column", "value", "refitted"),
    [
        ("weight", 99.5, set(ANALYSES) - {"age"}),
        ("weight", np.nan, set(ANALYSES) - {"age"}),
        ("site", "east", set(ANALYSES) - {"age"}),
        ("age", 99.5, set(ANALYSES)),
        ("age", np.nan, set(ANALYSES)),
        ("score", 12.345, set(ANALYSES)),
    ],
)
def test_a_changed_value_refits_the_analyses_that_use_its_column(changed_by, column, value, refitted):
    trial = make_trial()
    trial.loc[7, column] = value
    assert changed_by(trial)[1] == refitted


@pytest.mark.parametrize(
    "module",
    [
        "covariates.prepare",
        "fitting.build",
        "fitting.steps",
        "analysis.conclude",
        "pipeline.stages.estimate",
        "pipeline.stages.simulate",
    ],
)
def test_a_tasks_closure_has_every_module_that_python_loads_for_it(module):
    script = (
        "import sys, covadj_core; before = set(sys.modules); import covadj_core.{}; print(*set(sys.modules) - before)"
    )
    own = {
        name for name in command("python", "-c", script.format(module), cwd=ROOT).split() if name.startswith("covadj")
    }
    closure = code_digests.closure([f"covadj_core.{module}"])
    assert f"covadj_core.{module}" in own <= closure
    assert not any(name.startswith("covadj_core.report") for name in closure)
