"""examples/portfolio, as docs/unattended.md runs it."""

import pytest

from tests.commands import command, read_estimates
from tests.operations.nights import status_of
from tests.operations.portfolio import build, collected, copy_portfolio

pytestmark = pytest.mark.slow


def test_three_studies_share_their_defaults_and_one_may_fail_alone(tmp_path):
    folder = copy_portfolio(tmp_path / "portfolio")
    build(folder, "--cores", 2)
    studies = collected(folder)[["study", "sponsor", "state", "dummy"]].drop_duplicates().to_numpy().tolist()
    assert studies == [
        [name, "Public example data", "succeeded", str(name == "Colon")] for name in ("OPT", "MRC 1948", "Colon")
    ]
    assert "Nothing to be done" in build(folder, "--cores", 2)

    snakefile, company = folder / "Snakefile", folder / "company.yaml"
    changes = '"gums": {"set": {"analyses.main.learner": "glm"}}'
    snakefile.write_text(snakefile.read_text().replace('"gums": {}', changes).replace('{"dummy": True}', "{}"))
    company.write_text(company.read_text().replace("lasso", "stepwise"))
    build(folder, "--cores", 2, status=1)
    assert list(collected(folder).drop_duplicates("folder").state) == ["succeeded", "succeeded", "refused"]
    for study, learner, state in (
        ("gums", "glm", "succeeded"),
        ("tuberculosis", "stepwise", "succeeded"),
        ("colon", "lasso", "refused"),
    ):
        assert set(read_estimates(folder / study / "results").learner) == {"", learner}
        assert status_of(folder / study / "results")["state"] == state
        assert "Verified" in command("covadj", "verify", f"{study}/results", cwd=folder)
