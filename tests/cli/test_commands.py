import re

import yaml

from covadj_core.cli.main import main
from tests.commands import ROOT, write_study
from tests.simulations import simulation_plan
from tests.trials import aipw, make_plan, make_trial


def test_check_accepts_the_example_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["check", str(ROOT / "config.yaml")]) == 0
    assert "823 in the population" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == []


def test_check_counts_the_problems_and_exits_with_two(tmp_path, capsys):
    plan = write_study(tmp_path, make_plan(aipw("[red]x\x1b[0m"), sede=1), make_trial())
    assert main(["check", str(plan)]) == 2
    message = capsys.readouterr().err
    assert "2 problems" in message
    assert r"[red]x\x1b[0m" in message


def test_a_missing_file_is_a_message(tmp_path, capsys):
    assert [main([name, str(tmp_path / "absent")]) for name in ("check", "run", "init")] == [2, 2, 2]
    assert capsys.readouterr().err.count("cannot be read") == 3


def test_init_picks_no_covariates_and_runs_once_filled_in(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    make_trial().rename(columns={"site": "odd\nname: x"}).to_csv("my: trial.csv", index=False)
    assert main(["init", "my: trial.csv"]) == 0
    starter = capsys.readouterr().out
    assert yaml.safe_load(starter)["covariates"] == {"numeric": [], "categorical": []}
    assert "P000" not in starter
    for choice in ("id", "arm", "ctl", "score"):
        starter = re.sub(r"CHOOSE_\w+", choice, starter, count=1)
    (tmp_path / "plan.yaml").write_text(starter)
    assert main(["check", "plan.yaml"]) == 0


def test_check_passes_a_simulation_on_the_controls_alone(tmp_path, capsys):
    plan = write_study(tmp_path, simulation_plan(n=50, data={"where": {"arm": "ctl"}}), make_trial())
    assert main(["check", str(plan)]) == 0
    output = capsys.readouterr().out
    assert "Before `covadj run`: treatment" in output
    assert "ready to simulate" in output
