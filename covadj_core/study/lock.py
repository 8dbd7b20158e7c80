"""The lock: a record of everything that decides an analysis and can be fixed before unblinding."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.phrases import counted
from covadj_core.base.versions import core_versions, source_digest
from covadj_core.codes import Code
from covadj_core.covariates.prepare import prepare
from covadj_core.errors import LearnerError, refusal
from covadj_core.findings import Findings
from covadj_core.fitting.scores import Scored
from covadj_core.notes import Note
from covadj_core.plan.paths import lock_path
from covadj_core.plan.roles import AFTER_BASELINE
from covadj_core.plan.schema import Plan
from covadj_core.plan.source import LoadedPlan
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.checks.follow_up import check_follow_up
from covadj_core.study.checks.plan import check_against_arms
from covadj_core.study.deviations import deviations, plan_deviations
from covadj_core.study.hashes import design_hashes, hash_of
from covadj_core.study.locked_plan import what_decides_results
from covadj_core.study.planned_design import simulated_arms
from covadj_core.study.prognostic.fitted import hashes_of, score_here, warnings_of_fit, with_score_columns
from covadj_core.study.prognostic.open import with_scores
from covadj_core.study.prognostic.score import Score
from covadj_core.study.randomization import read_strata
from covadj_core.study.study import LockCheck
from covadj_core.study.subgroups import read_groupings

LOCK_FORMAT, LOCK_VERSION = "covadj-lock", 2
Lock = dict[str, Any]
_OUTSIDE_THE_ARMS = "A run will refuse this, unless they are all outside `treatment.arms`."


def is_locked(loaded: LoadedPlan) -> bool:
    return loaded.file is not None and lock_path(loaded.file).exists()


def make_locks(
    loaded: LoadedPlan, findings: Findings, frame: pd.DataFrame | None = None, fits_scores: bool = True
) -> dict[int, Lock]:
    """By format version. Neither the treatment nor any outcome is read. Raises InputError with every problem found."""
    study = open_blinded(loaded, frame, findings, sees=lambda _, named: named.role not in AFTER_BASELINE)
    study = with_scores(study, findings)
    folds = study.given_folds(findings)
    analyses = study.analyses(None if folds is None else int(folds.max()) + 1, findings)
    read_strata(study.plan, study.population.table, findings)
    read_groupings(study.plan, study.population.table, findings)
    _refuse_what_no_arms_could_mend(study, analyses, findings)
    if findings.problems:
        raise findings.error()
    study, scored = _with_fitted_scores(study, findings) if fits_scores and study.scores else (study, {})
    return {version: _describe(study, analyses, version, scored) for version in range(1, LOCK_VERSION + 1)}


def _with_fitted_scores(study: BlindedStudy, findings: Findings) -> tuple[BlindedStudy, dict[str, Scored]]:
    try:
        with captured_warnings():
            scored = {score.name: score_here(score, study.covariates) for score in study.scores}
    except LearnerError as error:
        raise refusal(Code.UNUSABLE_LEARNER, "prognostic", str(error)) from None
    for note in (note for name, each in scored.items() for note in warnings_of_fit(name, each)):
        findings.warn(note.code, note.subject, note.message)
    covariates = with_score_columns(study.covariates, list(scored), list(scored.values()))
    return replace(study, prepared=prepare(covariates)), scored


def _refuse_what_no_arms_could_mend(
    study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], findings: Findings
) -> None:
    """Left until unblinding, the repair would be a deviation."""
    plan, table = study.plan, study.population.table
    if (plan.treatment.arms or plan.randomization.allocation) and (arms := simulated_arms(plan, table, findings)):
        check_against_arms(plan, arms, findings)
    own = findings.fork()
    check_follow_up(plan, table, study.covariates, analyses, np.arange(len(table)), {}, own)
    findings.join(own, _OUTSIDE_THE_ARMS if plan.treatment.arms else None)
    for name, analysis in analyses.items():
        if analysis.model and 2 * analysis.model.folds > len(table) and not plan.interim:
            findings.refuse(
                Code.TOO_FEW,
                f"analyses.{name}.folds",
                f"{len(table):,} participants cannot give each of {analysis.model.folds:,} folds a member of each arm. "
                "Use fewer folds.",
            )


def read_lock(path: Path) -> Lock:
    try:
        lock = json.loads(path.read_bytes())
    except OSError as error:
        raise refusal(
            Code.INVALID_LOCK, path.name, f"the lock cannot be read ({error.strerror}). Check its permissions."
        ) from None
    except ValueError:
        lock = None
    is_lock = isinstance(lock, dict) and lock.get("format") == LOCK_FORMAT
    if is_lock and isinstance(version := lock.get("format_version"), int) and version > LOCK_VERSION:
        raise refusal(
            Code.NEWER_FORMAT,
            path.name,
            f"a newer covadj wrote this lock, in format {version}, and this one reads up to "
            f"{LOCK_VERSION}. Upgrade covadj.",
        )
    if not is_lock or lock.get("digest") != _digest(lock):
        raise refusal(
            Code.INVALID_LOCK,
            path.name,
            "this lock was edited or damaged, and no longer fits its digest. Restore the one that was "
            "lodged, or remove it to run without a lock.",
        )
    return lock


def check_may_unblind(loaded: LoadedPlan, frame: pd.DataFrame | None, findings: Findings) -> None:
    """Before any arm is read. Raises InputError unless the plan is the one that was locked."""
    if loaded.file is None or not is_locked(loaded):
        message = "a blinded plan must be a file with a lock beside it. Run `covadj lock`, and lodge its digest first."
        findings.refuse(Code.STILL_BLIND, "--unblind", message)
        raise findings.error()
    locked = read_lock(lock_path(loaded.file))
    now = make_locks(loaded, Findings(list(findings.problems), origins=findings.origins), frame, fits_scores=False)
    if found := plan_deviations(locked, now[locked["format_version"]]):
        listed = "".join(f"\n  {each}" for each in found)
        repair = "Undo that, or amend the lock with `covadj lock --replace` and lodge its new digest."
        raise refusal(Code.STILL_BLIND, "--unblind", f"the plan differs from its lock:{listed}\n{repair}")


def check_lock(study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], findings: Findings) -> LockCheck | None:
    """None if no lock lies beside the plan."""
    if study.loaded.file is None or not (path := lock_path(study.loaded.file)).exists():
        return None
    locked = read_lock(path)
    now = _describe(study, analyses, locked["format_version"], {})
    if found := deviations(locked, now):
        findings.warnings.append(deviation_warning(len(found)))
    plan_deviates = bool(plan_deviations(locked, now))
    return LockCheck(path.name, locked["digest"], found, plan_deviates, locked.get("prognostic", {}))


def deviation_warning(count: int) -> Note:
    message = (
        f"this analysis is not the one that was locked: it has {counted(count, 'deviation')}. "
        "Undo each, or explain it in the study report."
    )
    return Note(Code.LOCK_DEVIATION, message, "lock")


def _describe(
    study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], version: int, scored: dict[str, Scored]
) -> Lock:
    """A lock is compared by the rule of its own version."""
    provenance, plan = study.provenance(analyses, Findings()), study.plan
    sources: dict[str, set[str]] = {"covadj": {source_digest("covadj_core")}}
    for plugin in study.plugins(analyses):
        sources.setdefault(plugin.name, set()).update(plugin.source_digests() if version == 1 else plugin.identity()[1])
    lock = {
        "format": LOCK_FORMAT,
        "format_version": version,
        "digest": "",
        "seed": plan.seed,
        "plan": what_decides_results(provenance.plan_json()),
        "versions": {"covadj": {"covadj": core_versions()["covadj"]}, **provenance.learner_versions},
        "source_sha256": {name: hash_of(sorted(digests)) for name, digests in sources.items()},
    }
    if study.scores:
        lock["prognostic"] = {each.name: _of_score(each, scored.get(each.name), plan) for each in study.scores}
    # Over interim looks the participants grow in number, so only the plan is fixed.
    lock = json.loads(json.dumps(lock | ({"population": None} if plan.interim else _of_participants(study))))
    return lock | {"digest": _digest(lock)}


def _of_score(score: Score, scored: Scored | None, plan: Plan) -> Lock:
    hashes = {"data_sha256": score.record.data_sha256} | (hashes_of(scored) if scored else {})
    if plan.interim:  # the scores of the earlier participants then stand for those of a trial that grows
        hashes.pop("scores_sha256", None)
    return hashes


def _of_participants(study: BlindedStudy) -> Lock:
    plan, table = study.plan, study.population.table
    return {
        "population": len(table),
        "ids_sha256": hash_of(study.population.ids),
        "covariates_sha256": study.prepared.sha256,
        "columns_sha256": {
            **design_hashes(plan, table),
            **{name: _covariate_hash(study, name) for name in plan.covariates.names},
        },
    }


def _covariate_hash(study: BlindedStudy, name: str) -> str:
    variables = [each for each in study.prepared.variables if each.covariate == name]
    rows = (study.prepared.values[each.position].astype("<f8") for each in variables if each.position is not None)
    return hash_of([each.record() | {"position": None} for each in variables], *rows)


def _digest(lock: Lock) -> str:
    return hash_of({key: value for key, value in lock.items() if key != "digest"})
