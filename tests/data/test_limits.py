"""Input past each limit, checked by a process that is killed if it takes much memory or time."""

import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

from covadj_core.base import limits
from tests.commands import command, write_study
from tests.files import plan_for, write
from tests.trials import aipw, make_plan, make_trial

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
from covadj_core.cli.main import main
sys.exit(main(["check", "plan.yaml"]))
"""
HEADER = b"id,arm,age,weight,site,score,cured\n"


def plan_text(text):
    return lambda folder: (folder / "plan.yaml").write_text(text)


def use(path, **sections):
    (path.parent / "plan.yaml").write_text(yaml.dump(plan_for(path, **sections), Dumper=yaml.CSafeDumper))


def packed(start, piece, megabytes, name="trial.csv.gz"):
    def make(folder):
        (folder / name).write_bytes(gzip.compress(start) + gzip.compress(piece * (10**6 // len(piece))) * megabytes)
        use(folder / name)

    return make


def shared_strings(folder):
    with zipfile.ZipFile(
        path := write(make_trial(), folder, "xlsx"), "a", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as book:
        book.writestr("xl/moreStrings.xml", b" " * (limits.WORKBOOK_TEXT_BYTES + 1))
    use(path)


def many_cells(folder):
    names = [f"x{number}" for number in range(101)]
    pd.DataFrame(np.zeros((10**6, 101), dtype=bool), columns=names).to_parquet(folder / "trial.parquet")
    use(folder / "trial.parquet", covariates={"numeric": names})


def factors(rows, levels, terms):
    def make(folder):
        trial = make_trial(rows).assign(a=np.arange(rows) % levels, b=np.arange(rows) // 7 % levels)
        write_study(folder, make_plan(aipw(terms=terms), covariates={"categorical": ["a", "b"]}), trial)

    return make


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
CASES = {
    "plan size": (plan_text("# " + "x" * limits.PLAN_BYTES), "larger than 1 MB"),
    "plan nesting": (plan_text("a: " + "[" * 60 + "]" * 60), "over 50 levels"),
    "endless nesting": (plan_text("a: " + "[" * 500_000), "over 50 levels"),
    "aliases": (plan_text(ALIASES), "100,000 values"),
    "aliased text": (plan_text(f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 50_000}]"), "10,000,000 characters"),
    "unpacked size": (packed(HEADER, b"1,a,2,3,b,4," + b"0" * 987 + b"\n", 2001), "2,000 MB once unpacked"),
    "rows": (packed(HEADER, b"1,a,2,3,b,4,0\n", 1500), "10,000,000 rows"),
    "line": (packed(HEADER, b"1,", 1500), "a line of over 10 MB"),
    "json value": (packed(b'{"columns": [', b"[],", 200, "trial.dsjc"), "damaged"),
    "file columns": (packed(b"id,arm,", b"x,", 1), "50,000 columns"),
    "workbook text": (shared_strings, "200 MB of text"),
    "cells": (many_cells, "100,000,000 cells"),
    "covariates": (lambda folder: use(folder / "x", covariates={"numeric": list(range(5001))}), "over 5,000"),
    "levels": (factors(30_000, 30_000, ["a"]), "30,000 levels, and the limit is 2,000"),
    "encoded columns": (factors(10_000, 1000, ["a:b"]), "1,000,000 columns"),
    "encoded cells": (factors(130_000, 2000, ["a", "b"]), "4,000 columns for 130,000 participants"),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit_is_refused_before_it_takes_the_memory(tmp_path, case):
    make, message = CASES[case]
    make(tmp_path)
    assert message in command("python", "-c", CAPPED, cwd=tmp_path, status=2, OPENBLAS_NUM_THREADS="1")
