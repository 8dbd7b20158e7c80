"""What a job is handed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from covadj_core.covariates.prepare import Prepared
from covadj_core.pipeline.store.artifacts import load


@dataclass(frozen=True)
class Work:
    key: str
    instruction: Any
    inputs: dict[str, list[Path]]
    outputs: dict[str, Path]
    threads: int

    def read(self, name: str) -> Any:
        return load(self.inputs[name][0])

    def read_all(self, name: str) -> list[Any]:
        return [load(path) for path in self.inputs[name]]

    def prepared(self) -> Prepared:
        return load_prepared(*self.inputs["prepared"])


def load_prepared(variables: Path, matrix: Path) -> Prepared:
    return replace(load(variables), values=np.asarray(np.load(matrix, mmap_mode="r")))
