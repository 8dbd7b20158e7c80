"""The scripts that reach into covadj's internals still run, at a size that measures nothing."""

import pytest

from tests.commands import ROOT, command

pytestmark = pytest.mark.slow
SPEED = """
from speed import *
study = open_simulation(plan(WORK["lasso"][0]), population())
print(sorted(trial_table(study, population(), 0).inner_fold.unique())[-1] + 1, "inner folds")
"""


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        (["tails.py", "--trials", 2, "--sizes", 60, "--truths", "others", "--cores", 1], "The worse tail"),
        (["-c", "from small_trials import *; print(run_cell(Cell(20, 1, 'equal', 5), 2))"], "rejected"),
        (["reading.py", "--rows", 200, "--rounds", 1, "--formats", "csv"], "csv"),
        (["ranking.py", "--trials", 2, "--null-trials", 2, "--draws", 2], "the tails are"),
        (["families.py", "--trials", 2, "--power-trials", 2], "max_t less holm"),
        (["-c", "import derive; derive.ROWS = 1000; derive.main()"], "Together"),
        (["dropout.py", "--trials", 3, "--sizes", 170, "--kinds", "linear"], "with the true chances"),
        (["mantel_haenszel.py", "--trials", 20], "144 pairs"),
        (["stratified_coverage.py", "--trials", 2, "--people", 2000], "incidence_difference"),
        (["interim.py", "--trials", 2], "fewer participants than unadjusted"),
        (["-c", "from bounds import *; print(by_simpson(with_covadj(draw_designs(1))).columns)"], "third"),
        (["recommended.py", "--trials", 2, "--size", 60, "--shapes", "binary"], "reported 1.0000"),
        (["-c", SPEED], "10 inner folds"),
        (["job_requests.py", "--shapes", "60x11", "--learners", "lasso", "--kinds", "binary"], "The largest share"),
        (
            ["-c", "import agreement, ensemble, pilots, portfolio, prognostic, released, wide; print('imported')"],
            "imported",
        ),
    ],
)
def test_it_runs(words, printed):
    assert printed in command("python", *words, cwd=ROOT / "benchmarks")
