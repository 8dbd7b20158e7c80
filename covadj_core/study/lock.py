"""The lock: a record of everything that decides an analysis and can be fixed before unblinding."""

import json
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from covadj_core.base.phrases import counted
from covadj_core.base.versions import core_versions, source_digest
from covadj_core.codes import Code
from covadj_core.data.cells import read_labels
from covadj_core.errors import refusal
from covadj_core.findings import Findings
from covadj_core.plan.load import PlanSource
from covadj_core.plan.paths import lock_path
from covadj_core.plan.roles import Role
from covadj_core.study.analyses import ResolvedAnalysis
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.checks.follow_up import check_follow_up
from covadj_core.study.deviations import deviations
from covadj_core.study.locked_plan import what_decides_results
from covadj_core.study.planned_design import simulated_arms
from covadj_core.study.randomization import read_strata
from covadj_core.study.study import LockCheck

LOCK_FORMAT, LOCK_VERSION = "covadj-lock", 2
Lock = dict[str, Any]
_OUTSIDE_THE_ARMS = "A run will refuse this, unless they are all outside `treatment.arms`."


def is_locked(source: PlanSource) -> bool:
    return not isinstance(source, Mapping) and lock_path(Path(source)).exists()


def make_locks(plan: Path, findings: Findings) -> dict[int, Lock]:
    """By format version. Neither the treatment nor any outcome is read. Raises InputError with every problem found."""
    study = open_blinded(plan, None, findings, sees=lambda _, named: named.role not in (Role.TREATMENT, Role.OUTCOME))
    folds = study.given_folds(findings)
    analyses = study.analyses(None if folds is None else int(folds.max()) + 1, findings)
    read_strata(study.plan, study.population.table, findings)
    _refuse_what_no_arms_could_mend(study, analyses, findings)
    if findings.problems:
        raise findings.error()
    return {version: _describe(study, analyses, version) for version in range(1, LOCK_VERSION + 1)}


def _refuse_what_no_arms_could_mend(
    study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], findings: Findings
) -> None:
    """Left until unblinding, the repair would be a deviation."""
    plan, table = study.plan, study.population.table
    if plan.treatment.arms or plan.randomization.allocation:
        simulated_arms(plan, table, findings)
    own = findings.fork()
    check_follow_up(plan, table, study.covariates, analyses, np.arange(len(table)), {}, own)
    findings.join(own, _OUTSIDE_THE_ARMS if plan.treatment.arms else None)
    for name, analysis in analyses.items():
        if analysis.model and 2 * analysis.model.folds > len(table):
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


def check_lock(
    source: PlanSource, study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], findings: Findings
) -> LockCheck | None:
    """None if no lock lies beside the plan."""
    if isinstance(source, Mapping) or not (path := lock_path(Path(source))).exists():
        return None
    locked = read_lock(path)
    if found := deviations(locked, _describe(study, analyses, locked["format_version"])):
        findings.warn(
            Code.LOCK_DEVIATION,
            "lock",
            f"this analysis is not the one that was locked: it has {counted(len(found), 'deviation')}. "
            "Undo each, or explain it in the study report.",
        )
    return LockCheck(path.name, locked["digest"], found)


def _describe(study: BlindedStudy, analyses: dict[str, ResolvedAnalysis], version: int) -> Lock:
    """A lock is compared by the rule of its own version."""
    provenance, plan, table = study.provenance(analyses, Findings()), study.plan, study.population.table
    sources: dict[str, set[str]] = {"covadj": {source_digest("covadj_core")}}
    for plugin in (analysis.plugin for analysis in analyses.values() if analysis.plugin):
        sources.setdefault(plugin.name, set()).update(plugin.source_digests() if version == 1 else plugin.identity()[1])
    design_columns = (*plan.randomization.strata, *filter(None, [plan.data.fold_column]))
    lock = {
        "format": LOCK_FORMAT,
        "format_version": version,
        "digest": "",
        "seed": plan.seed,
        "plan": what_decides_results(provenance.plan_json()),
        "versions": {"covadj": {"covadj": core_versions()["covadj"]}, **provenance.learner_versions},
        "source_sha256": {name: _hash(sorted(digests)) for name, digests in sources.items()},
        "population": len(table),
        "ids_sha256": _hash(study.population.ids),
        "covariates_sha256": study.prepared.sha256,
        "columns_sha256": {
            **{name: _design_hash(study, name) for name in design_columns},
            **{name: _covariate_hash(study, name) for name in plan.covariates.names},
        },
    }
    lock = json.loads(json.dumps(lock))
    return lock | {"digest": _digest(lock)}


def _design_hash(study: BlindedStudy, column: str) -> str:
    labels = read_labels(study.population.table, column)
    return _hash(labels.names, labels.codes.astype("<i8"))


def _covariate_hash(study: BlindedStudy, name: str) -> str:
    variables = [each for each in study.prepared.variables if each.covariate == name]
    rows = (study.prepared.values[each.position].astype("<f8") for each in variables if each.position is not None)
    return _hash([each.record() | {"position": None} for each in variables], *rows)


def _hash(described: object, *arrays: np.ndarray) -> str:
    digest = sha256(json.dumps(described, sort_keys=True).encode())
    for array in arrays:
        digest.update(array.data)
    return digest.hexdigest()


def _digest(lock: Lock) -> str:
    return _hash({key: value for key, value in lock.items() if key != "digest"})
