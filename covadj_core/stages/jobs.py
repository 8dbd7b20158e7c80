"""What each rule of an analysis does: read its inputs, call the code that `analyze()` calls, and write its outputs."""

from dataclasses import replace
from pickle import PicklingError

import numpy as np

from covadj_core.data.prepare import prepare
from covadj_core.errors import LearnerError
from covadj_core.layout import ARD, ESTIMATES, REPORT
from covadj_core.modelling.build import build_modeller
from covadj_core.modelling.folds import Split, splits
from covadj_core.modelling.modeller import Modeller
from covadj_core.modelling.summaries import predict_fold
from covadj_core.results.conclude import conclude
from covadj_core.results.manifest import manifest_text
from covadj_core.results.tables import all_warnings, estimates_table
from covadj_core.sample import Sample
from covadj_core.stages.artifacts import content_sha256, save, save_text, writing
from covadj_core.stages.contents import analysis_writers, study_writers
from covadj_core.stages.work import Work


def _modelling(work: Work) -> tuple[Modeller, Sample, Split]:
    (model, repeat, fold), sample = work.instruction, work.read("sample")
    return build_modeller(model, work.prepared()), sample, splits(sample, model, repeat)[fold]


def prepare_job(work: Work) -> None:
    prepared = prepare(work.read("covariates"))
    with writing(work.outputs["matrix"]) as temporary, temporary.open("wb") as file:
        # Not np.save, whose error on a full disk does not say so.
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(prepared.values))
        file.write(prepared.values.ravel().data)
    save(work.outputs["variables"], replace(prepared, values=np.empty((0, 0))))


def fit_job(work: Work) -> None:
    modeller, sample, split = _modelling(work)
    fits = modeller.fit(sample, split, work.threads)
    try:
        save(work.outputs["models"], fits)
    except (PicklingError, AttributeError, TypeError) as error:
        raise LearnerError(f"The model of the learner {modeller.spec.learner} does not pickle ({error}).") from error


def predict_job(work: Work) -> None:
    save(work.outputs["predictions"], predict_fold(*_modelling(work), work.read("models")))


def estimate_job(work: Work) -> None:
    (task, arms, dummy), sample, ids = work.instruction, work.read("sample"), work.read("ids")
    done = conclude(task, sample, work.prepared(), arms, work.read_all("folds"))
    for part, write in analysis_writers(done, ids, arms, dummy).items():
        with writing(work.outputs[part]) as temporary:
            write(temporary)
    save(work.outputs["result"], done.result)


def report_job(work: Work) -> None:
    (overview, names), prepared, results = work.instruction, work.prepared(), work.read_all("results")
    estimates = estimates_table(overview, results)
    files = {ESTIMATES: work.outputs["estimates"], ARD: work.outputs["ard"], REPORT: work.outputs["report"]}
    for name, write in study_writers(overview, prepared, results, estimates).items():
        with writing(files[name]) as temporary:
            write(temporary)
    save(work.outputs["frame"], estimates)
    files |= dict(zip(names, work.inputs["published"], strict=True))
    hashes = {name: content_sha256(path) for name, path in files.items()}
    manifest = manifest_text(overview, work.key, prepared.sha256, hashes, all_warnings(estimates, overview))
    save_text(work.outputs["manifest"], manifest)


JOBS = {"prepare": prepare_job, "fit": fit_job, "predict": predict_job, "estimate": estimate_job, "report": report_job}
