"""Run a copy of examples/portfolio."""

import os
import shutil

import pandas as pd

from tests.commands import BIN, ROOT, command


def copy_portfolio(folder):
    return shutil.copytree(
        ROOT / "examples" / "portfolio", folder, ignore=shutil.ignore_patterns("results", "*.csv", ".snakemake")
    )


def build(folder, *words, status=0, **environment):
    path = f"{BIN}{os.pathsep}{environment.get('PATH', os.environ['PATH'])}"
    return command("snakemake", *words, cwd=folder, status=status, **environment | {"PATH": path})


def collected(folder):
    return pd.read_csv(folder / "portfolio.csv", dtype=str, keep_default_na=False)
