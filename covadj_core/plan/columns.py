"""Which columns a plan names, and what it makes of them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from covadj_core.base import limits
from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.expressions.parser import parse
from covadj_core.expressions.syntax import Mention, mentions
from covadj_core.findings import Findings
from covadj_core.plan.by_visit import visits_wanted
from covadj_core.plan.lineage import Filter, arm_columns, columns_in, in_order_of_need, mentions_in, sources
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
    is_operand: bool = False
    """Whether an expression reads it."""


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
            role = first.role if use.role in first.role.split(", ") else f"{first.role}, {use.role}"
            use = replace(first, role=role, labels=first.labels if use.is_operand else (*first.labels, *use.labels))
        # A derived number that equals a mark for a gap is still a number.
        found[column] = replace(use, takes_missing_values=False) if column in plan.derive else use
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
        *((column, Use("subgroup")) for column in (plan.subgroups.by if plan.subgroups else ())),
        (plan.data.visit, Use("visit", takes_missing_values=False)),
    ]
    named = [(column, use) for column, use in uses if column is not None]
    filters = [use for where in plan.filters for use in _filter_uses(where)]
    numeric = {column for column, use in (*named, *filters) if use.kind == "numbers"}
    for name in reversed(in_order_of_need(plan.derive, plan.derive)):
        for each in mentions(parse(plan.derive[name]), "number" if name in numeric else None):
            named.append((each.column, _as_operand(each, "source")))
            numeric.update([each.column] * (each.kind == "number"))
    # A filter by labels comes last, since it would keep `missing_values` from the column's other roles.
    return named + sorted(filters, key=lambda pair: not pair[1].is_operand)


def _filter_uses(where: Filter) -> list[tuple[str, Use]]:
    if isinstance(where, str):
        return [(each.column, _as_operand(each, "filter")) for each in mentions_in(where)]
    return [(column, Use("filter", takes_missing_values=False)) for column in where]


def _as_operand(mention: Mention, role: str) -> Use:
    kind = "numbers" if mention.kind == "number" else "labels"
    return Use(role, kind, has_gap_tokens=True, labels=mention.labels, is_operand=True)


def _labels_in(*filters: Filter) -> defaultdict[str, tuple[str, ...]]:
    labels = defaultdict[str, tuple[str, ...]](tuple)
    for mention in (each for where in filters for each in mentions_in(where)):
        labels[mention.column] += mention.labels
    return labels


def _outcome_uses(name: str, outcome: Outcome) -> Iterator[tuple[str, Use]]:
    labels = (*outcome.events, *(outcome.no_event or ()), *(outcome.levels or ()), *(outcome.censored or ()))
    labels += outcome.competing or ()
    for key, column in outcome.columns.items():
        is_value = key == "column" or key.startswith("visits.")
        role = f"outcome {name}" if is_value else f"{key.partition('[')[0]} of {name}"
        is_labelled = key == "status" or (is_value and outcome.type in ("binary", "ordinal"))
        yield column, Use(role, "labels", True, labels=labels) if is_labelled else Use(role, "numbers", True)


def wanted_columns(plan: Plan) -> Wanted:
    """By the plan's own names, joined columns included."""
    uses, labels = uses_of(plan), _labels_in(*plan.filters)
    labels[plan.treatment.column] += (
        plan.treatment.control,
        *(plan.treatment.arms or ()),
        *plan.randomization.allocation,
    )
    for column, use in _every_use(plan):
        labels[column] += use.labels
    if plan.data.visit:
        labels[plan.data.visit] += visits_wanted(plan, 0)
    numeric = frozenset(name for name, use in uses.items() if use.kind == "numbers")
    numeric |= {name for name, use in _every_use(plan) if use.kind == "numbers" and use.is_operand}
    as_labels = {column for column, use in _every_use(plan) if use.kind != "numbers"}
    meanings = {name: use.labels for name, use in uses.items()}
    exact = _equal_but_for_case(uses.keys() - plan.derive.keys()) | frozenset(plan.data.joined_names)
    names = frozenset(uses.keys() - plan.derive.keys())
    is_filtered = bool(plan.data.where or plan.data.visit)
    return Wanted(names, numeric, dict(labels), numeric - as_labels, exact, is_filtered, meanings)


def wanted_of_join(plan: Plan, join: Join, id_column: str) -> Wanted:
    wanted, filtering = wanted_columns(plan), [*columns_in(join.where), *filter(None, [join.visit])]
    compared = {each.column for each in mentions_in(join.where) if each.kind == "number"}
    as_labels = {id_column, *filtering, *(old for new, old in join.columns.items() if new not in wanted.only_numeric)}
    labels = _labels_in(join.where)
    for new, old in join.columns.items():
        labels[old] += wanted.labels.get(new, ())
    if join.visit:
        labels[join.visit] += visits_wanted(plan, plan.data.join.index(join) + 1)
    names = frozenset((id_column, *filtering, *join.columns.values()))
    return Wanted(
        names,
        frozenset(old for new, old in join.columns.items() if new in wanted.numeric) | compared,
        dict(labels),
        frozenset(join.columns.values()) - as_labels,
        _equal_but_for_case(names),
        bool(join.where or join.visit),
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
    arms, joins = arm_columns(plan), plan.data.join
    keys = []
    for key, join in join_keys(plan):
        spellings = (*arms, *(each.columns.get(name) for each in joins if each.path == join.path for name in arms))
        names = {name.casefold() for name in spellings if name}  # a file's columns are found in any case
        others = [old.casefold() for new, old in join.columns.items() if new not in arms]
        copies = any(name.casefold() in others for name in arms)
        if copies or (others and not names.isdisjoint(map(str.casefold, [*columns_in(join.where), join.visit or ""]))):
            keys.append(key)
    return keys


def filters_by_arm(plan: Plan) -> bool:
    return not set(arm_columns(plan)).isdisjoint(sources(plan.derive, columns_in(plan.data.where)))


def selects_by_arm(plan: Plan) -> bool:
    return filters_by_arm(plan) or bool(unblinding_joins(plan))


def check_data_section(plan: Plan, findings: Findings) -> None:
    data, uses = plan.data, uses_of(plan)
    if data.join and (data.id is None or data.id in data.joined_names):
        findings.refuse(
            Code.INVALID_PLAN, "data.id", "a join matches participants by id. Name the column of ids in the main table."
        )
    refuse_repeats("data.join.columns", data.joined_names, findings)
    for column in data.missing_values if isinstance(data.missing_values, dict) else ():
        if column in plan.derive:
            message = f"{column} is derived, and a mark is found in the columns that it is made of. Name those."
            findings.refuse(Code.INVALID_PLAN, "data.missing_values", message)
        elif column not in uses or not uses[column].takes_missing_values:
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


def refuse_repeats(key: str, names: Iterable[str], findings: Findings) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            findings.refuse(Code.INVALID_PLAN, key, f"{name} is listed {count} times. Keep one.")
