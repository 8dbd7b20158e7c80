"""Prepare one population's covariates as another's were, so that a model of that one can predict this one."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.labels import label_key
from covadj_core.covariates.prepare import Prepared, Variable
from covadj_core.covariates.read import Covariate


def prepare_like(earlier: Prepared, covariates: tuple[Covariate, ...]) -> Floats:
    """With the rows of `earlier.values`. Nobody's values depend on who else is there.

    A level that the earlier data lack counts as missing. If they have no gaps either, it is NaN.
    """
    by_name = {each.name: each for each in covariates}
    rows = []
    for variable in earlier.variables:
        if variable.position is None or variable.dropped:
            continue
        covariate = by_name[variable.covariate]
        if variable.levels is not None:
            rows.append(codes_among(variable.levels, covariate))
        elif variable.is_indicator:
            rows.append(np.isnan(covariate.values).astype(np.float64))
        else:
            rows.append(np.nan_to_num(covariate.values, nan=_filler(variable, earlier.values[variable.position])))
    return np.array(rows)


def codes_among(levels: tuple[str, ...], covariate: Covariate) -> Floats:
    """Each participant's place in `levels`, or else that of the gaps, or else NaN."""
    places = {label_key(level): float(place) for place, level in enumerate(levels)}
    missing = places.get("", np.nan)
    own = np.array([places.get(label_key(level), missing) for level in covariate.levels or ()])
    return own[covariate.values.astype(np.int64)]


def _filler(variable: Variable, values: Floats) -> float:
    return float(values.mean()) if variable.filled_with is None else variable.filled_with
