"""The table of jobs that the Snakefile reads. It loads without NumPy, so a run with nothing to do starts fast."""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from covadj_core.pipeline.store.artifacts import load_text, save_text


def _results(stage: str, table: str) -> dict[str, str]:
    endings = {table: "csv", "frame": "pkl", "report": "html", "manifest": "json"}
    return {name: f"{stage}/{{key}}.{ending}" for name, ending in endings.items()}


# Each stage's files, under the cache.
OUTPUTS = {
    "prepare": {"variables": "prepare/{key}.pkl", "matrix": "prepare/{key}.npy"},
    "fit": {"models": "fit/{key}.pkl"},
    "predict": {"predictions": "predict/{key}.pkl"},
    "estimate": {
        "result": "estimate/{key}.pkl",
        "predictions": "estimate/{key}.csv",
        "participants": "estimate/{key}.audit.csv",
        "method": "estimate/{key}.json",
    },
    "report": _results("report", "estimates") | {"ard": "report/{key}.ard.csv"},
    "simulate": {"chunk": "simulate/{key}.pkl"},
    "summarize": _results("summarize", "table"),
}


def module_of(stage: str) -> str:
    return f"covadj_core.pipeline.jobs.{stage}"


def outputs_of(stage: str, key: str) -> dict[str, str]:
    return {name: pattern.format(key=key) for name, pattern in OUTPUTS[stage].items()}


@dataclass(frozen=True)
class Job:
    stage: str
    title: str
    inputs: dict[str, list[str]]
    seconds: float
    """A rough estimate, as is the memory beyond that of an idle worker."""
    megabytes: float
    parts: int
    """How many cores it can use."""

    @property
    def files_read(self) -> list[str]:
        return [path for paths in self.inputs.values() for path in paths]


@dataclass(frozen=True)
class Graph:
    key: str
    """That of the last job, and so of the whole run."""
    jobs: dict[str, Job]
    published: dict[str, str]
    """Each file of the results folder, with its source in the cache."""

    @staticmethod
    def path(cache: Path, key: str) -> Path:
        return cache / "runs" / f"{key}.json"

    @property
    def instructions(self) -> str:
        """The file with each job's slice of the plan."""
        return f"runs/{self.key}.pkl"

    @property
    def final_table(self) -> str:
        """The published table as a DataFrame, for the terminal."""
        return outputs_of(self.jobs[self.key].stage, self.key)["frame"]

    def outputs(self, key: str) -> list[str]:
        return list(outputs_of(self.jobs[key].stage, key).values())

    def pending(self, is_there: Callable[[str], bool], forced: Collection[str] = ()) -> list[str]:
        """The jobs that must run, in order: those that make a file which is needed and absent, and forced stages."""
        keys = self._forced(forced)
        # The manifest holds the hash of every published file, so it is written again if any of them is.
        needed = {*self.published.values(), *self.outputs(self.key)}
        if not all(map(is_there, needed)):
            keys.add(self.key)
        for key, job in reversed(self.jobs.items()):
            if key in keys or not all(is_there(path) for path in self.outputs(key) if path in needed):
                keys.add(key)
                needed.update(job.files_read)
        return [key for key in self.jobs if key in keys]

    def _forced(self, stages: Collection[str]) -> set[str]:
        """The jobs of these stages, and all that follow from them."""
        keys, remade = set[str](), set[str]()
        for key, job in self.jobs.items() if stages else ():
            if job.stage in stages or not remade.isdisjoint(job.files_read):
                keys.add(key)
                remade.update(self.outputs(key))
        return keys

    def save(self, cache: Path) -> None:
        save_text(self.path(cache, self.key), json.dumps(self, default=vars))

    @classmethod
    def load(cls, cache: Path, key: str) -> "Graph":
        stored = json.loads(load_text(cls.path(cache, key)))
        return cls(key, {key: Job(**job) for key, job in stored["jobs"].items()}, stored["published"])
