"""Fit one fold's models."""

from pickle import PicklingError

from covadj_core.errors import LearnerError
from covadj_core.fitting.build import build_modeller
from covadj_core.fitting.folds import Split, splits
from covadj_core.fitting.modeller import Modeller
from covadj_core.base.sample import Sample
from covadj_core.pipeline.store.artifacts import save
from covadj_core.pipeline.work import Work


def modelling_of(work: Work) -> tuple[Modeller, Sample, Split]:
    (model, repeat, fold), sample = work.instruction, work.read("sample")
    return build_modeller(model, work.prepared()), sample, splits(sample, model, repeat)[fold]


def run(work: Work) -> None:
    modeller, sample, split = modelling_of(work)
    fits = modeller.fit(sample, split, work.threads)
    try:
        save(work.outputs["models"], fits)
    except (PicklingError, AttributeError, TypeError) as error:
        raise LearnerError(f"The model of the learner {modeller.spec.learner} does not pickle ({error}).") from error
