"""The value that each row of estimates aims at."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.resampling import Resampling
from covadj_core.inference.measures import Row
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.simulation.experiment import Experiment
from covadj_core.study.study import Estimation


def true_value(experiment: Experiment, estimation: Estimation, row: Row) -> float:
    """On the natural scale. NaN where it is undefined or unknown."""
    (measure, comparison), source = row, experiment.sources[estimation.outcome]
    weighted = estimation.endpoint.outcome.missing == "weighted"
    if isinstance(source, Resampling) and weighted and np.isnan(source.observations).any():
        # Weighting aims at a mean that includes the missing outcomes, which nobody knows.
        is_known = measure.compares and (source.are_alike(comparison) or source.survives_weighting(measure))
        return source.true_value(measure, comparison) if is_known else nan
    return source.true_value(measure, comparison)


def true_effects(experiment: Experiment, arms: ArmNames) -> Iterator[str]:
    """In words, for each contrast of each outcome."""
    for estimation in (each for each in experiment.estimations if each.analysis == UNADJUSTED):
        for row in (each for each in experiment.rows(estimation) if each.measure.compares):
            value, (arm, control) = true_value(experiment, estimation, row), arms.of(row.comparison)
            shown = "unknown" if isnan(value) else f"{value:z.4g}".replace("-", "−")
            title = row.measure.title if row.measure.title.startswith("Mann") else row.measure.title.lower()
            yield f"for {estimation.outcome}, the {title} of {arm} against {control} is {shown}"


def null_is_true(truth: float, null: float, alternative: str) -> bool:
    if np.isclose(truth, null, rtol=1e-9, atol=0):
        return True
    return {"two_sided": False, "greater": truth < null, "less": truth > null}[alternative]
