"""The exact test of the strong null. Residuals do not depend on the arm, so redrawing the arms needs no refit."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import Comparison
from covadj_core.base.sample import Sample
from covadj_core.base.seeds import derive_seed
from covadj_core.inference.inputs import Method, Predictions
from covadj_core.inference.measures import Smooth

_VALUES_AT_ONCE = 1 << 20


def response_weights(sample: Sample, measure: Smooth, comparison: Comparison) -> tuple[float, ...]:
    """How the contrast weighs the responses when both arms have their joint means, which no permutation changes."""
    if len(sample.responses) == 1:
        return (1.0,)
    joint = sample.responses[:, np.isin(sample.arm, comparison.arms)].mean(axis=1).tolist()
    gradient = measure.evaluate([[mean, mean] for mean in joint], Comparison(1, 0))[1]
    return tuple(gradient.get(2 * response + 1, 0.0) for response in range(len(joint)))


def exact_p_value(
    sample: Sample, predictions: Predictions, method: Method, comparison: Comparison, weights: tuple[float, ...]
) -> float:
    """Among the participants of the two arms."""
    reference, arm = comparison.arms
    compared = np.flatnonzero(np.isin(sample.arm, comparison.arms))
    strata = sample.stratum[compared] if method.scheme == "permuted_block" else np.zeros(len(compared), dtype=np.int64)
    order = np.argsort(strata, kind="stable")
    compared, strata = compared[order], strata[order]
    treated = (sample.arm[compared] == arm).astype(np.float64)
    residuals = (np.array(weights) @ (sample.responses - predictions.values[:, 0]))[compared]
    known = (method.allocation[arm], method.allocation[reference]) if method.propensity == "known" else None
    if known is None:
        residuals = residuals - residuals.mean()
    observed = _extremeness(treated[None], residuals, known, len(sample), method.alternative)[0]
    threshold = observed - 1e-9 * (1 + min(abs(observed), 1e9))

    lots = np.random.PCG64(derive_seed(method.seed, "permutations"))
    # The stratum fills the high bits of each lot, so one sort shuffles every stratum in place.
    stratum_bits = strata.astype(np.uint64) << np.uint64(40)
    chunk, as_extreme = max(_VALUES_AT_ONCE // len(compared), 1), 0
    for start in range(0, method.permutations, chunk):
        shape = min(chunk, method.permutations - start), len(compared)
        drawn = treated[np.argsort(lots.random_raw(shape) >> np.uint64(24) | stratum_bits, axis=1)]
        as_extreme += int((_extremeness(drawn, residuals, known, len(sample), method.alternative) >= threshold).sum())
    return (1 + as_extreme) / (1 + method.permutations)


def _extremeness(
    treated: Floats, residuals: Floats, known: tuple[float, float] | None, n: int, alternative: str
) -> Floats:
    """For each row of assignments, the difference over its standard error, up to a common factor."""
    sizes = np.array([treated[0].sum(), (1 - treated[0]).sum()])[:, None]
    sums, squares = (np.array([treated @ values, (1 - treated) @ values]) for values in (residuals, residuals**2))
    if known is None:
        difference = sums[0] / sizes[0] - sums[1] / sizes[1]
        variance = ((squares - sums**2 / sizes) / sizes**2).sum(axis=0)
    else:
        difference = (sums[0] / known[0] - sums[1] / known[1]) / n
        variance = (squares[0] / known[0] ** 2 + squares[1] / known[1] ** 2) / n**2 - difference**2 / n
    statistic = difference / np.sqrt(np.maximum(variance, 1e-12 * np.mean(residuals**2) / n + 1e-300))
    return {"two_sided": np.abs(statistic), "greater": statistic, "less": -statistic}[alternative]
