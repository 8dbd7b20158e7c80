"""Which columns have a value at each visit, and which have one a participant. The plan alone decides."""

from collections.abc import Iterable

from covadj_core.plan.lineage import columns_in, sources
from covadj_core.plan.schema import Outcome, Plan


def long_columns(outcome: Outcome) -> dict[str, str]:
    """Those of its columns that need a row a participant and visit, by key."""
    named = outcome.columns if outcome.visits else {}
    return {key: column for key, column in named.items() if not key.startswith("visits.")}


def personal_columns(plan: Plan) -> dict[str, list[str]]:
    """The columns that need one value a participant, by the key that names them."""
    named: dict[str, Iterable[str | None]] = {
        "data.id": [plan.data.id],
        "data.fold_column": [plan.data.fold_column],
        "treatment.column": [plan.treatment.column],
        "randomization.strata": plan.randomization.strata,
        "covariates": plan.covariates.names,
        "subgroups.by": plan.subgroups.by if plan.subgroups else (),
    }
    for name, outcome in plan.outcomes.items():
        long = long_columns(outcome)
        named |= {f"outcomes.{name}.{key}": [column] for key, column in outcome.columns.items() if key not in long}
        named[f"outcomes.{name}.where"] = columns_in(outcome.where)
    named |= {f"analyses.{name}.dropout.where": columns_in(where) for name, where in plan.dropout_filters.items()}
    return {key: [column for column in columns if column] for key, columns in named.items()}


def visit_sources(plan: Plan) -> dict[str, int]:
    """The files' columns that are by visit, each with the number of its join; 0 is the main file."""
    found = {name: number for number, join in enumerate(plan.data.join, 1) if join.visit for name in join.columns}
    if plan.data.visit is None:
        return found
    stated = [column for outcome in plan.outcomes.values() for column in long_columns(outcome).values()]
    personal = sources(plan.derive, (column for columns in personal_columns(plan).values() for column in columns))
    others = {*plan.data.joined_names, *personal} - {name for name in stated if name not in plan.data.joined_names}
    return {name: 0 for name in (plan.data.visit, *sources(plan.derive, stated)) if name not in others} | found


def visit_sources_of(plan: Plan, column: str) -> dict[str, int]:
    """Those that this column is, or is made of. Without any, it has one value a participant."""
    by_visit = visit_sources(plan)
    return {name: by_visit[name] for name in sources(plan.derive, [column]) if name in by_visit}


def visits_wanted(plan: Plan, file: int) -> tuple[str, ...]:
    """Of every outcome that takes a column from this file, which is numbered as in `visit_sources`."""
    wanted: list[str] = []
    for outcome in plan.outcomes.values():
        if any(file in visit_sources_of(plan, column).values() for column in long_columns(outcome).values()):
            wanted += outcome.visit_names
    return tuple(dict.fromkeys(wanted))
