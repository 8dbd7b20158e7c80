"""Check a plan's scores against their earlier data and the trial's covariates. Nothing is fitted here."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.contract.guard import GuardedLearner
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.data.selection import Step
from covadj_core.endpoints import endpoint_of
from covadj_core.errors import InputError
from covadj_core.findings import Findings
from covadj_core.fitting.scores import Earlier
from covadj_core.plan.scores import covariates_of
from covadj_core.study.blinded import BlindedStudy
from covadj_core.study.checks.feasibility import check_terms
from covadj_core.study.hashes import hash_of
from covadj_core.study.prognostic.earlier import among, open_earlier, read_outcome, report_under, unfiltered_covariates
from covadj_core.study.prognostic.likeness import coded_alike, warn_of_differences
from covadj_core.study.prognostic.overlap import measure_overlaps
from covadj_core.study.prognostic.score import Score, ScoreRecord

_WHY_NOT = (
    "A score that has seen the trial's outcomes biases the result. Remove the trial from that file: a `where` is "
    "not enough."
)


def with_scores(study: BlindedStudy, findings: Findings, in_process: bool = False) -> BlindedStudy:
    """Its prepared covariates have a stand-in for each score, which serves the checks and never a result."""
    if not study.plan.prognostic:
        return study
    scores = []
    for name in study.plan.prognostic:
        is_readable = set(covariates_of(study.plan.prognostic[name], study.plan).names) <= _names(study.covariates)
        if findings.has_refused("prognostic", name) or not is_readable:
            assert findings.problems  # so the stand-in goes no further
            continue
        own = Findings()
        try:
            scores.append(_open_score(name, study, in_process, own))
        except InputError as error:
            own.problems = list(error.notes)
        report_under(name, own, findings)
    stand_ins = tuple(_stand_in(name, study) for name in study.plan.prognostic)
    return replace(study, scores=tuple(scores), prepared=prepare((*study.covariates, *stand_ins)))


def _open_score(name: str, trial: BlindedStudy, in_process: bool, findings: Findings) -> Score:
    """`findings` take the keys of the earlier data's own plan. Raises InputError."""
    settings = trial.plan.prognostic[name]
    study = open_earlier(name, trial.loaded, covariates_of(settings, trial.plan), findings)
    # First, since any message about the earlier outcomes could otherwise be one about the trial's controls.
    _refuse_the_trial_itself(name, trial, study, findings)
    analysis = study.analyses(None, findings, in_process).get(name)
    rows, y = read_outcome(name, study, findings)
    assert analysis and analysis.model and analysis.learner and analysis.plugin
    (family,) = endpoint_of(settings.outcome).families()
    covariates = tuple(among(each, rows) for each in study.covariates)
    # The rest of the model is how an analysis would use its fits.
    earlier = Earlier(covariates, y, family, replace(analysis.model, layout="blind", folds=1), trial.plan.seed)
    if objection := GuardedLearner(analysis.plugin.name, analysis.learner).objection(y, family):
        findings.refuse(Code.UNSUPPORTED, f"analyses.{name}.options", objection)
    _check_terms(name, earlier, trial, findings)
    if findings.problems:
        raise findings.error()
    warn_of_differences("data", trial.covariates, covariates, findings)
    population, steps = study.population, study.population.steps
    if len(rows) < len(population.table):
        steps += (Step("with an outcome to learn from", len(rows), is_condition=False),)
    sources = (population.table.source, *(join.source for join in population.joins))
    record = ScoreRecord(name, sources, steps, len(rows), _hash(covariates, y))
    filled = {"options": analysis.settings.options, "terms": analysis.settings.terms}
    return Score(record, settings.model_copy(update=filled), earlier, analysis.plugin)


def _refuse_the_trial_itself(name: str, trial: BlindedStudy, study: BlindedStudy, findings: Findings) -> None:
    source = study.population.table.source
    if _is_one_table(trial, study):
        findings.refuse(Code.TRIAL_IN_EARLIER_DATA, "data", f"{source.name} is the trial's own data. {_WHY_NOT}")
        raise findings.error()
    known, used = _names(trial.covariates), _names(study.covariates)
    shared = tuple(each for each in unfiltered_covariates(name, trial.loaded) if each.name in known)
    if not used <= _names(shared):
        findings.remark("The rows that `where` drops could not be read, so the trial was sought only among the others.")
    # Further covariates tell people apart better, but one of them may be coded otherwise.
    views = [shared, tuple(each for each in shared if each.name in used), study.covariates]
    views = [view for view in views if used <= _names(view)]
    alike = [coded_alike(trial.covariates, view) for view in views]
    distinct = {(tuple(each.name for each in view), len(view[0].values)): view for view in views + alike if view}
    for each in chain.from_iterable(measure_overlaps(trial.covariates, view) for view in distinct.values()):
        if each.is_clear:
            message = (
                f"the earlier data seem to contain the trial: {each.matched:,} of its {each.rows:,} participants "
                f"equal a row of {source.name} in {counted(each.covariates, 'covariate')}, where {each.chance:.0%} "
                f"of those rows equal another. {_WHY_NOT}"
            )
            findings.refuse(Code.TRIAL_IN_EARLIER_DATA, "data", message)
            raise findings.error()
    # A covariate that is coded otherwise matches nobody, whoever is in the file. So it rules nothing out.
    if not alike[0]:
        doubt = f"no covariate is coded alike in both files, so nothing shows whether {source.name} contains the trial"
    elif not (finest := next(measure_overlaps(trial.covariates, alike[0]))).is_ruled_out:
        which = "the covariates" if len(alike[0]) == len(views[0]) else "the covariates that are coded alike"
        doubt = (
            f"{which} are too coarse to tell whether {source.name} contains the trial: "
            f"{finest.matched / finest.rows:.0%} of the participants equal one of its rows, and {finest.chance:.0%} of "
            "those equal another"
        )
    else:
        return
    message = f"{doubt}. Make sure that it does not: a score that has seen the trial's outcomes biases the result."
    findings.warn(Code.OVERLAP_UNKNOWN, "data", message)


def _is_one_table(trial: BlindedStudy, study: BlindedStudy) -> bool:
    own, theirs = trial.population.table.source, study.population.table.source
    if own.sha256 is None:
        return bool(study.plan.data.example) and own.name == theirs.name
    return own.sha256 == theirs.sha256 and trial.plan.data.sheet == study.plan.data.sheet


def _check_terms(name: str, earlier: Earlier, trial: BlindedStudy, findings: Findings) -> None:
    terms, key, prepared = earlier.model.candidates, f"analyses.{name}", prepare(earlier.covariates)
    if blank := [each.name for each in prepared.variables if each.missing == len(earlier.y)]:
        message = (
            f"no earlier participant has a value of {listing(blank, 'or')}. Fill that in, or list the other "
            f"covariates in `prognostic.{name}.terms`."
        )
        findings.refuse(Code.MISSING_COLUMN, "data", message)
    elif not Design(prepared, terms).column_names:
        findings.refuse(Code.TOO_FEW, f"{key}.terms", "none of these varies in the earlier data. Use other terms.")
    in_trial = Findings()
    check_terms(key, {"terms": terms}, trial.covariates, trial.prepared, trial.population.table, in_trial)
    findings.problems += (replace(each, message=f"in the trial, {each.message}") for each in in_trial.problems)


def _hash(covariates: tuple[Covariate, ...], y: Floats) -> str:
    # A gap has many patterns of bits, which depend on the reader.
    columns = (np.nan_to_num(each.values, nan=np.inf).astype("<f8") for each in covariates)
    return hash_of([(each.name, each.levels) for each in covariates], *columns, y.astype("<f8"))


def _stand_in(name: str, study: BlindedStudy) -> Covariate:
    """Like the score, it is equal for equal covariates. Otherwise it is noise, and so trips no check."""
    digests = np.full(len(study.population.table), list(study.plan.prognostic).index(name), dtype=np.uint64)
    for covariate in study.covariates:
        digests = pd.util.hash_array(digests ^ np.ascontiguousarray(covariate.values).view(np.uint64))
    return Covariate(name, digests / 2.0**64)


def _names(covariates: tuple[Covariate, ...]) -> set[str]:
    return {each.name for each in covariates}
