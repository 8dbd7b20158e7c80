"""The trial's own names for its outcomes and its population."""

from dataclasses import dataclass

from covadj_core.data.companions import parameter_of
from covadj_core.data.selection import Condition, conditions_in
from covadj_core.data.table import Parameter, Table
from covadj_core.expressions.syntax import Call, Constant
from covadj_core.plan.lineage import Filter, measured_sources
from covadj_core.plan.schema import Outcome, Plan

_OF_A_CHANGE = {"CHG": "change from baseline", "PCHG": "percent change from baseline"}


@dataclass(frozen=True)
class Titles:
    population: str
    """Empty if it has no name."""
    outcomes: dict[str, str]
    """Each with its unit."""
    populations: dict[str, str]
    """Of the outcomes that have a `where`."""


def read_titles(plan: Plan, table: Table) -> Titles:
    population = plan.data.label or _in_words(plan.data.where, plan, table)
    own = {name: _in_words(each.where, plan, table) for name, each in plan.outcomes.items()}
    return Titles(
        population,
        {name: _title(name, each, plan, table) for name, each in plan.outcomes.items()},
        {name: "; ".join(filter(None, (population, text))) for name, text in own.items() if text},
    )


def _title(name: str, outcome: Outcome, plan: Plan, table: Table) -> str:
    column = outcome.value_columns[-1]
    is_derived, own = column in plan.derive, outcome.model_copy(update={"auxiliary": None})
    columns = filter(table.has, measured_sources(plan, own) if is_derived else outcome.value_columns)
    found = {table.about(each).parameter or parameter_of(table, each) for each in columns}
    found = {each._replace(visit="") for each in found} if outcome.visits else found
    parameter = found.pop() if len(found) == 1 else Parameter()
    in_file = table.about(column).name_in_file or column
    what = column if is_derived else _OF_A_CHANGE.get(in_file.upper(), "")
    title = ", ".join(filter(None, (parameter.name, what, parameter.visit))) if parameter.name else name
    title, unit = outcome.label or title, outcome.unit or ("" if is_derived else parameter.unit)
    return f"{title} ({unit})" if unit and f"({unit})" not in title else title


def _in_words(where: Filter, plan: Plan, table: Table) -> str:
    return "; ".join(_flags_label(each, table) or each.in_words(plan.data.id) for each in conditions_in(where))


def _flags_label(condition: Condition, table: Table) -> str:
    """If it asks for a Y in a column that has a variable label."""
    call = condition.expression
    compared = call.operands if isinstance(call, Call) and call.function == "==" else ()
    is_flag = condition.labels == ("Y",) or any(isinstance(each, Constant) and each.value == "Y" for each in compared)
    return table.about(condition.columns[0]).label.removesuffix(" Flag") if is_flag and condition.columns else ""
