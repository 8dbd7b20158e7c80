"""The table of jobs that the Snakefile reads. It loads without NumPy, so a run with nothing to do starts fast."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from covadj_core.stages.files import write_text


def _results(stage: str, table: str) -> dict[str, str]:
    endings = {table: "csv", "frame": "pkl", "report": "html", "manifest": "json"}
    return {name: f"{stage}/{{key}}.{ending}" for name, ending in endings.items()}


# Each stage's files, under the cache.
OUTPUTS = {
    "prepare": {"variables": "prepare/{key}.pkl", "matrix": "prepare/{key}.npy"},
    "fit": {"models": "fit/{key}.pkl"},
    "predict": {"predictions": "predict/{key}.pkl"},
    "estimate": {"result": "estimate/{key}.pkl", "predictions": "estimate/{key}.csv"},
    "report": _results("report", "estimates"),
    "simulate": {"chunk": "simulate/{key}.pkl"},
    "summarize": _results("summarize", "table"),
}


def outputs_of(stage: str, key: str) -> dict[str, str]:
    return {name: pattern.format(key=key) for name, pattern in OUTPUTS[stage].items()}


@dataclass(frozen=True)
class Job:
    stage: str
    title: str
    inputs: dict[str, list[str]]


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

    def save(self, cache: Path) -> None:
        write_text(self.path(cache, self.key), json.dumps(asdict(self)))

    @classmethod
    def load(cls, path: Path) -> "Graph":
        stored = json.loads(path.read_bytes())
        return cls(stored["key"], {key: Job(**job) for key, job in stored["jobs"].items()}, stored["published"])
