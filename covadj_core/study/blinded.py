"""The part of a study that needs no arms and no outcomes: the plan, the population and its prepared covariates."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from covadj_core.base.arrays import Bools, Ints
from covadj_core.base.versions import environment
from covadj_core.codes import Code
from covadj_core.contract.registry import Plugin
from covadj_core.covariates.prepare import Prepared, prepare
from covadj_core.covariates.read import Covariate, read_covariates
from covadj_core.data.companions import check_companions
from covadj_core.data.derivation import Deriver
from covadj_core.data.join import read_joins
from covadj_core.data.population import Population, select_population
from covadj_core.data.readings import Reading, read_columns
from covadj_core.data.selection import conditions_in, select
from covadj_core.data.sources import read_source
from covadj_core.data.stray_rows import check_stray_rows
from covadj_core.data.table import Table
from covadj_core.data.value_labels import refuse_ambiguous_names
from covadj_core.errors import InputError
from covadj_core.findings import Findings
from covadj_core.plan.arm_copies import refuse_copies_of_the_arm
from covadj_core.plan.columns import (
    wanted_columns,
)
from covadj_core.plan.lineage import Filter, columns_in, mentions_in
from covadj_core.plan.paths import locate
from covadj_core.plan.roles import Named, Role, named_columns, of_the_trial
from covadj_core.plan.schema import Plan
from covadj_core.plan.scores import NO_ARM
from covadj_core.plan.source import LoadedPlan
from covadj_core.study.analyses import ResolvedAnalysis, resolve_analyses
from covadj_core.study.checks.feasibility import check_terms
from covadj_core.study.checks.plan import check_plan
from covadj_core.study.checks.probes import probe_learners
from covadj_core.study.hashes import column_hashes, hash_of
from covadj_core.study.prognostic.score import Score
from covadj_core.study.samples import read_given_folds
from covadj_core.study.study import Provenance

ColumnTest = Callable[[Plan, Named], bool]


@dataclass(frozen=True)
class BlindedStudy:
    loaded: LoadedPlan
    population: Population
    readings: tuple[Reading, ...]
    covariates: tuple[Covariate, ...]
    prepared: Prepared
    members: dict[str, Bools]
    """By outcome, if it has a `where` that may be read: who of the population passes it."""
    affected: dict[str, Bools]
    """By analysis, if it has a `dropout.where` that may be read: who of the population passes it."""
    scores: tuple[Score, ...] = ()

    @property
    def plan(self) -> Plan:
        return self.loaded.plan

    def analyses(
        self, given_folds: int | None, findings: Findings, in_process: bool = False
    ) -> dict[str, ResolvedAnalysis]:
        """Those that are not refused."""
        data = self.covariates, self.prepared, self.population.table
        analyses = {
            name: analysis
            for name, analysis in resolve_analyses(self.plan, given_folds, findings).items()
            if check_terms(f"analyses.{name}", analysis.terms, *data, findings)
            and all(
                check_terms(f"outcomes.{outcome}", {"forced": terms}, *data, findings)
                for outcome, terms in analysis.added_terms.items()
            )
        }
        return probe_learners(self.plan, analyses, self.prepared, in_process, findings)

    def given_folds(self, findings: Findings) -> Ints | None:
        """For the whole population."""
        table, column = self.population.table, self.plan.data.fold_column
        return read_given_folds(table, column, findings) if column and table.has(column) else None

    def plugins(self, analyses: dict[str, ResolvedAnalysis]) -> list[Plugin]:
        """Of these analyses, and of the scores."""
        return [*(each.plugin for each in analyses.values() if each.plugin), *(each.plugin for each in self.scores)]

    def provenance(self, analyses: dict[str, ResolvedAnalysis], findings: Findings) -> Provenance:
        versions: dict[str, dict[str, str]] = {}
        for plugin in self.plugins(analyses):
            versions.setdefault(plugin.name, {}).update(plugin.versions())
        filled_in = {
            "analyses": {name: each.settings for name, each in analyses.items()},
            "prognostic": {score.name: score.settings for score in self.scores},
        }
        return Provenance(
            plan=self.plan.model_copy(update=filled_in),
            source=self.population.table.source,
            steps=self.population.steps,
            joins=self.population.joins,
            readings=self.readings,
            population=len(self.population.table),
            learner_versions=dict(sorted(versions.items())),
            environment=environment(),
            warnings=tuple(findings.warnings),
            remarks=tuple(findings.remarks),
            states_scheme="scheme" in self.plan.randomization.model_fields_set,
            extended=self.loaded.extended,
            changed=self.loaded.changed,
            ids_sha256=hash_of(self.population.ids),
            columns_sha256=column_hashes(self.plan, self.population.table, self.prepared),
            scores=tuple(score.record for score in self.scores),
            score_fits={},
        )


def _always(_plan: Plan, _named: Named) -> bool:
    return True


def open_blinded(
    loaded: LoadedPlan,
    frame: pd.DataFrame | None,
    findings: Findings,
    needs: ColumnTest = _always,
    sees: ColumnTest = _always,
    unblind: bool = False,
) -> BlindedStudy:
    """Of each column that the plan names, `needs` says whether it must exist, and `sees` whether it may be read."""
    plan, folder = loaded.plan, loaded.folder
    if not check_plan(plan, findings):
        resolve_analyses(plan, None, findings)
        raise findings.error()
    plan = of_the_trial(plan)
    named = named_columns(plan)
    if plan.blinded and not unblind:
        before, named = len(findings.problems), [each for each in named if each.role != Role.TREATMENT]
        refuse_copies_of_the_arm(loaded, findings)
        if len(findings.problems) > before:
            raise findings.error()
    seen = {each.column for each in named if sees(plan, each)}
    needed = {each.column for each in named_columns(plan) if needs(plan, each)} & seen
    hidden = {each.column for each in named_columns(plan)} - seen
    visible = _with_joins_of(plan, folder, hidden, needed)
    table = _read_table(plan, folder, frame, hidden, findings)
    if table is not None:
        _check_columns(table, visible, needed, findings)
    joins = read_joins(visible, folder, findings)
    population = None if table is None else select_population(table, plan, joins, Deriver.of(plan), findings)
    if table is None or population is None:
        resolve_analyses(plan, None, findings)
        raise findings.error()
    file_rows = table.row_numbers
    _check_files([table, *(join.table for join in joins)], ["data", *(join.key for join in joins)], findings)
    table, readings = read_columns(population.table, plan, findings)
    if check_stray_rows(table, file_rows, plan, not hidden, findings):  # or its cells would be blamed one by one
        resolve_analyses(plan, None, findings)
        raise findings.error()
    check_companions(table, wanted_columns(plan).numeric, "data", findings)
    members = _outcome_populations(plan, population.table, findings)
    affected = _affected_dropouts(plan, population.table, findings)
    covariates = read_covariates(table, plan.covariates, findings)
    population = replace(population, table=table)
    return BlindedStudy(loaded, population, readings, covariates, prepare(covariates), members, affected)


def _outcome_populations(plan: Plan, table: Table, findings: Findings) -> dict[str, Bools]:
    found = {}
    for name, outcome in plan.outcomes.items():
        if outcome.where and all(map(table.has, columns_in(outcome.where))):
            found[name], steps = select(
                table, conditions_in(outcome.where), Deriver.of(plan), f"outcomes.{name}", findings
            )
            caution = " Randomization need not protect such a population." * (plan.treatment.column != NO_ARM)
            findings.remark(
                f"Outcome {name} is of the {steps[-1].left:,} of {len(table):,} participants for whom "
                f"{' and '.join(step.what for step in steps)}.{caution}"
            )
    return found


def _affected_dropouts(plan: Plan, table: Table, findings: Findings) -> dict[str, Bools]:
    found = {}
    for name, where in plan.dropout_filters.items():
        if all(map(table.has, columns_in(where))):
            key = f"analyses.{name}.dropout"
            found[name], steps = select(table, conditions_in(where), Deriver.of(plan), key, findings)
            findings.remark(
                f"Analysis {name} makes its assumption of the dropouts among the {steps[-1].left:,} of "
                f"{len(table):,} participants who pass `dropout.where`. Other dropouts are missing at random."
            )
    return found


def _check_files(tables: list[Table], keys: list[str], findings: Findings) -> None:
    refuse_ambiguous_names(tables, findings)
    for table, key in zip(tables, keys, strict=True):
        for warning in table.source.warnings:
            findings.warn(Code.DOUBTFUL_FILE, f"{key}.path", f"{table.source.name} {warning}")


def _with_joins_of(plan: Plan, folder: Path, hidden: set[str], needed: set[str]) -> Plan:
    """Before unblinding, the file of arms or outcomes may be sealed or absent. A join with no columns is not opened."""
    joins, optional = [], {each.column for each in named_columns(plan)} - needed
    for join in plan.data.join:
        is_awaited = optional.issuperset(join.columns) and not os.path.lexists(locate(folder, join.path))
        columns = {new: old for new, old in join.columns.items() if new not in hidden and not is_awaited}
        joins.append(join.model_copy(update={"columns": columns}))
    return plan.model_copy(update={"data": plan.data.model_copy(update={"join": tuple(joins)})})


def _check_columns(table: Table, plan: Plan, needed: set[str], findings: Findings) -> None:
    joined = plan.data.joined_names
    for key, column, *_ in named_columns(plan):
        if column in needed and column not in joined and not table.has(column):
            own = findings.fork()
            table.require(key, column, own, [*joined, *plan.derive])
            findings.problems += (replace(each, message=each.message + _used_at(plan, column)) for each in own.problems)
    for column in (name for name in plan.derive if name in table.names or name in joined):
        message = f"the data have a column {column} already. Give the derived one a new name."
        findings.refuse(Code.INVALID_PLAN, f"derive.{column}", message)
    for column in (name for name in plan.prognostic if name in table.names):
        message = f"the data have a column {column} already. Give the score another name."
        findings.refuse(Code.INVALID_PLAN, f"prognostic.{column}", message, ("prognostic", column))
    for column in (name for name in joined if name in table.names):
        findings.refuse(
            Code.INVALID_PLAN,
            "data.join.columns",
            f"{table.source.name} has a column {column} already. Give the joined one a new name, as in {{NEW: OLD}}.",
        )


def _used_at(plan: Plan, column: str) -> str:
    """A sentence, if an expression names the column."""
    texts: dict[str, Filter] = {f"`derive.{name}`": text for name, text in plan.derive.items()}
    texts["`data.where`"] = plan.data.where
    texts |= {f"`outcomes.{name}.where`": outcome.where for name, outcome in plan.outcomes.items()}
    texts |= {f"`analyses.{name}.dropout.where`": where for name, where in plan.dropout_filters.items()}
    for key, text in texts.items():
        for mention in mentions_in(text) if isinstance(text, str) else ():
            if mention.column == column:
                return f" It stands at character {mention.position + 1} of {key}. Text needs double quotes."
    return ""


def _read_table(
    plan: Plan, folder: Path, frame: pd.DataFrame | None, hidden: set[str], findings: Findings
) -> Table | None:
    wanted = wanted_columns(plan)
    try:
        return read_source(plan.data, folder, frame, replace(wanted, names=wanted.names - hidden))
    except InputError as error:
        findings.problems.extend(error.notes)
        return None
