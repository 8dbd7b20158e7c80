"""Simulate each model apart, so that a new analysis reruns no other. Every group draws the same trials."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covadj_core.base.fingerprint import fingerprint
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.replicates import Chunk
from covadj_core.study.study import Estimation


class Group(NamedTuple):
    numbers: list[int]
    """Of the estimations that share its fits."""
    experiment: Experiment
    """With those first, and then their fallbacks."""


def groups_of(experiment: Experiment) -> list[Group]:
    numbers: dict[str, list[int]] = {}
    for number, each in enumerate(experiment.estimations):
        numbers.setdefault(fingerprint((each.outcome, each.model or each.analysis)), []).append(number)
    return [Group(own, _part_of(experiment, own)) for own in numbers.values()]


def _part_of(experiment: Experiment, numbers: list[int]) -> Experiment:
    estimations: list[Estimation] = [experiment.estimations[number] for number in numbers]
    outcome = estimations[0].outcome
    by_name = {each.analysis: each for each in experiment.estimations if each.outcome == outcome}
    for each in estimations:  # which grows, since a fallback may have its own
        if each.fallback and each.fallback not in [other.analysis for other in estimations]:
            estimations.append(by_name[each.fallback])
    sources, endpoints = {outcome: experiment.sources[outcome]}, {outcome: experiment.endpoints[outcome]}
    return replace(experiment, sources=sources, endpoints=endpoints, estimations=tuple(estimations))


def as_one_chunk(experiment: Experiment, chunks_by_group: Sequence[Sequence[Chunk]]) -> Chunk:
    """What a simulator of the whole experiment would have given."""
    counts = [len(experiment.rows(each)) for each in experiment.estimations]
    shape = sum(len(chunk.flags) for chunk in chunks_by_group[0]), sum(counts)
    whole = Chunk(np.empty(shape), np.empty(shape), np.empty(shape, np.uint8), Counter(), Counter())
    for group, chunks in zip(groups_of(experiment), chunks_by_group, strict=True):
        places = [sum(counts[:number]) + row for number in group.numbers for row in range(counts[number])]
        for name in ("estimates", "std_errors", "flags"):
            getattr(whole, name)[:, places] = np.concatenate([getattr(each, name)[:, : len(places)] for each in chunks])
        for chunk in chunks:
            whole.failures.update(_renumbered(chunk.failures, places))
            whole.fit_warnings.update(_renumbered(chunk.fit_warnings, group.numbers))
    return whole


def _renumbered(counts: Counter[tuple[int, str]], places: list[int]) -> dict[tuple[int, str], int]:
    return {(places[own], text): count for (own, text), count in counts.items() if own < len(places)}
