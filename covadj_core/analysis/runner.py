"""Carry out tasks in this process."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from covadj_core.analysis.task import Node, Task, in_order
from covadj_core.errors import LearnerError


class Step(NamedTuple):
    task: Task
    spent: list[Node]
    """The values that no later step needs, which may be large."""


def steps_to(targets: Sequence[Node], known: Container[Node]) -> list[Step]:
    steps = [Step(task, []) for task in in_order(targets, known)]
    last_uses = {node: step for step in steps for node in step.task.inputs}
    for target in targets:
        last_uses.pop(target, None)
    for node, step in last_uses.items():
        step.spent.append(node)
    return steps


def compute(targets: Sequence[Node], known: Mapping[Node, Any]) -> list[Any]:
    """The targets' values. `known` holds the givens, and any task that is not to be done."""
    values = dict(known)
    for task, spent in steps_to(targets, known):
        try:
            values[task] = task.call(values)
        except LearnerError as error:
            if task.place is None:
                raise
            raise LearnerError(f"{task.place}: {error}") from error
        for node in spent:
            del values[node]
    return [values[target] for target in targets]
