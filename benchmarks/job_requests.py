"""Each stage's peak memory and CPU time, against what its first attempt asks of a scheduler.

Every job that is measured runs in a new process. For each learner, that is one fold's fit and its predictions.
The other stages are measured under `glm`. The allowance for Snakemake's own processes is left out of the request.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from covadj_core.base.runtime import use_one_thread
from covadj_core.pipeline.batches import MEGABYTES_OF_A_WORKER, pack
from covadj_core.pipeline.graph import Graph
from covadj_core.pipeline.job_inputs import do_job
from covadj_core.pipeline.snapshot import write_snapshot
from covadj_core.pipeline.store.artifacts import load
from covadj_core.study.open import open_study

SHAPES = ("5000x50", "500x500", "5000x500", "500x4990")
LEARNERS = ("glm", "stepwise", "lasso", "spike_slab", "lightgbm", "xgboost", "ensemble", "fast_ensemble")
WHOLE_RUN = ("prepare", "fit", "predict", "estimate", "report")


def snapshot(rows: int, columns: int, kind: str, learner: str, cache: Path) -> Graph:
    random, names = np.random.default_rng(0), [f"x{number}" for number in range(columns)]
    x = random.normal(size=(rows, columns))
    y = x[:, :10].sum(axis=1) / 3 + np.abs(x[:, 10]) + random.logistic(size=rows)
    trial = pd.DataFrame(np.column_stack([x, y > 1 if kind == "binary" else y]), columns=[*names, "y"])
    plan = {
        "treatment": {"column": "arm", "control": 0},
        "covariates": {"numeric": names},
        "outcomes": {"y": {"column": "y", "type": kind}},
        "analyses": {"main": {"estimator": "aipw", "learner": learner, "model": "pooled"}},
    }
    return write_snapshot(open_study(plan, trial.assign(arm=np.arange(rows) % 2)), cache)


def run_job(graph: Graph, key: str, cache: Path) -> tuple[float, float]:
    """The process's CPU seconds and peak megabytes so far. getrusage() would count its parent's peak."""
    use_one_thread()
    do_job(load(cache / graph.tasks)[key], key, graph.jobs[key], cache, 1)
    kilobytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return time.process_time(), int(kilobytes) * 1024 / 1e6


def make_inputs(graph: Graph, key: str, cache: Path) -> None:
    for earlier in graph.jobs:
        needed = set(graph.outputs(earlier)).intersection(graph.jobs[key].inputs)
        if not all((cache / path).exists() for path in needed):
            make_inputs(graph, earlier, cache)
            run_job(graph, earlier, cache)


def measure(graph: Graph, stage: str, cache: Path) -> dict[str, float]:
    """Of the stage's last job."""
    key = [key for key, job in graph.jobs.items() if job.stage == stage][-1]
    make_inputs(graph, key, cache)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds, megabytes = pool.submit(run_job, graph, key, cache).result()
    (batch,) = pack(graph, [key], 1, 100).values()
    return {
        "seconds": seconds,
        "seconds expected": batch.seconds,
        "seconds asked": 60 * batch.minutes(1, 1),
        "MB": megabytes,
        "MB asked": batch.memory(1, 1) - MEGABYTES_OF_A_WORKER,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", default=SHAPES, help="each as ROWSxCOVARIATES")
    parser.add_argument("--learners", nargs="+", default=LEARNERS)
    parser.add_argument("--kinds", nargs="+", default=["continuous", "binary"], choices=["continuous", "binary"])
    options, found = parser.parse_args(), []
    for shape, kind, learner in product(options.shapes, options.kinds, options.learners):
        with tempfile.TemporaryDirectory() as folder:
            cache = Path(folder) / "cache"
            graph = snapshot(*map(int, shape.split("x")), kind, learner, cache)
            for stage in WHOLE_RUN if learner == "glm" else ("fit", "predict"):
                found.append(measure(graph, stage, cache))
                figures = ", ".join(f"{value:,.0f} {name}" for name, value in found[-1].items())
                print(f"{shape} {kind} {learner} {stage}: {figures}", flush=True)
    table = pd.DataFrame(found)
    for unit in ("MB", "seconds"):
        print(f"The largest share of the {unit} asked for is {(table[unit] / table[f'{unit} asked']).max():.0%}.")


if __name__ == "__main__":
    main()
