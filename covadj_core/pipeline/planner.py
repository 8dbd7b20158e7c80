"""Collect jobs under their keys, and freeze them with their inputs into the cache."""

from dataclasses import is_dataclass
from pathlib import Path

from covadj_core.covariates.read import Covariate
from covadj_core.pipeline import costs
from covadj_core.pipeline.store.artifacts import is_whole, save
from covadj_core.pipeline.code_digests import code_digest
from covadj_core.pipeline.graph import Graph, Job, outputs_of
from covadj_core.pipeline.keys import code_of_stage, key_of

Inputs = dict[str, list[str]]


class Planner:
    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._jobs: dict[str, Job] = {}
        self._instructions: dict[str, object] = {}
        self._last = ""

    def add(
        self,
        stage: str,
        title: str,
        cost: costs.Cost,
        inputs: Inputs,
        instruction: object = None,
        code: object = None,
        columns: object = None,
    ) -> dict[str, str]:
        """The job's outputs, by name. `columns` identifies the part of the prepared covariates that it reads."""
        # The inputs' paths hold their own keys, so this key covers everything upstream.
        deciding = inputs if columns is None else {**inputs, "prepared": columns}
        self._last = key = key_of(stage, deciding, instruction, code, code_of_stage(stage))
        self._jobs.setdefault(key, Job(stage, title, inputs, *cost))
        self._instructions[key] = instruction
        return outputs_of(stage, key)

    def add_preparation(self, covariates: tuple[Covariate, ...]) -> list[str]:
        cost = costs.preparation(sum(len(covariate.values) for covariate in covariates))
        inputs = {"covariates": [self.store("covariates", covariates)]}
        return list(self.add("prepare", "the covariates", cost, inputs).values())

    def store(self, kind: str, value: object) -> str:
        # A pickle also holds what its class has worked out and cached.
        code = code_digest(type(value).__module__ if is_dataclass(value) else Covariate.__module__)
        name = f"inputs/{kind}-{key_of(value, code)}.pkl"
        if not is_whole(self._cache / name):
            save(self._cache / name, value)
        return name

    def finish(self, published: dict[str, str]) -> Graph:
        """The job added last is the one that the run ends with."""
        graph = Graph(self._last, self._jobs, published)
        save(self._cache / graph.instructions, self._instructions)
        graph.save(self._cache)
        return graph
