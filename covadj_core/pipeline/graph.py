"""The table of jobs that the Snakefile reads. It loads without NumPy, so a run with nothing to do starts fast."""

import json
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from covadj_core.pipeline.store.artifacts import load_text, save_text

STAGES = ("score", "prepare", "fit", "predict", "estimate", "report", "simulate", "compare", "summarize")
"""Each has a rule, and a folder of the cache."""


@dataclass(frozen=True)
class Job:
    """A task of the workflow. Its key names its files."""

    stage: str
    name: str
    """Such as score/lasso/fold-2, for receipts and logs."""
    title: str
    inputs: list[str]
    outputs: dict[str, str]
    """Like the inputs, these are paths within the cache."""
    seconds: float
    """A rough estimate, as is the memory beyond that of an idle worker."""
    megabytes: float
    parts: int
    """How many cores it can use."""


def job_name(*parts: str) -> str:
    """Users' names as a path that Snakemake, a shell and SLURM all take as it is."""
    return "/".join(map(_plain, parts))


def _plain(name: str) -> str:
    plain = re.sub(r"^-|[^\w-]+", "_", name)[:40]
    return plain if plain == name else f"{plain}.{sha256(name.encode()).hexdigest()[:8]}"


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
    def tasks(self) -> str:
        """The file with each job's task."""
        return f"runs/{self.key}.pkl"

    @property
    def final_tables(self) -> str:
        """Published tables as DataFrames, by their files' names, for the terminal."""
        return self.jobs[self.key].outputs["value"]

    def outputs(self, key: str) -> list[str]:
        return list(self.jobs[key].outputs.values())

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
                needed.update(job.inputs)
        return [key for key in self.jobs if key in keys]

    def _forced(self, stages: Collection[str]) -> set[str]:
        """The jobs of these stages, and all that follow from them."""
        keys, remade = set[str](), set[str]()
        for key, job in self.jobs.items() if stages else ():
            if job.stage in stages or not remade.isdisjoint(job.inputs):
                keys.add(key)
                remade.update(self.outputs(key))
        return keys

    def save(self, cache: Path) -> None:
        save_text(self.path(cache, self.key), json.dumps(self, default=vars))

    @classmethod
    def load(cls, cache: Path, key: str) -> "Graph":
        stored = json.loads(load_text(cls.path(cache, key)))
        return cls(key, {key: Job(**job) for key, job in stored["jobs"].items()}, stored["published"])
