"""One analysis of one draw of dummy arms."""

import time
from typing import NamedTuple

import numpy as np

from covadj_core.analysis.runner import compute
from covadj_core.analysis.task import THREADS, Node
from covadj_core.analysis.work import Work, sample_of
from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Sample
from covadj_core.base.seeds import derive_seed
from covadj_core.codes import Code
from covadj_core.covariates.prepare import Prepared
from covadj_core.fitting.folds import UnusableError
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.measures import Row
from covadj_core.notes import FitWarning
from covadj_core.study.samples import make_sample
from covadj_core.study.study import Estimation


class Judged(NamedTuple):
    squares: dict[str, Floats]
    """By contrast: each participant's part of its variance, summed over the arms. Absent if it cannot be estimated."""
    cpu_seconds: float
    warnings: tuple[FitWarning, ...] = ()


def judge(estimation: Estimation, sample: Sample, prepared: Prepared, seed: int, draw: int) -> Judged:
    """The arms and the folds follow from the seed and the draw, so every analysis gets the same."""
    seed = derive_seed(seed, "compare", draw)
    if (redrawn := _redrawn(estimation, sample, seed)) is None:
        return Judged({}, 0.0)
    work = Work([estimation], seed, replicated=True)
    known: dict[Node, object] = {work.prepared: prepared, sample_of(estimation.outcome): redrawn, THREADS: 1}
    modellers = list(work.modellers.values())
    known |= zip(modellers, compute(modellers, known), strict=True)  # imports are no part of the cost
    start = time.thread_time()
    try:
        evidence, folds = compute([work.parts[0].evidence, work.parts[0].folds], known)
    except UnusableError:
        return Judged({}, 0.0)
    seconds, squares = time.thread_time() - start, dict[str, Floats]()
    rows = [row for row in estimation.rows(sample.arm_count) if row.measure.compares]
    for row, shares in zip(rows, estimation.estimator.shares(evidence, rows), strict=True):
        squares[row.measure.name] = squares.get(row.measure.name, 0) + shares**2
    usable = {name: each for name, each in squares.items() if 0 < each.sum() < np.inf}
    warnings = {each.kind: each for fold in folds for each in fold.warnings}
    return Judged(usable, seconds, (*warnings.values(), *_of_weights(estimation, evidence, rows)))


def _of_weights(estimation: Estimation, evidence: Evidence, rows: list[Row]) -> tuple[FitWarning, ...]:
    estimates = [] if evidence.sample.observed is None else estimation.estimator.estimate(evidence, rows).estimates
    if all(note.code != Code.UNSTABLE_WEIGHTS for each in estimates for note in each.warnings):
        return ()
    return (FitWarning.of(Code.UNSTABLE_WEIGHTS, "some weights for missing outcomes are very large; use fewer terms"),)


def _redrawn(estimation: Estimation, sample: Sample, seed: int) -> Sample | None:
    """The dummy arms are shuffled within each stratum, which keeps their sizes and their balance."""
    random, arm = np.random.default_rng(seed), sample.arm.copy()
    strata = np.zeros(len(sample), dtype=np.int64) if sample.strata is None else sample.strata
    arm[np.argsort(strata, kind="stable")] = sample.arm[np.lexsort((random.random(len(arm)), strata))]
    observations = sample.with_gaps
    if estimation.endpoint.unusable(observations, arm):
        return None
    return make_sample(
        estimation.endpoint, observations, sample.rows, arm, sample.arm_count, sample.given_folds, sample.strata
    )
