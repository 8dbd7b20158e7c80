"""The paper's conditional methods: the Wald test of the arm's coefficient in the pooled logistic model.

They are no estimator of a plan, so this redraws the same trials through covadj's internals.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from covadj_core.base.runtime import use_one_thread
from covadj_core.base.sample import Sample
from covadj_core.covariates.design import stored_design
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import splits
from covadj_core.fitting.modeller import Modeller
from covadj_core.inference.regression import basis
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.trials import draw_trial

CHUNK = 500


@cache
def _set_up(plan: Path) -> tuple[dict[str, Experiment], dict[str, Modeller]]:
    study, modellers = open_simulation(plan), {}
    for each in study.experiments["error"].estimations:
        if (model := each.model) and each.analysis.startswith("table 6"):
            modellers[each.analysis] = build_modeller(
                model, stored_design(study.prepared, model.candidates, model.forced)
            )
    return study.experiments, modellers


def wald_statistic(modeller: Modeller, sample: Sample) -> float:
    (split,) = splits(sample, modeller.spec, seed=1)
    ((fit,),) = modeller.fit(sample, split)
    x = modeller.design.encode(sample.rows)
    risk = fit.model.predict(np.column_stack([sample.arm, x]))
    # The coefficient's information is that of the arm, less what the other columns explain of it.
    others, weights = basis(x[:, fit.selected[modeller.design.terms.of_column]]), risk * (1 - risk)
    shared = others.T @ (weights * sample.arm)
    explained = shared @ np.linalg.solve((others.T * weights) @ others + 1e-10 * np.eye(len(shared)), shared)
    return fit.model.slopes[0] * np.sqrt(max(weights @ sample.arm - explained, 0))


def _rejections(plan: Path, scenario: str, n: int, replicates: range) -> pd.DataFrame:
    experiments, modellers = _set_up(plan)
    samples = (draw_trial(experiments[scenario], n, replicate).samples["success"] for replicate in replicates)
    statistics = np.array([[wald_statistic(each, sample) for each in modellers.values()] for sample in samples])
    rejected = (statistics > ndtri(0.975)).sum(axis=0)
    return pd.DataFrame({"scenario": scenario, "n": n, "analysis": list(modellers), "rejected": rejected})


def rejection_rates(plan: Path, sizes: list[int], replicates: int, cores: int | None) -> pd.Series:
    """By scenario, n, and the name of the pooled analysis with the same model."""
    chunks = [range(start, min(start + CHUNK, replicates)) for start in range(0, replicates, CHUNK)]
    with ProcessPoolExecutor(cores, get_context("spawn"), initializer=use_one_thread) as pool:
        jobs = [pool.submit(_rejections, plan, *cell) for cell in product(("error", "power"), sizes, chunks)]
        counts = pd.concat(job.result() for job in jobs)
    return counts.groupby(["scenario", "n", "analysis"])["rejected"].sum() / replicates
