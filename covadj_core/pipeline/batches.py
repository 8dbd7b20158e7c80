"""Pack the jobs that must run into batches, which are what Snakemake and a scheduler see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil

from covadj_core.pipeline.graph import STAGES, Graph

# Of the jobs that a scheduler may hold at once, after the first stage and the last have had one each.
SHARES = {"fit": 0.6, "predict": 0.2, "estimate": 0.2, "simulate": 1, "compare": 1}
LEAST_SECONDS_ON_A_CLUSTER = 60
SECONDS_A_CORE = 600
MOST_CORES = 8
SECONDS_WORTH_SHARING = 5
LOCAL_BATCHES_A_STAGE = 200
MEGABYTES_OF_A_WORKER = 600


@dataclass(frozen=True)
class Batch:
    stage: str
    jobs: Sequence[str] = ()
    inputs: Sequence[str] = ()
    """The files of the snapshot that its jobs read."""
    after: Sequence[str] = ()
    """The batches that make their other inputs."""
    cores: int = 1
    seconds: float = 0.0
    longest: float = 0.0
    megabytes: float = 0.0

    def memory(self, cores: int, attempt: int) -> int:
        """In megabytes. Snakemake's own processes take as much as one more worker."""
        return 100 * ceil(attempt * (MEGABYTES_OF_A_WORKER + cores * (MEGABYTES_OF_A_WORKER + self.megabytes)) / 100)

    def minutes(self, cores: int, attempt: int) -> int:
        """Generous, since a learner's cost is known only roughly."""
        return ceil(2 ** (attempt - 1) * (10 + 4 * max(self.seconds / cores, self.longest) / 60))


def pack(graph: Graph, pending: Sequence[str], cores: int, cluster_jobs: int | None) -> dict[str, Batch]:
    """By stage and name, as in fit/score/lasso/fold-2. `cluster_jobs` is None for a run on this machine."""
    batches: dict[str, Batch] = {}
    makers: dict[str, str] = {}
    for stage in STAGES:
        keys = [key for key in pending if graph.jobs[key].stage == stage]
        seconds = [graph.jobs[key].seconds for key in keys]
        most = max(LOCAL_BATCHES_A_STAGE, 8 * cores)
        if cluster_jobs:
            most = max(
                int(min(SHARES.get(stage, 0) * (cluster_jobs - 2), sum(seconds) / LEAST_SECONDS_ON_A_CLUSTER)), 1
            )
        for members in _split(keys, seconds, most):
            name = _name_of(graph, members)
            batches[name] = _batch(graph, members, makers, MOST_CORES if cluster_jobs else 1)
            makers |= {path: name for key in members for path in graph.outputs(key)}
        if keys and not cluster_jobs and len(keys) <= most:
            _share_spare_cores(graph, keys, cores, batches)
    return batches


def by_estimation(graph: Graph, pending: Sequence[str]) -> dict[str, Batch]:
    """The batches of a module, whose names follow from the plan alone. A shared fit is in each that needs it."""
    makers = {path: key for key in graph.jobs for path in graph.outputs(key)}

    def upstream(keys: list[str], stage: str) -> list[str]:
        read = (makers[path] for key in keys for path in graph.jobs[key].inputs if path in makers)
        return [key for key in dict.fromkeys(read) if graph.jobs[key].stage == stage]

    members = {}
    for key, job in graph.jobs.items():
        if job.stage not in ("fit", "predict"):
            members[f"{job.stage}/{job.name}"] = [key]
        if job.stage == "estimate":
            members[f"predict/{job.name}"] = predictions = upstream([key], "predict")
            members[f"fit/{job.name}"] = upstream(predictions, "fit")
    waiting = set(pending)
    members = {name: [key for key in keys if key in waiting] for name, keys in members.items()}
    return {name: _batch(graph, keys, {}, MOST_CORES) for name, keys in members.items() if keys}


def _name_of(graph: Graph, keys: list[str]) -> str:
    first = graph.jobs[keys[0]]
    return f"{first.stage}/{first.name}" + (f"+{len(keys) - 1}" if len(keys) > 1 else "")


def _share_spare_cores(graph: Graph, keys: list[str], cores: int, batches: dict[str, Batch]) -> None:
    """Five long folds on two cores would leave one idle for the last."""
    last = keys[len(keys) - len(keys) % cores :]
    for key in last:
        if graph.jobs[key].seconds > SECONDS_WORTH_SHARING:
            name = _name_of(graph, [key])
            batches[name] = replace(batches[name], cores=min(graph.jobs[key].parts, cores // len(last)))


def _split(keys: list[str], seconds: list[float], most: int) -> Iterator[list[str]]:
    """Into runs of about equal cost. Neighbours share their inputs, so a later batch waits for few earlier ones."""
    if len(keys) <= most:
        yield from ([key] for key in keys)
        return
    total, before, parts = sum(seconds), 0.0, {}
    for key, cost in zip(keys, seconds, strict=True):
        parts[key] = min(int(most * (before + cost / 2) / total), most - 1)
        before += cost
    yield from (list(members) for _, members in groupby(keys, parts.get))


def _batch(graph: Graph, keys: list[str], makers: dict[str, str], most_cores: int) -> Batch:
    jobs = [graph.jobs[key] for key in keys]
    read = dict.fromkeys(path for job in jobs for path in job.inputs)
    seconds = sum(job.seconds for job in jobs)
    return Batch(
        stage=jobs[0].stage,
        jobs=keys,
        inputs=[path for path in read if path.startswith("inputs/")],
        after=list(dict.fromkeys(makers[path] for path in read if path in makers)),
        cores=min(ceil(seconds / SECONDS_A_CORE), len(jobs), most_cores),
        seconds=seconds,
        longest=max(job.seconds for job in jobs),
        megabytes=max(job.megabytes for job in jobs),
    )
