"""Runs that are killed, fill the disk or meet a damaged cache. benchmarks/recovery.py tries many more moments."""

import os
import shutil
import signal
import time

import psutil
import pytest

from covadj_core.cli.main import main
from covadj_core.pipeline.store.artifacts import is_whole, save
from covadj_core.pipeline.store.folder import Folder
from tests.commands import BIN, command, heed_ctrl_c, published, stamps, write_study
from tests.trials import aipw, make_plan, make_trial

# Acts as a file gets its final name. The stall holds the interpreter's lock, as a library might.
FAULTS = """
import ctypes, errno, os, re, sys

def fault(event, arguments):
    if event == "os.rename" and re.search(os.environ["AT"], str(arguments[1])):
        if os.environ["FAULT"] == "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        open("stalled" if os.path.exists("plan.yaml") else "../../stalled", "w").close()
        ctypes.PyDLL(None).sleep(100)

sys.addaudithook(fault)
"""
OUTCOMES = {"score": {"column": "score", "type": "continuous"}}
OLD, NEW = (
    make_plan(analyses={name: aipw(folds=folds)}, outcomes=OUTCOMES) for name, folds in (("old", 2), ("new", 3))
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder with the old plan's results and the new plan, beside the new plan's results from a clean run."""
    folder = tmp_path_factory.mktemp("finished")
    for plan, out in ((OLD, "results"), (NEW, "clean")):
        command("covadj", "run", write_study(folder, plan, make_trial()), "--out", out, cwd=folder)
    (folder / "site").mkdir()
    (folder / "site" / "sitecustomize.py").write_text(FAULTS)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def fault(study, kind, at):
    return {"PYTHONPATH": str(study / "site"), "FAULT": kind, "AT": at}


def stall(study, at):
    run = psutil.Popen(
        [BIN / "covadj", "run", "plan.yaml"],
        cwd=study,
        env=os.environ | fault(study, "stall", at),
        preexec_fn=heed_ctrl_c,
    )
    while not (study / "stalled").exists():
        assert run.poll() is None
        time.sleep(0.02)
    return run


def assert_all_end(processes):
    _, left = psutil.wait_procs(processes, timeout=5)
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []


def visible(results):
    return {name: content for name, content in published(results).items() if not name.startswith(".")}


@pytest.mark.parametrize(
    ("at", "committed"),
    [("cache/predict/", False), (".publishing/manifest", False), ("results/report.html", True)],
    ids=["in a job", "before the results are committed", "while they move into place"],
)
@pytest.mark.slow
def test_a_killed_run_takes_its_jobs_along_and_the_same_command_resumes(study, at, committed):
    before, run = published(study / "results"), stall(study, at)
    assert main(["clean", str(study / "results")]) == 2
    family, fits = run.children(recursive=True), stamps(study / "results", "fit")
    run.kill()
    assert_all_end([run, *family])
    assert committed or visible(study / "results") == before

    output = command("covadj", "run", "plan.yaml", cwd=study)
    assert ("stopped while it published" in output) == committed
    assert published(study / "results") == published(study / "clean")
    assert {item for item in fits.items() if item[0][0] != "."} <= stamps(study / "results", "fit").items()


@pytest.mark.slow
def test_a_second_run_is_refused_and_ctrl_c_stops_the_first(study):
    run = stall(study, "cache/fit/")
    assert "another run is using" in command("covadj", "run", "plan.yaml", cwd=study, status=2)
    family = run.children(recursive=True)
    run.send_signal(signal.SIGINT)
    assert run.wait(30) == 1
    assert_all_end(family)


@pytest.mark.slow
def test_a_full_disk_is_named_and_loses_nothing(study):
    before = published(study / "results")
    for at, also_named in (("cache/predict/", "outcome score, analysis new, fold"), (".publishing/report", "")):
        output = command("covadj", "run", "plan.yaml", cwd=study, status=1, **fault(study, "full", at))
        assert "The disk is full" in output
        assert also_named in output
        assert "Traceback" not in output
        assert published(study / "results") == before
    command("covadj", "run", "plan.yaml", cwd=study)
    assert published(study / "results") == published(study / "clean")


@pytest.mark.slow
def test_a_cache_in_which_every_file_is_damaged_is_made_again(study):
    expected = published(study / "clean")
    files = sorted(path for path in (study / "clean" / "cache").rglob("*") if path.is_file())
    for number, path in enumerate(files):
        content = path.read_bytes()
        path.write_bytes([content[: len(content) // 2], content[:-1], b"", b"\1" * 9 + content[9:]][number % 4])
    (study / "clean" / "estimates.csv").unlink()
    assert ", 0 cached" in command("covadj", "run", "plan.yaml", "--out", "clean", cwd=study)
    assert published(study / "clean") == expected


def test_no_cut_and_no_changed_byte_passes_for_a_whole_file(tmp_path):
    save(path := tmp_path / "value.pkl", list(range(20)))
    content = path.read_bytes()
    assert is_whole(path)
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            path.write_bytes(damaged)
            assert not is_whole(path)


@pytest.mark.slow
def test_clean_removes_what_the_results_do_not_use_and_nothing_else(study, capsys):
    results, cache = study / "results", study / "results" / "cache"
    for stage in ("fit", "report", "runs"):
        shutil.copytree(study / "clean" / "cache" / stage, cache / stage, dirs_exist_ok=True)
    (cache / "fit" / "notes.txt").write_text("mine")
    everything = {path: path.stat().st_size for path in results.rglob("*") if path.is_file()}
    assert main(["clean", str(results)]) == 0
    removed = [path for path in everything if not path.exists()]
    assert sorted(path.parent.name for path in removed) == ["fit"] * 3 + ["report"] * 8 + ["runs"] * 2
    assert (
        f"13 cached files that the results do not use, and freed {sum(map(everything.get, removed)) / 1000:.1f} kB"
        in (capsys.readouterr().out)
    )
    assert "0 jobs to run" in command("covadj", "run", write_study(study, OLD, make_trial()), cwd=study)


@pytest.mark.slow
def test_forcing_a_stage_runs_it_again_and_discards_nothing_else(study):
    before = {stage: stamps(study / "clean", stage) for stage in ("prepare", "fit", "report")}
    command("covadj", "run", "plan.yaml", "--out", "clean", "--", "--forceall", "--until", "prepare", cwd=study)
    assert [stamps(study / "clean", stage) == old for stage, old in before.items()] == [False, True, True]


def test_clean_keeps_everything_when_it_cannot_tell_what_is_used(study):
    fits = stamps(study / "results", "fit")
    next(study.glob("results/cache/runs/*.json")).write_text("{")
    assert main(["clean", str(study / "results")]) == 2
    assert stamps(study / "results", "fit") == fits


def test_clean_refuses_a_folder_that_is_not_ours_or_is_in_use(tmp_path, capsys):
    theirs = tmp_path / "cache" / "fit" / f"{'0' * 32}.pkl"
    theirs.parent.mkdir(parents=True)
    theirs.touch()
    assert main(["clean", str(tmp_path)]) == main(["clean", str(tmp_path / "absent")]) == 2
    with Folder(tmp_path).claim():
        assert main(["clean", str(tmp_path)]) == 2
    errors = capsys.readouterr().err
    assert (errors.count("no results here"), errors.count("another run is using")) == (2, 1)
    assert theirs.exists()
    assert not (tmp_path / "absent").exists()
