"""Cut tasks into jobs, give each its key, and freeze them with their inputs into the cache."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from covadj_core.analysis.task import Given, Node, Task
from covadj_core.covariates.read import Covariate
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import Graph, Job
from covadj_core.pipeline.job_inputs import OUTPUTS, CacheFile
from covadj_core.pipeline.keys import all_code, key_of
from covadj_core.pipeline.stages import prepare
from covadj_core.pipeline.store.artifacts import is_whole, load, save


class Label(NamedTuple):
    stage: str
    name: str
    title: str


class _InJob(NamedTuple):
    """A node as a job has it: all that is cached upstream is read from files."""

    node: Node
    key: str
    files: tuple[str, ...] = ()


class Planner:
    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._jobs: dict[str, Job] = {}
        self._tasks: dict[str, Node] = {}
        self._in_jobs: dict[Node, _InJob] = {}

    def store(self, kind: str, value: object) -> CacheFile:
        """An input of the run."""
        name = f"inputs/{kind}-{key_of(value)}.pkl"
        if not is_whole(self._cache / name):
            save(self._cache / name, value)
        return CacheFile(name)

    def substitute(self, node: Node, reader: Task) -> None:
        """From now on, jobs get the node's value from `reader`."""
        self._in_jobs[node] = self._in_job(reader)

    def identify(self, task: Task, deciding: object) -> None:
        """For a task that uses only a part of its inputs: `deciding` takes their place in its key."""
        self._in_jobs[task] = self._in_job(task)._replace(key=key_of(deciding, task.function.__module__))

    def add(
        self, label: Label, cost: costs.Cost, writer: Task, endings: Mapping[str, str], code: object = None
    ) -> dict[str, CacheFile]:
        """A job whose task writes a file with each of these endings. `code` is any that its imports do not show."""
        return self._outputs(self._add(label, cost, writer, endings, code))

    def add_preparation(self, task: Task, covariates: tuple[Covariate, ...]) -> list[CacheFile]:
        """Its only input is the covariates, which is what makes it blind."""
        self.substitute(task.inputs[0], Task(load, self.store("covariates", covariates)))
        label, cost = Label("prepare", "covariates", "the covariates"), costs.preparation(covariates)
        files = list(self.add(label, cost, Task(prepare.store_prepared, OUTPUTS, task), prepare.ENDINGS).values())
        self.substitute(task, Task(prepare.load_prepared, *files))
        return files

    def finish(
        self, label: Label, cost: costs.Cost, writer: Task, names: Iterable[str], earlier: Mapping[str, CacheFile]
    ) -> Graph:
        """Add the last job, which writes the files that are published under `names`, beside the `earlier` ones."""
        own = {name: f"{number}{Path(name).suffix}" if "/" in name else name for number, name in enumerate(names)}
        key = self._add(label, cost, writer, own | {"value": "pkl"}, all_code())
        published = {**earlier, **{name: file for name, file in self._outputs(key).items() if name in own}}
        graph = Graph(key, self._jobs, {name: file.name for name, file in published.items()})
        save(self._cache / graph.tasks, self._tasks)
        graph.save(self._cache)
        return graph

    def _add(self, label: Label, cost: costs.Cost, writer: Task, endings: Mapping[str, str], code: object) -> str:
        task, key, files = self._in_job(writer)
        key = key_of((key, code))
        outputs = {name: f"{label.stage}/{key}.{ending}" for name, ending in endings.items()}
        self._jobs.setdefault(key, Job(*label, list(files), outputs, *cost))
        self._tasks.setdefault(key, task)
        return key

    def _outputs(self, key: str) -> dict[str, CacheFile]:
        return {name: CacheFile(path) for name, path in self._jobs[key].outputs.items()}

    def _in_job(self, node: Node) -> _InJob:
        if node not in self._in_jobs:
            self._in_jobs[node] = self._rebuilt(node) if isinstance(node, Task) else _given(node)
        return self._in_jobs[node]

    def _rebuilt(self, task: Task) -> _InJob:
        """The paths of its files hold their own keys, so its key covers everything upstream."""
        arguments, deciding, files = [], [], list[str]()
        for argument in task.arguments:
            if isinstance(argument, Node):
                node, key, own_files = self._in_job(argument)
                arguments.append(node)
                deciding.append(key)
                files += own_files
            else:
                arguments.append(argument)
                deciding.append(argument)
        key = key_of((task.function.__qualname__, task.tolerant, deciding), task.function.__module__)
        return _InJob(Task(task.function, *arguments, tolerant=task.tolerant), key, tuple(dict.fromkeys(files)))


def _given(node: Node) -> _InJob:
    assert isinstance(node, Given)
    return _InJob(node, node.name, (node.name,) if isinstance(node, CacheFile) else ())
