"""The hypotheses and the tests of interaction of a simulated trial, and how often each rejects."""

from collections.abc import Iterator, Sequence
from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from covadj_core.analysis.subgroups import Subgroups
from covadj_core.base.arrays import Bools, Floats
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.resampling import Resampling
from covadj_core.estimators.estimator import Estimated
from covadj_core.inference.max_t import Shares
from covadj_core.inference.measures import Row
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.truth import aims_elsewhere, null_is_true, true_value

COLUMNS = (
    *("scenario", "n", "kind", "name", "outcome", "comparison", "contrast", "null"),
    *("replicates", "failed", "rejection_rate", "rejection_rate_mcse"),
)
ANY_FALSE = "any false rejection"


class Planned(NamedTuple):
    kind: str
    """hypothesis or interaction."""
    name: str
    estimation: int
    """Its number in the experiment."""
    row: Row
    place: int
    """Among that estimation's estimates, or among its subgroups."""


class Tested(NamedTuple):
    """What the tests need of one estimation of one trial."""

    estimated: Estimated
    subgroups: list[Subgroups]
    shares: dict[str, Shares]


def planned_tests(experiment: Experiment) -> list[Planned]:
    planned, names = [], [(each.outcome, each.analysis) for each in experiment.estimations]
    for member in experiment.family.members if experiment.family else ():
        number = names.index((member.outcome, member.analysis))
        rows = experiment.rows(experiment.estimations[number])
        place = [(row.measure.name, row.comparison) for row in rows].index((member.contrast, member.comparison))
        planned.append(Planned("hypothesis", member.name, number, rows[place], place))
    for number, estimation in enumerate(experiment.estimations):
        contrasts = [row for row in experiment.rows(estimation) if row.measure.compares and estimation.has_subgroups]
        tests = ((grouping.name, row) for row in contrasts for grouping in experiment.groupings)
        planned += (Planned("interaction", name, number, row, place) for place, (name, row) in enumerate(tests))
    return planned


def p_values_of(experiment: Experiment, planned: list[Planned], found: Sequence[Tested | None]) -> list[float]:
    """A hypothesis's is adjusted, though only well enough to decide it. `found` is None where an estimation failed."""
    raw, shares = [], dict[str, Shares]()
    for test in planned:
        if (own := found[test.estimation]) is None:
            raw.append(nan)
        elif test.kind == "hypothesis":
            raw.append(own.estimated.estimates[test.place].p_value)
            shares |= own.shares
        else:
            raw.append(own.subgroups[test.place].interaction_p_value)
    if experiment.family is None:
        return raw
    names = [each.name for each in experiment.family.members]
    adjusted = experiment.family.adjusted(dict(zip(names, raw, strict=False)), shares, roughly=True)
    return [*(adjusted[name] for name in names), *raw[len(names) :]]


def summarize_tests(experiment: Experiment, arms: ArmNames, p_values: Floats) -> Iterator[dict[str, Any]]:
    """`p_values` are by replicate and test. A test without one has not rejected."""
    falsely, nulls, interactions = np.zeros(len(p_values), dtype=bool), [], []
    for test, own in zip(planned_tests(experiment), p_values.T, strict=True):
        estimation, null = experiment.estimations[test.estimation], _null(experiment, test)
        level = estimation.method.level if test.kind == "hypothesis" else 1 - estimation.method.confidence
        rejected = own <= level + 1e-12
        record = {"kind": test.kind, "name": test.name, "outcome": estimation.outcome, "null": null}
        record |= {"comparison": arms.name_of(test.row.comparison), "contrast": test.row.measure.name}
        if test.kind == "interaction":
            interactions.append(record | _rate(rejected, np.isnan(own)))
            continue
        nulls.append(null)
        falsely |= rejected & (null == "true")
        yield record | _rate(rejected, np.isnan(own))
    if nulls:
        null = "true" if "true" in nulls else "unknown" if "unknown" in nulls else "false"
        whole = {"kind": "family", "name": ANY_FALSE, "outcome": "", "comparison": "", "contrast": "", "null": null}
        yield whole | _rate(falsely, np.isnan(p_values[:, : len(nulls)].sum(axis=1)))
    yield from interactions


def _null(experiment: Experiment, test: Planned) -> str:
    """Whether it is true, false or unknown."""
    estimation, (measure, comparison) = experiment.estimations[test.estimation], test.row
    if test.kind == "interaction":
        source = experiment.sources[estimation.outcome]
        is_even = isinstance(source, Resampling) and (
            source.are_alike(comparison) or source.survives_weighting(measure)
        )
        return "true" if is_even and not aims_elsewhere(experiment, estimation, comparison) else "unknown"
    if isnan(truth := true_value(experiment, estimation, test.row)):
        return "unknown"
    return str(null_is_true(truth, estimation.method.null_value(measure), estimation.method.alternative)).lower()


def _rate(rejected: Bools, failed: Bools) -> dict[str, Any]:
    rate, count = float(rejected.mean()), len(rejected)
    error = sqrt(rate * (1 - rate) / count)
    return {"replicates": count, "failed": int(failed.sum()), "rejection_rate": rate, "rejection_rate_mcse": error}
