"""The JSON Schemas in schemas/."""

import jsonschema
import pytest
import yaml

from covadj_core.cli.main import main
from tests.commands import ROOT
from tests.operations.nights import valid
from tests.trials import aipw, make_plan

PLANS = [ROOT / "config.yaml", ROOT / "tests/compatibility/v1/plan.yaml", *sorted(ROOT.glob("examples/*.yaml"))]
PLANS += [*sorted(ROOT.glob("examples/portfolio/*/plan.yaml")), ROOT / "examples/portfolio/company.yaml"]


@pytest.mark.parametrize("name", ["plan", "status", "output"])
def test_each_is_current(name, capsys):
    assert main(["schema", name]) == 0
    assert capsys.readouterr().out == (ROOT / "schemas" / f"{name}.json").read_text(), "run `make docs`"


@pytest.mark.parametrize("path", PLANS, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_example_fits_the_plans_schema(path):
    assert valid("plan", yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    "plan", [make_plan(sede=1), make_plan(aipw(folds="many")), make_plan({"estimator": "apiw"}), {"blinded": []}]
)
def test_a_slip_does_not_fit_it(plan):
    with pytest.raises(jsonschema.ValidationError):
        valid("plan", plan)
