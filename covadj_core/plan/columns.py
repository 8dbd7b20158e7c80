"""Which columns a plan names, what it makes of them, and whether their roles conflict."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from covadj_core.base import limits
from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.schema import Join, Outcome, Plan


@dataclass(frozen=True)
class Use:
    """What the plan makes of a column."""

    role: str
    kind: str = "labels"
    has_gap_tokens: bool = False
    """Whether tokens such as NA are gaps, and not labels."""
    takes_missing_values: bool = True
    labels: tuple[str, ...] = ()
    """Those that the plan gives a meaning, and which are therefore no gaps."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read from one file."""

    names: frozenset[str] = frozenset()
    numeric: frozenset[str] = frozenset()
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Those that the plan types, by column."""
    only_numeric: frozenset[str] = frozenset()
    exact: frozenset[str] = frozenset()
    """The names that no column in another case may stand for."""
    is_filtered: bool = False
    meanings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The labels that say what an outcome's cells mean."""


def uses_of(plan: Plan) -> dict[str, Use]:
    """By column. A column with several roles is read as the first of them asks."""
    found: dict[str, Use] = {}
    for column, use in _every_use(plan):
        if first := found.get(column):
            use = replace(first, role=f"{first.role}, {use.role}", labels=(*first.labels, *use.labels))
        found[column] = use
    return found


def _every_use(plan: Plan) -> list[tuple[str, Use]]:
    numbers = Use("covariate", "numbers", True)
    uses = [
        (plan.data.id, Use("id", takes_missing_values=False)),
        (plan.treatment.column, Use("treatment")),
        *(use for name, outcome in plan.outcomes.items() for use in _outcome_uses(name, outcome)),
        *((column, numbers) for column in plan.covariates.numeric),
        *((column, Use("covariate")) for column in plan.covariates.categorical),
        *((column, Use("stratum")) for column in plan.randomization.strata),
        (plan.data.fold_column, Use("folds")),
        *((column, Use("filter", takes_missing_values=False)) for column in plan.data.where),
    ]
    return [(column, use) for column, use in uses if column is not None]


def _outcome_uses(name: str, outcome: Outcome) -> Iterator[tuple[str, Use]]:
    event = () if outcome.event is None else (outcome.event,)
    labels = (*event, *(outcome.no_event or ()), *(outcome.levels or ()), *(outcome.censored or ()))
    for key, column in outcome.columns.items():
        role = f"outcome {name}" if key == "column" else f"{key} of {name}"
        is_labelled = key == "status" or (key == "column" and outcome.type in ("binary", "ordinal"))
        yield column, Use(role, "labels", True, labels=labels) if is_labelled else Use(role, "numbers", True)


def wanted_columns(plan: Plan) -> Wanted:
    """By the plan's own names, joined columns included."""
    uses, labels = uses_of(plan), defaultdict(tuple[str, ...], plan.data.where)
    labels[plan.treatment.column] += (
        plan.treatment.control,
        *(plan.treatment.arms or ()),
        *plan.randomization.allocation,
    )
    for column, use in _every_use(plan):
        labels[column] += use.labels
    numeric = frozenset(name for name, use in uses.items() if use.kind == "numbers")
    as_labels = {column for column, use in _every_use(plan) if use.kind != "numbers"}
    meanings = {name: use.labels for name, use in uses.items()}
    exact = _equal_but_for_case(uses) | frozenset(plan.data.joined_names)
    return Wanted(frozenset(uses), numeric, dict(labels), numeric - as_labels, exact, bool(plan.data.where), meanings)


def wanted_of_join(plan: Plan, join: Join, id_column: str) -> Wanted:
    wanted = wanted_columns(plan)
    as_labels = {id_column, *join.where, *(old for new, old in join.columns.items() if new not in wanted.only_numeric)}
    labels = defaultdict(tuple[str, ...], join.where)
    for new, old in join.columns.items():
        labels[old] += wanted.labels.get(new, ())
    names = frozenset((id_column, *join.where, *join.columns.values()))
    return Wanted(
        names,
        frozenset(old for new, old in join.columns.items() if new in wanted.numeric),
        dict(labels),
        frozenset(join.columns.values()) - as_labels,
        _equal_but_for_case(names),
        bool(join.where),
        {old: wanted.meanings.get(new, ()) for new, old in join.columns.items()},
    )


def _equal_but_for_case(names: Collection[str]) -> frozenset[str]:
    copies = Counter(name.casefold() for name in names)
    return frozenset(name for name in names if copies[name.casefold()] > 1)


def join_keys(plan: Plan) -> list[tuple[str, Join]]:
    """Each join, with the key by which messages name it."""
    joins = plan.data.join
    return [("data.join" if len(joins) == 1 else f"data.join[{number}]", each) for number, each in enumerate(joins, 1)]


def unblinding_joins(plan: Plan) -> list[str]:
    """The keys of joins through which the arms could decide other columns: by a filter, or under another name."""
    treatment, joins = plan.treatment.column, plan.data.join
    keys = []
    for key, join in join_keys(plan):
        spellings = (treatment, *(each.columns.get(treatment) for each in joins if each.path == join.path))
        names = {name.casefold() for name in spellings if name}  # a file's columns are found in any case
        others = [old.casefold() for new, old in join.columns.items() if new != treatment]
        if treatment.casefold() in others or (others and not names.isdisjoint(map(str.casefold, join.where))):
            keys.append(key)
    return keys


def selects_by_arm(plan: Plan) -> bool:
    return plan.treatment.column in plan.data.where or bool(unblinding_joins(plan))


def check_data_section(plan: Plan, findings: Findings) -> None:
    data, uses = plan.data, uses_of(plan)
    if data.join and (data.id is None or data.id in data.joined_names):
        findings.refuse(
            Code.INVALID_PLAN, "data.id", "a join matches participants by id. Name the column of ids in the main table."
        )
    refuse_repeats("data.join.columns", data.joined_names, findings)
    for column in data.missing_values if isinstance(data.missing_values, dict) else ():
        if column not in uses or not uses[column].takes_missing_values:
            takers = (name for name, use in uses.items() if use.takes_missing_values)
            findings.refuse(
                Code.INVALID_PLAN,
                "data.missing_values",
                f"the plan analyses no column {column}. {suggestion(column, takers)}",
            )
    if len(plan.covariates.names) > limits.ENCODED_COLUMNS:
        findings.refuse(
            Code.TOO_LARGE, "covariates", f"there are over {limits.ENCODED_COLUMNS:,}, the limit. List fewer."
        )
        raise findings.error()


def check_column_roles(plan: Plan, findings: Findings) -> None:
    unblinding = {}
    for name, outcome in plan.outcomes.items():
        refuse_repeats(f"outcomes.{name}", outcome.columns.values(), findings)
        for key, column in outcome.columns.items():
            unblinding[column] = f"the outcome {name}" if key == "column" else f"the {key} of outcome {name}"
    if plan.treatment.column in unblinding:
        findings.refuse(
            Code.INVALID_PLAN,
            "treatment.column",
            f"{plan.treatment.column} is also an outcome. Name the column of arms.",
        )
    unblinding[plan.treatment.column] = "the treatment"
    for column in plan.covariates.names:
        if role := "the id" if column == plan.data.id else unblinding.get(column):
            findings.refuse(
                Code.NOT_BASELINE,
                "covariates",
                f"{column} is {role}, and covariates must be baseline measurements. Remove it.",
            )
    if plan.data.id in plan.randomization.strata:
        findings.refuse(
            Code.INVALID_PLAN, "randomization.strata", f"{plan.data.id} is the id. Name the columns that were balanced."
        )
    refuse_repeats("randomization.strata", plan.randomization.strata, findings)
    strata = (("randomization.strata", column) for column in plan.randomization.strata)
    for key, used in (("data.id", plan.data.id), ("data.fold_column", plan.data.fold_column), *strata):
        if used in unblinding:
            findings.refuse(Code.NOT_BASELINE, key, f"{used} is {unblinding[used]}. Name another column.")
    for column in plan.data.where:
        if column in unblinding:
            findings.warn(
                Code.NOT_BLIND,
                "data.where",
                f"{column} is {unblinding[column]}, so the population and its preparation are not blind. "
                "Use `treatment.arms` to leave out arms, and `missing` for missing outcomes.",
            )
    for key in unblinding_joins(plan):
        findings.warn(
            Code.NOT_BLIND,
            key,
            "this join filters on the treatment, or copies it, so the columns that it brings are not blind. "
            "Use `treatment.arms` to leave out arms.",
        )
    refuse_repeats("covariates", plan.covariates.names, findings)


def refuse_repeats(key: str, names: Iterable[str], findings: Findings) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            findings.refuse(Code.INVALID_PLAN, key, f"{name} is listed {count} times. Keep one.")
