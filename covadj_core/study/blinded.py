"""The part of a study that needs no arms and no outcomes: the plan, the population and its prepared covariates."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from covadj_core.data.covariates import Covariate, read_covariates
from covadj_core.data.join import read_joins
from covadj_core.data.population import Population, select_population
from covadj_core.data.prepare import Prepared, prepare
from covadj_core.data.readings import Reading, read_columns
from covadj_core.data.sources import read_source
from covadj_core.data.table import Table
from covadj_core.endpoints import endpoint_of
from covadj_core.errors import Findings, InputError
from covadj_core.plan.columns import (
    check_column_roles,
    check_data_section,
    named_columns,
    refuse_repeats,
    wanted_columns,
)
from covadj_core.plan.load import PlanSource, load_plan
from covadj_core.plan.schema import Plan
from covadj_core.study.analyses import ResolvedAnalysis, resolve_analyses
from covadj_core.study.feasibility import check_terms
from covadj_core.study.study import Provenance


@dataclass(frozen=True)
class BlindedStudy:
    plan: Plan
    population: Population
    readings: tuple[Reading, ...]
    covariates: tuple[Covariate, ...]
    prepared: Prepared

    def analyses(self, given_folds: int | None, findings: Findings) -> dict[str, ResolvedAnalysis]:
        """Those that are not refused."""
        data = self.covariates, self.prepared, self.population.table
        return {
            name: analysis
            for name, analysis in resolve_analyses(self.plan, given_folds, findings).items()
            if check_terms(f"analyses.{name}", analysis.terms, *data, findings)
        }

    def provenance(self, analyses: dict[str, ResolvedAnalysis], findings: Findings) -> Provenance:
        versions: dict[str, dict[str, str]] = {}
        for analysis in analyses.values():
            if analysis.plugin:
                versions.setdefault(analysis.plugin.name, {}).update(analysis.plugin.versions())
        return Provenance(
            plan=self.plan.model_copy(update={"analyses": {name: each.settings for name, each in analyses.items()}}),
            source=self.population.table.source,
            steps=self.population.steps,
            joins=self.population.joins,
            readings=self.readings,
            population=len(self.population.table),
            learner_versions=dict(sorted(versions.items())),
            warnings=tuple(findings.warnings),
        )


def open_blinded(
    source: PlanSource, frame: pd.DataFrame | None, findings: Findings, needs: Callable[[Plan, str], bool] | None = None
) -> BlindedStudy:
    """`needs` says whether the column that a key names must be in the data; by default all must."""
    plan, folder = load_plan(source, findings)
    _check_plan(plan, findings)
    table = _read_table(plan, folder, frame, findings)
    if table is not None:
        _check_columns(table, plan, needs, findings)
    joins = read_joins(plan, folder, findings)
    population = None if table is None else select_population(table, plan.data, joins, findings)
    if population is None:
        resolve_analyses(plan, None, findings)
        raise findings.error()
    table, readings = read_columns(population.table, plan)
    covariates = read_covariates(table, plan.covariates, findings)
    return BlindedStudy(plan, replace(population, table=table), readings, covariates, prepare(covariates))


def _check_columns(table: Table, plan: Plan, needs: Callable[[Plan, str], bool] | None, findings: Findings) -> None:
    joined = plan.data.joined_names
    for key, column in named_columns(plan):
        if column not in joined and (needs is None or needs(plan, key)):
            table.require(key, column, findings, joined)
    for column in (name for name in joined if name in table.names):
        findings.refuse(
            "data.join.columns",
            f"{table.source.name} has a column {column} already. Give the joined one a new name, as in {{NEW: OLD}}.",
        )


def _read_table(plan: Plan, folder: Path, frame: pd.DataFrame | None, findings: Findings) -> Table | None:
    try:
        return read_source(plan.data, folder, frame, wanted_columns(plan))
    except InputError as error:
        findings.problems.extend(error.problems)
        return None


def _check_plan(plan: Plan, findings: Findings) -> None:
    check_data_section(plan, findings)
    check_column_roles(plan, findings)
    if plan.randomization.scheme == "minimization" and not plan.randomization.strata:
        findings.refuse("randomization.strata", "minimization balances factors, and the plan names none. List them.")
    for name, outcome in plan.outcomes.items():
        endpoint_of(outcome).check(f"outcomes.{name}", findings)
        refuse_repeats(f"outcomes.{name}.contrasts", outcome.contrasts, findings)
    _refuse_names_equal_but_for_case("outcomes", plan.outcomes, findings)
    _refuse_names_equal_but_for_case("analyses", plan.analyses, findings)


def _refuse_names_equal_but_for_case(key: str, names: Iterable[str], findings: Findings) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            findings.refuse(key, f"{twin} and {name} would share a file on disks that ignore case. Rename {name}.")
