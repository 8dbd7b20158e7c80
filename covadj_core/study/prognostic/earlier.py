"""Read a score's earlier data as a study of their own, and report what is found under the score's keys."""

from dataclasses import replace

import numpy as np

from covadj_core.base.arrays import Floats, Ints
from covadj_core.codes import Code
from covadj_core.covariates.read import Covariate
from covadj_core.data.sources import read_source
from covadj_core.endpoints import endpoint_of
from covadj_core.errors import InputError
from covadj_core.findings import Findings
from covadj_core.notes import Note
from covadj_core.plan.columns import wanted_columns
from covadj_core.plan.roles import Role, without_spare_derivations
from covadj_core.plan.schema import Covariates, Plan
from covadj_core.plan.scores import UNBUILT_MISSING_RULES, earlier_plan
from covadj_core.plan.source import LoadedPlan
from covadj_core.study.blinded import BlindedStudy, open_blinded
from covadj_core.study.samples import read_observations, with_rule_applied

LEAST_TO_LEARN = 20
_OF_A_TRIAL_ALONE = (Code.NOT_BLIND, Code.MANY_MISSING)
"""Whoever the earlier data keep, the trial's result stays valid."""


def open_earlier(name: str, trial: LoadedPlan, covariates: Covariates, findings: Findings) -> BlindedStudy:
    """Raises InputError."""
    plan = _as_its_files_need(earlier_plan(name, trial.plan, covariates), trial, findings)
    study = open_blinded(LoadedPlan(plan, trial.file), None, findings, lambda _, named: named.role != Role.TREATMENT)
    if findings.problems:
        raise findings.error()
    return study


def unfiltered_covariates(name: str, trial: LoadedPlan) -> tuple[Covariate, ...]:
    """Each covariate of the trial that the earlier data have, before their `where`. None if those cannot be read.

    Rows that the `where` drops may hold anything, so nothing is refused here. No outcome is used.
    """
    plan = earlier_plan(name, trial.plan, trial.plan.covariates)
    data = plan.data.model_copy(update={"where": {}, "id": plan.data.id if plan.data.join else None})
    try:
        plan = _as_its_files_need(plan.model_copy(update={"data": data}), trial, Findings())
        loaded = LoadedPlan(plan, trial.file)
        study = open_blinded(loaded, None, Findings(), lambda *_: False, lambda _, named: named.outcome is None)
    except InputError:
        return ()
    return study.covariates


def _as_its_files_need(plan: Plan, trial: LoadedPlan, findings: Findings) -> Plan:
    """A column that the trial derives may be in the earlier data already."""
    if plan.derive:
        names = {*read_source(plan.data, trial.folder, None, wanted_columns(plan)).names, *plan.data.joined_names}
        for column in (each for each in plan.derive if each in names):
            findings.remark(f"Column {column} was read as it stands, and not derived.")
        plan = plan.model_copy(update={"derive": {new: text for new, text in plan.derive.items() if new not in names}})
    return without_spare_derivations(plan)


def read_outcome(name: str, study: BlindedStudy, findings: Findings) -> tuple[Ints, Floats]:
    """The rows to learn from, and their outcomes. Raises InputError."""
    table, key, endpoint = study.population.table, f"outcomes.{name}", endpoint_of(study.plan.outcomes[name])
    rows = np.flatnonzero(study.members[name]) if name in study.members else np.arange(len(table))
    observations = read_observations(key, endpoint, table.take(rows), None, findings, UNBUILT_MISSING_RULES)
    if observations is None or findings.problems:
        raise findings.error()
    y = with_rule_applied(endpoint, observations)[0]
    rows, y = rows[~np.isnan(y)], y[~np.isnan(y)]
    if len(y) < LEAST_TO_LEARN:
        message = f"{len(y)} earlier participants have this outcome, and a score needs {LEAST_TO_LEARN}. Check `where`."
        findings.refuse(Code.TOO_FEW, key, message)
    elif np.ptp(y) == 0:
        message = "every earlier participant has the same outcome, so there is nothing to learn. Check the column."
        findings.refuse(Code.TOO_FEW, key, message)
    if findings.problems:
        raise findings.error()
    return rows, y


def among(covariate: Covariate, rows: Ints) -> Covariate:
    """With only the levels that these rows have, in the order of their first appearance."""
    values = covariate.values[rows]
    if covariate.levels is None:
        return replace(covariate, values=values)
    present, first, codes = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    levels = tuple(covariate.levels[int(code)] for code in present[order])
    return Covariate(covariate.name, np.argsort(order)[codes].astype(np.float64), levels)


def report_under(name: str, own: Findings, findings: Findings) -> None:
    """`own` name the keys of the earlier data's plan, which the user never wrote."""
    findings.problems += (_rekeyed(name, note) for note in own.problems)
    for note in (_rekeyed(name, each) for each in own.warnings if each.code not in _OF_A_TRIAL_ALONE):
        findings.warn(note.code, note.subject, note.message)
    for note in own.remarks:
        findings.remark(f"In the earlier data of {name}: {note.message}")


def _rekeyed(name: str, note: Note) -> Note:
    subject, message = note.subject, note.message.replace("`data.", f"`prognostic.{name}.data.")
    if subject.startswith(f"outcomes.{name}"):
        part = "outcome" + subject.removeprefix(f"outcomes.{name}")
    elif subject.startswith(f"analyses.{name}."):
        part = subject.removeprefix(f"analyses.{name}.")
    elif subject.partition(".")[0] == "data":
        part = subject
    elif note.code == Code.MISSING_COLUMN and subject.startswith("covariates"):
        part = "data"
        message = (
            f"the earlier data lack a covariate. {message.removesuffix(' Remove it.')} Give it the trial's name there, "
            f"or list the other covariates in `prognostic.{name}.terms`."
        )
    else:
        part, message = "data", f"for `{subject}`, {message}" if subject else message
    path = ("prognostic", name, *part.split("."))
    return replace(note, subject=f"prognostic.{name}.{part}", message=message, path=path, scope=None)
