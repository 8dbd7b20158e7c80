"""A task is a call whose arguments may be the values of other tasks."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from covadj_core.errors import LearnerError


class Node:
    """Something with a value."""


@dataclass(frozen=True)
class Given(Node):
    """A value that the runner supplies."""

    name: str


THREADS = Given("threads")
"""How many a task may use. It changes no result."""


class Place(NamedTuple):
    """What a task serves. One that several analyses share has the place of the first."""

    outcome: str
    analysis: str
    fold: int | None = None
    repeat: int | None = None
    """None if there is only one."""

    def __str__(self) -> str:
        numbered = (f"{word} {number}" for word, number in self.numbers())
        return ", ".join([f"outcome {self.outcome}", f"analysis {self.analysis}", *numbered])

    def numbers(self) -> list[tuple[str, int]]:
        """Counting from 1."""
        return [(word, each + 1) for word, each in (("repeat", self.repeat), ("fold", self.fold)) if each is not None]


class Failed(NamedTuple):
    """The value of a tolerant task whose learner raised an error."""

    kind: str
    """The error's class. Its text, which could hold anything, is only for the log."""
    text: str


class Task(Node):
    """Its function is pure, and is defined at the top of a module.

    The workflow caches a task that has a `stage`, and does any other again within each job that needs it.
    A `tolerant` task gives `Failed` if a learner raises an error in it, or in one of its inputs.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        stage: str = "",
        place: Place | None = None,
        tolerant: bool = False,
    ) -> None:
        self.function, self.arguments, self.stage, self.place, self.tolerant = (
            function,
            arguments,
            stage,
            place,
            tolerant,
        )
        self.inputs = [each for each in arguments if isinstance(each, Node)]

    def call(self, values: Mapping[Node, Any]) -> Any:
        arguments = [values[each] if isinstance(each, Node) else each for each in self.arguments]
        return _tolerantly(self.function, arguments) if self.tolerant else self.function(*arguments)


def _tolerantly(function: Callable[..., Any], arguments: list[Any]) -> Any:
    if failed := next((each for each in arguments if isinstance(each, Failed)), None):
        return failed
    try:
        return function(*arguments)
    except LearnerError as error:
        if error.is_the_machines:
            raise
        return Failed(type(error.__cause__ or error).__name__, str(error))


def listed(*values: Any) -> list[Any]:
    return list(values)


def in_order(targets: Iterable[Node], known: Container[Node] = ()) -> list[Task]:
    """The tasks that the targets need, each after its inputs."""
    found: dict[Task, None] = {}

    def visit(node: Node) -> None:
        if isinstance(node, Task) and node not in found and node not in known:
            for each in node.inputs:
                visit(each)
            found[node] = None

    for target in targets:
        visit(target)
    return list(found)
