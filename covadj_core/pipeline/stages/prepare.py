"""The prepared covariates. Their matrix is one file, which every job maps into memory."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from covadj_core.covariates.prepare import Prepared
from covadj_core.pipeline.store.artifacts import load, save, writing

ENDINGS = {"variables": "pkl", "matrix": "npy"}


def store_prepared(outputs: dict[str, Path], prepared: Prepared) -> None:
    with writing(outputs["matrix"]) as temporary, temporary.open("wb") as file:
        # Not np.save, whose error on a full disk does not say so.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(prepared.values))
        file.write(prepared.values.ravel().data)
    save(outputs["variables"], replace(prepared, values=np.empty((0, 0))))


def load_prepared(variables: Path, matrix: Path) -> Prepared:
    return replace(load(variables), values=np.asarray(np.load(matrix, mmap_mode="r")))
