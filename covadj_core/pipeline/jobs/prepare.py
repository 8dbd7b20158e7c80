"""Blinded preparation."""

from dataclasses import replace

import numpy as np

from covadj_core.covariates.prepare import prepare
from covadj_core.pipeline.store.artifacts import save, writing
from covadj_core.pipeline.work import Work


def run(work: Work) -> None:
    prepared = prepare(work.read("covariates"))
    with writing(work.outputs["matrix"]) as temporary, temporary.open("wb") as file:
        # Not np.save, whose error on a full disk does not say so.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(prepared.values))
        file.write(prepared.values.ravel().data)
    save(work.outputs["variables"], replace(prepared, values=np.empty((0, 0))))
