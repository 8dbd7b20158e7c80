"""The baseline table: each covariate as it was read, by arm."""

from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import may_identify, natural_order
from covadj_core.covariates.read import Covariate
from covadj_core.data.arms import Arms

LEAST_TO_AVERAGE = 3
"""A mean and a spread of fewer would give their values away."""


@dataclass(frozen=True)
class Characteristic:
    """Every array is by arm."""

    name: str
    missing: Ints
    mean: Floats | None = None
    deviation: Floats | None = None
    counts: dict[str, Ints] | None = None
    """By level; empty where there are so many that they may identify people."""


def describe_baseline(covariates: tuple[Covariate, ...], arms: Arms) -> tuple[Characteristic, ...]:
    members = [arms.rows[arms.codes == arm] for arm in range(len(arms.names.labels))]
    return tuple(_describe(each, [each.values[rows] for rows in members]) for each in covariates)


def _describe(covariate: Covariate, by_arm: list[Floats]) -> Characteristic:
    if (levels := covariate.levels) is None:
        known = [values[~np.isnan(values)] for values in by_arm]
        moments = np.array(
            [(each.mean(), each.std(ddof=1)) if len(each) >= LEAST_TO_AVERAGE else (np.nan,) * 2 for each in known]
        )
        missing = np.array([len(values) - len(each) for values, each in zip(by_arm, known, strict=True)])
        return Characteristic(covariate.name, missing, *moments.T)
    table = np.array([np.bincount(values.astype(np.int64), minlength=len(levels)) for values in by_arm]).T
    counts = dict(zip(levels, table, strict=True))
    missing = counts.pop("", np.zeros(len(by_arm), dtype=np.int64))
    shown = () if may_identify(len(levels), len(covariate.values)) else sorted(counts, key=natural_order)
    return Characteristic(covariate.name, missing, counts={level: counts[level] for level in shown})
