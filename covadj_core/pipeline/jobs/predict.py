"""Predict one fold's participants under every arm."""

from covadj_core.fitting.summaries import predict_fold
from covadj_core.pipeline.store.artifacts import save
from covadj_core.pipeline.jobs.fit import modelling_of
from covadj_core.pipeline.work import Work


def run(work: Work) -> None:
    save(work.outputs["predictions"], predict_fold(*modelling_of(work), work.read("models")))
