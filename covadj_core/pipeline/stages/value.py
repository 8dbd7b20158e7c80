"""A value that is simply pickled, such as a fold's models or its predictions."""

from pathlib import Path
from pickle import PicklingError

from covadj_core.analysis.task import Failed
from covadj_core.errors import LearnerError
from covadj_core.pipeline.store.artifacts import save
from covadj_core.pipeline.store.tentative import mark

ENDINGS = {"value": "pkl"}


def store_value(outputs: dict[str, Path], value: object) -> None:
    if isinstance(value, Failed):
        mark(outputs["value"], value.text)
    save(outputs["value"], value)


def store_models(outputs: dict[str, Path], models: object, learner: str) -> None:
    try:
        store_value(outputs, models)
    except (PicklingError, AttributeError, TypeError) as error:
        raise LearnerError(f"The model of the learner {learner} does not pickle ({error}).") from error
