"""The value that each row of estimates aims at."""

from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from covadj_core.base.comparison import CONTROL, Comparison
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.resampling import Resampling
from covadj_core.inference.measures import Row
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.simulation.experiment import Experiment
from covadj_core.study.study import Estimation


def true_value(experiment: Experiment, estimation: Estimation, row: Row) -> float:
    """On the natural scale. NaN where it is undefined or unknown."""
    (measure, comparison), source = row, experiment.sources[estimation.outcome]
    if aims_elsewhere(experiment, estimation, comparison):
        return nan
    # A conditional contrast is known to equal the marginal one only where that shows no effect.
    if measure.name in estimation.estimator.conditional:
        return measure.no_effect if source.true_value(measure, comparison) == measure.no_effect else nan
    weighted = estimation.endpoint.outcome.missing == "weighted"
    if isinstance(source, Resampling) and weighted and np.isnan(source.observations).any():
        # Weighting aims at a mean that includes the missing outcomes, which nobody knows.
        is_known = measure.compares and (source.are_alike(comparison) or source.survives_weighting(measure))
        return source.true_value(measure, comparison) if is_known else nan
    return source.true_value(measure, comparison)


def aims_elsewhere(experiment: Experiment, estimation: Estimation, comparison: Comparison) -> bool:
    """Whether the analysis assumes that dropouts lose an effect which they keep in the complete data."""
    leaving, source = experiment.dropouts.get(estimation.outcome), experiment.sources[estimation.outcome]
    if leaving is None or estimation.method.assume == AT_RANDOM:
        return False
    if isinstance(source, Resampling):
        has_effect = source.effects != 0
    else:
        has_effect = (source.means != source.means[CONTROL]).any(axis=1)
    before_target = leaving.rates[:, : max(estimation.endpoint.outcome.target_visits) + 1]
    return any(has_effect[arm] and before_target[arm].any() for arm in comparison.arms)


def may_be_biased(experiment: Experiment, estimation: Estimation) -> bool:
    """Whether it compares only those who were seen, and their values decided who that is."""
    leaving = experiment.dropouts.get(estimation.outcome)
    return estimation.estimator.name == UNADJUSTED and leaving is not None and leaving.depends_on_values


def true_effects(experiment: Experiment, arms: ArmNames) -> Iterator[str]:
    """In words, for each contrast of each outcome."""
    for estimation in (each for each in experiment.estimations if each.analysis == UNADJUSTED):
        for row in (each for each in experiment.rows(estimation) if each.measure.compares):
            value, (arm, control) = true_value(experiment, estimation, row), arms.of(row.comparison)
            shown = "unknown" if isnan(value) else f"{value:z.4g}".replace("-", "−")
            title = row.measure.title if row.measure.title.startswith("Mann") else row.measure.title.lower()
            yield f"for {estimation.outcome}, the {title} of {arm} against {control} is {shown}"
        if estimation.endpoint.outcome.visits:
            yield f"for {estimation.outcome}, {dropout_in_words(experiment, estimation.outcome, arms)}"


def dropout_in_words(experiment: Experiment, outcome: str, arms: ArmNames) -> str:
    leaving = experiment.dropouts.get(outcome)
    return leaving.describe(arms.labels) if leaving else "nobody drops out"


def null_is_true(truth: float, null: float, alternative: str) -> bool:
    if np.isclose(truth, null, rtol=1e-9, atol=0):
        return True
    return {"two_sided": False, "greater": truth < null, "less": truth > null}[alternative]
