"""The time and memory that reading and checking a trial take, for ten times the rows. It needs the `dev` extra."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.files import plan_for, write
from tests.trials import aipw, make_trial

FORMATS = ("csv", "csv.gz", "v5.xpt", "dta", "sav", "parquet", "json", "dsjc", "xlsx")
# Each measurement is a new process, and starts after a small file has loaded every library.
MEASURE = """
import json, re, sys, time
from pathlib import Path
from covadj_core.study.open import open_study
kilobytes = lambda name: int(re.search(name + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[1])
warm, plan = map(json.loads, sys.argv[1:])
open_study(warm)
Path("/proc/self/clear_refs").write_text("5")
start, before = time.process_time(), kilobytes("VmRSS")
open_study(plan)
print(time.process_time() - start, (kilobytes("VmHWM") - before) / 1000)
"""


def plan_with_a_join(folder: Path, suffix: str, rows: int) -> str:
    trial = make_trial(rows)
    visits = pd.concat(trial[["id", "score"]].assign(week=week) for week in (12, 24))
    join = {"path": str(write(visits, folder, suffix, f"visits{rows}")), "where": {"week": 24}, "columns": ["score"]}
    subjects = write(trial.drop(columns="score"), folder, suffix, f"subjects{rows}")
    return json.dumps(plan_for(subjects, aipw(), {"join": [join]}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="of the smaller trial; a quarter as many in Excel")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--formats", nargs="+", default=FORMATS)
    arguments = parser.parse_args()
    for suffix in arguments.formats:
        rows = arguments.rows // (4 if suffix == "xlsx" else 1)
        with tempfile.TemporaryDirectory() as folder:
            warm, *plans = (plan_with_a_join(Path(folder), suffix, size) for size in (100, rows, 10 * rows))
            runs = [
                [subprocess.check_output([sys.executable, "-c", MEASURE, warm, plan]).split() for plan in plans]
                for _ in range(arguments.rounds)
            ]
        small, large = np.median(np.array(runs, dtype=float), axis=0)
        print(
            f"{suffix:8} {10 * rows:,} participants: {large[0]:5.1f} s, {large[1]:4.0f} MB; "
            f"{large[0] / small[0]:4.1f} times the time and {large[1] / small[1]:4.1f} times the memory of {rows:,}"
        )


if __name__ == "__main__":
    main()
