import io
import subprocess
import time

import pandas as pd
import psutil
import pytest

from covadj_core.results.verify import verify
from tests.commands import BIN, ROOT, command, published, stamps, write_study
from tests.simulations import simulation_plan
from tests.trials import aipw, make_trial

pytestmark = pytest.mark.slow


def test_results_are_the_same_for_any_chunks_and_cores_and_after_a_kill(tmp_path):
    scenarios = {"<b>none</b>": {"effect": 0}, "some": {"effect": 0.2}}
    plan = simulation_plan(
        aipw("stepwise"),
        settings={"replicates": 120, "sample_sizes": [60, 120], "scenarios": scenarios},
        randomization={"scheme": "permuted_block", "strata": "site"},
    )
    path = write_study(tmp_path, plan, make_trial().drop(columns="arm"))
    assert "ready to simulate" in command("covadj", "check", path, cwd=tmp_path)
    output = command("covadj", "simulate", path, "--cores", 1, cwd=tmp_path)
    assert "error rate" in output
    assert "power" in output
    clean = published(tmp_path / "simulation")

    words = ["simulate", path, "--out", "killed", "--cores", "2", "--chunk-size", "7"]
    with subprocess.Popen([BIN / "covadj", *words], cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and len(list(tmp_path.glob("killed/cache/simulate/*.pkl"))) < 3:
            time.sleep(0.01)
        family = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    _, left = psutil.wait_procs(family, timeout=3)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []
    assert published(tmp_path / "killed") == {}
    finished = stamps(tmp_path / "killed", "simulate")
    command("covadj", *words, cwd=tmp_path)
    resumed = published(tmp_path / "killed")
    assert (resumed["simulation.csv"], resumed["report.html"]) == (clean["simulation.csv"], clean["report.html"])
    assert len(finished.items() & stamps(tmp_path / "killed", "simulate").items()) >= 2

    table, page = pd.read_csv(io.BytesIO(clean["simulation.csv"])), clean["report.html"].decode()
    assert len(table) == 2 * 2 * 2 * (3 + 5)
    found = table.query("scenario == 'some' and outcome == 'cured' and contrast == 'difference'").iloc[-1]
    assert f"{found.rejection_rate:.1%} ± {100 * found.rejection_rate_mcse:.1f}" in page
    assert "For 90% power" in page
    assert "<b>none" not in page

    assert verify(tmp_path / "killed").differences == []
    (tmp_path / "simulation" / "simulation.csv").write_bytes(clean["simulation.csv"] + b"\n")
    assert verify(tmp_path / "simulation").differences == ["simulation.csv: changed since it was published."]

    write_study(tmp_path, plan, make_trial())
    assert "holds a simulation" in command("covadj", "run", path, "--out", "killed", cwd=tmp_path, status=2)


def test_the_papers_study_runs_and_fills_every_published_cell(tmp_path):
    command("python", ROOT / "examples" / "paper" / "study.py", "--replicates", 4, "--cores", 1, cwd=tmp_path)
    cells = pd.read_csv(tmp_path / "paper-study" / "comparison.csv")
    assert len(cells) == 756
    assert cells.covadj.notna().all()
    truths = pd.read_csv(tmp_path / "paper-study" / "simulation.csv").query("contrast == 'difference'")
    assert truths.groupby("scenario").true_value.max().round(9).to_dict() == {"error": 0, "power": 0.052}
