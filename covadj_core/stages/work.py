"""What a job is handed, and the function that does it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from covadj_core.data.prepare import Prepared
from covadj_core.runtime import import_late
from covadj_core.stages.files import load

_MODULES = {"simulate": "simulation_jobs", "summarize": "simulation_jobs"}


@dataclass(frozen=True)
class Work:
    stage: str
    key: str
    instruction: Any
    inputs: dict[str, list[Path]]
    outputs: dict[str, Path]

    def do(self) -> None:
        getattr(import_late(f"covadj_core.stages.{_MODULES.get(self.stage, 'jobs')}"), f"{self.stage}_job")(self)

    def read(self, name: str) -> Any:
        return load(self.inputs[name][0])

    def read_all(self, name: str) -> list[Any]:
        return [load(path) for path in self.inputs[name]]

    def prepared(self) -> Prepared:
        return load_prepared(*self.inputs["prepared"])


def load_prepared(variables: Path, matrix: Path) -> Prepared:
    return replace(load(variables), values=np.asarray(np.load(matrix, mmap_mode="r")))
