"""Learners that break the contract or die."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from covadj_core import InputError, LearnerError, analyze
from covadj_core.cli.main import main
from covadj_core.contract import probe_apart
from tests.commands import BIN, command, install_plugin, read_estimates, stamps, write_study
from tests.simulations import SCORE, simulate, simulation_plan
from tests.studies import open_study, warnings_of
from tests.trials import aipw, make_plan, make_trial, refusal, row, standardization

SOURCE = """
import ctypes, os, signal, time, warnings
from pathlib import Path
import numpy as np
from covadj_core.learners import Fit, Learner, LearnerOptions
SHARED, RANDOM = {{}}, np.random.default_rng(1)

class Odd(Learner):
    class Options(LearnerOptions):
        file: str = ""

    def fit(self, training):
        model = np.linalg.lstsq(training.x - training.x.mean(axis=0), training.y)[0]
        {fit}
        return Fit(model=model)

    def predict(self, model, x):
        {predict}
        return x @ model
    {more}
"""
PLAN = make_plan(aipw("odd", folds=2), outcomes=SCORE)


def source(fit="", predict="", more=""):
    return SOURCE.format(fit=fit, predict=predict, more=more)


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        ({"fit": "self.model = model", "predict": "model = self.model"}, "must keep no state"),
        ({"fit": "SHARED['m'] = model; model = SHARED", "predict": "model = model['m']"}, "must keep no state"),
        ({"fit": "self.scale = 1.0", "predict": "model = model * self.scale"}, "must keep no state"),
        ({"fit": "training.x.flags.writeable = True; training.x[:] *= 2"}, "writes into `x`"),
        ({"predict": "x.flags.writeable = True; x -= 1"}, "writes into `x`"),
        ({"predict": "x -= x.mean(axis=0)"}, "writes into `x`"),
        ({"fit": "model = vars(self).setdefault('first', model)"}, "must keep no state"),
    ],
)
def test_a_learner_that_keeps_state_or_writes_is_refused_before_any_fit(add_plugin, fault, rule):
    add_plugin("odd_plugin", source(**fault), {"odd": "Odd"})
    assert rule in refusal(PLAN)
    ensemble = aipw("ensemble", options={"members": ["glm", {"learner": "odd", "min_rows": 100}]})
    assert "the learner odd " in refusal(make_plan(ensemble, outcomes=SCORE))


@pytest.mark.parametrize(
    "fault",
    [
        {"fit": "model += np.random.normal(size=len(model))"},
        {"fit": "model *= RANDOM.random()"},
        {"predict": "model = model * np.random.random()"},
    ],
)
def test_a_learner_that_ignores_the_seed_is_warned_of(add_plugin, fault):
    add_plugin("odd_plugin", source(**fault), {"odd": "Odd"})
    assert "randomness from `training.seed`" in row(analyze(PLAN, make_trial()).estimates).warnings


@pytest.mark.parametrize("seeding", ["np.random.seed(training.seed)", "import random; random.seed(training.seed)"])
def test_a_learner_that_seeds_the_whole_process_is_warned_of(add_plugin, seeding):
    add_plugin("odd_plugin", source(seeding), {"odd": "Odd"})
    assert "take each other's draws" in row(analyze(PLAN, make_trial()).estimates).warnings


def test_each_family_of_the_analysis_is_probed(add_plugin):
    unseeded = source(
        "model = 0.5 + (training.family == 'binomial') * RANDOM.random() / 9", "return x[:, 0] * 0 + model"
    )
    add_plugin("odd_plugin", unseeded, {"odd": "Odd"})
    assert "`training.seed`" in row(analyze(make_plan(aipw("odd", folds=2)), make_trial()).estimates).warnings


def test_a_model_that_was_trained_elsewhere_breaks_no_rule(add_plugin):
    add_plugin("odd_plugin", source("model = np.ones(training.x.shape[1])"), {"odd": "Odd"})
    assert "the learner" not in row(analyze(PLAN, make_trial()).estimates).warnings


def test_a_cache_of_fits_is_suspected_in_one_process_and_told_from_a_trained_model_in_two(add_plugin):
    add_plugin("odd_plugin", source("model = SHARED.setdefault(training.x.shape, model)"), {"odd": "Odd"})
    assert "If it reuses an earlier fit" in row(analyze(PLAN, make_trial()).estimates).warnings
    with pytest.raises(InputError, match="must keep no state"):
        open_study(PLAN, make_trial())
    add_plugin("trained_plugin", source("model = np.ones(len(model)) / len(training.y)"), {"trained": "Odd"})
    assert not warnings_of(open_study(make_plan(aipw("trained"), outcomes=SCORE), make_trial()))


def test_a_probe_that_does_not_finish_asks_for_the_learners_files(add_plugin, monkeypatch):
    monkeypatch.setattr(probe_apart, "MOST_SECONDS", 0.01)
    add_plugin("odd_plugin", source(), {"odd": "Odd"})
    assert "Define `input_files()`" in " ".join(warnings_of(open_study(PLAN, make_trial())))
    add_plugin("naming_plugin", source(more="def input_files(self): return []"), {"naming": "Odd"})
    assert not warnings_of(open_study(make_plan(aipw("naming"), outcomes=SCORE), make_trial()))


@pytest.mark.slow
def test_a_cache_on_disk_is_no_input_but_a_file_for_the_second_analysis_is(add_plugin, tmp_path):
    for family in ("gaussian", "binomial"):
        np.array([0.5]).tofile(tmp_path / family)
    fit = (
        "import joblib; joblib.Memory(self.options.file, verbose=0).cache(np.sort)(training.x); "
        "model = float(np.memmap(Path(self.options.file) / training.family, dtype=float)[0])"
    )
    add_plugin("odd_plugin", source(fit, "return np.full(len(x), model)"), {"odd": "Odd"})
    analyses = {name: aipw("odd", outcomes=[name], options={"file": str(tmp_path)}) for name in ("score", "cured")}

    def identities():
        plugins = open_study(make_plan(analyses=analyses), make_trial()).plugins
        return [plugins[name].identity() for name in analyses]

    first = identities()
    np.array([0.4]).tofile(tmp_path / "binomial")
    assert [old == new for old, new in zip(first, identities(), strict=True)] == [True, False]


def test_a_seed_that_differs_between_processes_is_warned_of(add_plugin, monkeypatch):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    add_plugin("odd_plugin", source("model *= hash('mine') / 2**60"), {"odd": "Odd"})
    assert "`training.seed`" in " ".join(warnings_of(open_study(PLAN, make_trial())))


def test_a_relative_path_in_an_option_is_warned_of(add_plugin, tmp_path, monkeypatch):
    add_plugin("odd_plugin", source(), {"odd": "Odd"})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.txt").write_text("1")
    plan = make_plan(aipw("odd", options={"file": "w.txt"}), outcomes=SCORE)
    assert "w.txt is a relative path" in " ".join(warnings_of(open_study(plan, make_trial())))


@pytest.mark.slow
def test_a_plugin_that_crashes_as_it_is_imported_is_named(tmp_path):
    install_plugin(tmp_path / "site", "odd_plugin", "import os; os.abort()", {"odd": "Odd"})
    plan = write_study(tmp_path, PLAN, make_trial())
    assert "odd_plugin" in command("covadj", "check", plan, cwd=tmp_path, status=-6, PYTHONPATH=str(tmp_path / "site"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        "Path(__file__).parents[1] / 'saved' / 'w.txt'",
        "Path(self.options.file) / 'w.txt'",
        "Path(os.environ['ODD_WEIGHTS'])",
    ],
)
def test_the_lock_covers_a_file_whose_path_is_built_as_the_learner_runs(add_plugin, tmp_path, monkeypatch, path):
    (weights := tmp_path / "saved" / "w.txt").parent.mkdir()
    weights.write_text("1")
    monkeypatch.setenv("ODD_WEIGHTS", str(weights))
    add_plugin("odd_plugin", source(f"file = {path}; model *= float(file.read_text()); file.touch()"), {"odd": "Odd"})
    plan = make_plan(aipw("odd", folds=2, options={"file": str(weights.parent)}), outcomes=SCORE)
    assert main(["lock", str(plan := write_study(tmp_path, plan, make_trial()))]) == 0
    assert not open_study(plan, in_process=True).overview.lock.deviations
    weights.write_text("2")
    assert "code of odd: changed" in open_study(plan).overview.lock.deviations[0]


def test_a_command_probes_in_a_process_of_its_own(add_plugin, tmp_path, capsys):
    add_plugin("odd_plugin", source("self.model = model; print('writes')", "model = self.model"), {"odd": "Odd"})
    assert main(["check", str(write_study(tmp_path, PLAN, make_trial()))]) == 2
    assert "must keep no state" in capsys.readouterr().err


def test_a_warning_in_predict_reaches_the_estimates_and_a_simulation_counts_it(add_plugin):
    add_plugin("odd_plugin", source(predict="warnings.warn(f'{len(x)} rows are odd')"), {"odd": "Odd"})
    assert "UserWarning: 60 rows are odd (2 of 2 fits)" in row(analyze(PLAN, make_trial()).estimates).warnings
    table = simulate(simulation_plan(aipw("odd"), outcomes=SCORE, n=53), make_trial())
    assert table.warnings.iloc[-1] == "in 20 of 20 replicates, a fit warned: UserWarning: … rows are odd"


def test_separation_names_its_term_and_a_simulation_counts_it_as_one_kind():
    trial = make_trial(200).assign(cured=lambda trial: trial.cured.mask(trial.site == "west", 1))
    assert "look first at site" in row(analyze(make_plan(standardization()), trial).estimates, "cured").warnings
    assert (
        simulate(simulation_plan(standardization()), trial)
        .warnings.iloc[-1]
        .count("of 20 replicates, a fit warned: separation")
        == 1
    )


@pytest.mark.parametrize("where", ["fit", "predict"])
def test_a_learner_is_not_blamed_for_the_memory(add_plugin, where):
    add_plugin("odd_plugin", source(**{where: "np.empty(2**58)"}), {"odd": "Odd"})
    with pytest.raises(
        LearnerError, match=r"outcome score, analysis a, fold 1: The memory ran out while .* odd"
    ) as caught:
        analyze(PLAN, make_trial())
    assert "authors" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "death", "message"),
    [
        ("run", "ctypes.string_at(0)", "signal 11 (SIGSEGV)"),
        (
            "run",
            "os.kill(os.getpid(), signal.SIGKILL)",
            "signal 9 (SIGKILL), which the system sends when memory runs out",
        ),
        ("run", "os._exit(0)", "exit status 0"),
        ("simulate", "os.abort()", "signal 6 (SIGABRT)"),
    ],
)
def test_a_death_names_the_outcome_the_analysis_the_learner_and_the_signal(tmp_path, words, death, message):
    install_plugin(tmp_path / "site", "odd_plugin", source(death), {"odd": "Odd"})
    plan = write_study(tmp_path, simulation_plan(aipw("odd", folds=2), outcomes=SCORE), make_trial())
    said = command("covadj", words, plan, "--cores", 2, cwd=tmp_path, status=1, PYTHONPATH=str(tmp_path / "site"))
    assert all(part in said for part in ("outcome score, analysis a", "learner odd", message))


@pytest.mark.slow
def test_a_long_job_says_what_it_is_waiting_for(tmp_path):
    install_plugin(tmp_path / "site", "odd_plugin", source("time.sleep(90 * (len(training.y) == 30))"), {"odd": "Odd"})
    words, environment = (
        [BIN / "covadj", "run", write_study(tmp_path, PLAN, make_trial())],
        {"PYTHONPATH": str(tmp_path / "site")},
    )
    with subprocess.Popen(words, cwd=tmp_path, env=os.environ | environment, stderr=subprocess.PIPE, text=True) as run:
        line = next(line for line in run.stderr if "jobs done" in line)
        run.terminate()
    assert "Waiting for the fit job (outcome score, analysis a, fold " in line


def identity(folder):
    for module in ("odd_helper", "odd_deeper"):
        sys.modules.pop(module, None)
    plan = make_plan(aipw("odd", options={"file": str(folder / "by option.txt")}), outcomes=SCORE)
    return open_study(plan, make_trial(), in_process=True).plugins["a"].identity()


@pytest.mark.parametrize(
    ("changed", "counts"),
    [
        *(
            (name, True)
            for name in ("site/weights.txt", "site/data/w.bin", "site/odd_helper.py", "site/odd_deeper/table.csv")
        ),
        *((name, True) for name in ("by option.txt", "declared/any.txt")),
        *((name, False) for name in ("site/unrelated.py", "site/calls.txt", "site/odd_deeper/fits.log")),
    ],
)
def test_the_digest_sees_a_learners_files_and_modules_but_not_what_it_writes(add_plugin, tmp_path, changed, counts):
    files = {"site/odd_helper.py": "import odd_deeper\n", "site/odd_deeper/__init__.py": "\n"}
    others = (
        "site/weights.txt",
        "site/data/w.bin",
        "site/odd_deeper/table.csv",
        "by option.txt",
        "declared/any.txt",
        "site/calls.txt",
    )
    for name, text in (files | dict.fromkeys(others, "1\n")).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    uses = "import odd_helper; here = Path(__file__).parent; (here / 'weights.txt', here / 'data' / 'w.bin'); "
    declares = "def input_files(self): return [Path(__file__).parents[1] / 'declared']"
    add_plugin(
        "odd_plugin",
        source(uses + "(here / 'calls.txt').write_text(str(time.time_ns()))", more=declares),
        {"odd": "Odd"},
    )
    before = identity(tmp_path)
    with (tmp_path / changed).open("a") as file:
        file.write("2\n")
    assert (identity(tmp_path) != before) == counts


@pytest.mark.slow
def test_changed_weights_refit_and_deviate_from_the_lock(tmp_path):
    scaled = source("model *= float(Path(__file__).with_name('w.txt').read_text())")
    install_plugin(tmp_path / "site", "odd_plugin", scaled, {"odd": "Odd"})
    plan, environment = (
        write_study(tmp_path, PLAN, make_trial()),
        {"cwd": tmp_path, "PYTHONPATH": str(tmp_path / "site")},
    )
    (tmp_path / "site" / "w.txt").write_text("1")
    command("covadj", "lock", plan, **environment)
    assert "This matches" in command("covadj", "run", plan, **environment)
    first = row(read_estimates(tmp_path / "results")).estimate
    (tmp_path / "site" / "w.txt").write_text("0.5")
    assert "code of odd: changed" in command("covadj", "run", plan, **environment)
    assert (len(stamps(tmp_path / "results", "fit")), row(read_estimates(tmp_path / "results")).estimate != first) == (
        4,
        True,
    )


def test_a_lock_of_format_1_keeps_its_rule(add_plugin, tmp_path):
    from covadj_core.findings import Findings
    from covadj_core.plan.load import load_plan
    from covadj_core.study.lock import make_locks

    add_plugin("odd_plugin", source("'w.txt'"), {"odd": "Odd"})
    plan, weights = write_study(tmp_path, PLAN, make_trial()), tmp_path / "site" / "w.txt"
    weights.write_text("1")
    locks = make_locks(load_plan(plan, Findings()), Findings())
    weights.write_text("2")
    for version, deviations in ((1, 0), (2, 1)):
        plan.with_suffix(".lock.json").write_text(json.dumps(locks[version]))
        assert len(open_study(plan, in_process=True).overview.lock.deviations) == deviations
