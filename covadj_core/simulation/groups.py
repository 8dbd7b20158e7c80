"""Simulate each model apart, so that a new analysis reruns no other. Every group draws the same trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covadj_core.base.fingerprint import fingerprint
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.planned_tests import planned_tests
from covadj_core.simulation.replicates import Chunk
from covadj_core.study.study import Estimation


class Group(NamedTuple):
    numbers: list[int]
    """Of the estimations that share its fits."""
    experiment: Experiment
    """With those first, and then their fallbacks."""


def groups_of(experiment: Experiment) -> list[Group]:
    """Those that the planned tests need form one group, since a family spans outcomes."""
    models = [fingerprint((each.outcome, each.model or each.analysis)) for each in experiment.estimations]
    tested, numbers = {models[test.estimation] for test in planned_tests(experiment)}, dict[str, list[int]]()
    for number, model in enumerate(models):
        numbers.setdefault("" if model in tested else model, []).append(number)
    return [Group(own, _part_of(experiment, own, has_tests=not model)) for model, own in numbers.items()]


def alone(experiment: Experiment, number: int) -> Experiment:
    """One estimation, followed by its fallbacks, and without the planned tests."""
    part = _part_of(experiment, [number], has_tests=False)
    return replace(part, estimations=tuple(replace(each, has_subgroups=False) for each in part.estimations))


def _part_of(experiment: Experiment, numbers: list[int], has_tests: bool) -> Experiment:
    by_name = {(each.outcome, each.analysis): each for each in experiment.estimations}
    estimations: list[Estimation] = [experiment.estimations[number] for number in numbers]
    for each in estimations:  # which grows, since a fallback may have its own
        present = [other.analysis for other in estimations if other.outcome == each.outcome]
        if each.fallback and each.fallback not in present:
            estimations.append(replace(by_name[each.outcome, each.fallback], has_subgroups=False))
    outcomes = dict.fromkeys(each.outcome for each in estimations)
    return replace(
        experiment,
        sources={name: experiment.sources[name] for name in outcomes},
        endpoints={name: experiment.endpoints[name] for name in outcomes},
        estimations=tuple(estimations),
        members={name: own for name, own in experiment.members.items() if name in outcomes},
        dropouts={name: own for name, own in experiment.dropouts.items() if name in outcomes},
        groupings=experiment.groupings if has_tests else (),
        family=experiment.family if has_tests else None,
    )


def as_one_chunk(experiment: Experiment, chunks_by_group: Sequence[Sequence[Chunk]]) -> Chunk:
    """What a simulator of the whole experiment would have given."""
    counts = [len(experiment.rows(each)) for each in experiment.estimations]
    replicates = sum(len(chunk.flags) for chunk in chunks_by_group[0])
    whole = Chunk.empty(replicates, sum(counts), len(planned_tests(experiment)))
    for group, chunks in zip(groups_of(experiment), chunks_by_group, strict=True):
        places = [sum(counts[:number]) + row for number in group.numbers for row in range(counts[number])]
        for name in ("estimates", "std_errors", "flags"):
            getattr(whole, name)[:, places] = np.concatenate([getattr(each, name)[:, : len(places)] for each in chunks])
        if chunks[0].p_values.size:
            whole.p_values[:] = np.concatenate([each.p_values for each in chunks])
        for chunk in chunks:
            whole.failures.update(_renumbered(chunk.failures, places))
            whole.fit_warnings.update(_renumbered(chunk.fit_warnings, group.numbers))
    return whole


def _renumbered(counts: Counter[tuple[int, str]], places: list[int]) -> dict[tuple[int, str], int]:
    return {(places[own], text): count for (own, text), count in counts.items() if own < len(places)}
