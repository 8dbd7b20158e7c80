"""Catch a covariate whose presence depends on follow-up.

Its missing indicator is then measured after randomization, and adjusting for that removes part of the effect.
"""

import os
from collections.abc import Mapping
from math import exp, lgamma

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import as_text, label_key
from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.covariates.read import Covariate
from covadj_core.data.cells import means_missing
from covadj_core.data.gap_words import reads_as_unknown
from covadj_core.data.selection import Condition, conditions_in
from covadj_core.data.table import Table
from covadj_core.endpoints import endpoint_of
from covadj_core.expressions.syntax import Call, Constant
from covadj_core.findings import Findings
from covadj_core.notes import Scope
from covadj_core.plan.by_visit import visit_sources_of
from covadj_core.plan.columns import join_keys
from covadj_core.plan.lineage import measured_sources, sources
from covadj_core.plan.schema import Data, Join, Outcome, Plan
from covadj_core.study.analyses import ResolvedAnalysis

COINCIDING_SHARE, BY_CHANCE = 0.75, 1e-3
"""Gaps coincide when this share of the fewer are shared, and chance would so seldom share that many."""
LEVEL_OF_LEAVERS = 0.9
_KEEPING = ("non_response", "weighted", "sequential")


def check_follow_up(
    plan: Plan,
    table: Table,
    covariates: tuple[Covariate, ...],
    analyses: Mapping[str, ResolvedAnalysis],
    rows: Ints,
    observed: Mapping[str, Floats],
    findings: Findings,
    members: Mapping[str, Bools] | None = None,
) -> None:
    """`rows` are the members of the population who are analysed. `observed` and `members` are theirs, by outcome."""
    gaps, kept = dict[str, Bools](), dict[str, Bools]()
    for name, values in observed.items():
        outcome = plan.outcomes[name]
        endpoint = endpoint_of(outcome)
        kept[name] = _who_is_kept(outcome, lacking := endpoint.is_missing(values), (members or {}).get(name))
        by_visit = zip(outcome.visit_names, endpoint.missed_visits(values), strict=False)
        gaps |= {f"{name} at visit {visit}": missed for visit, missed in by_visit} or {name: lacking}
    for covariate in covariates:
        own = _gaps_by_any_name(covariate, rows, gaps)
        users = [name for name in plan.outcomes if own.any() and _is_used(covariate.name, name, analyses)]
        if not users or _refuse_shared_row(plan, table, covariate.name, users, rows, kept, findings):
            continue
        state = "is missing" if (own == gaps_of(covariate)[rows]).all() else "has a level that may mark a gap"
        for user in (name for name in users if name in observed):
            if sign := _sign_of_follow_up(plan, own, user, observed, gaps, kept[user]):
                findings.warn(
                    Code.FOLLOW_UP_COVARIATE,
                    f"outcomes.{user}",
                    f"the covariate {covariate.name} {state} for {counted(int(own.sum()), 'participant')}, and "
                    f"{sign}. If it was recorded only at follow-up, adjusting for it biases the result: take it from "
                    "the baseline record, or leave it out.",
                    Scope(user),
                )


def _who_is_kept(outcome: Outcome, gaps: Bools, members: Bools | None) -> Bools:
    if outcome.missing not in _KEEPING:
        return ~gaps
    return np.ones_like(gaps) if members is None else members


def comes_with_an_outcome(plan: Plan, column: str) -> bool:
    """Whether it is joined from the same row as one."""
    joins = (join for join in plan.data.join if column in join.columns)
    return any(_is_in_row(outcome, join, plan) for join in joins for outcome in plan.outcomes.values())


def gaps_of(covariate: Covariate) -> Bools:
    if covariate.levels is None:
        return np.isnan(covariate.values)
    is_gap = [means_missing(level) or reads_as_unknown(level) for level in covariate.levels]
    return np.array(is_gap)[covariate.values.astype(np.int64)]


def _gaps_by_any_name(covariate: Covariate, rows: Ints, gaps: Mapping[str, Bools]) -> Bools:
    """With any level that hardly anybody has who has an outcome, such as Withdrawn."""
    own = gaps_of(covariate)[rows]
    if covariate.levels is None:
        return own
    level = covariate.values[rows].astype(np.int64)
    sizes = np.bincount(level)
    for lacking in gaps.values():
        for code in np.flatnonzero(np.bincount(level, lacking) > LEVEL_OF_LEAVERS * sizes):
            if _coincide(level == code, lacking):
                own = own | (level == code)
    return own


def _coincide(own: Bools, other: Bools) -> bool:
    count, among, shared = int(own.sum()), int(other.sum()), int((own & other).sum())
    if shared == 0 or shared < COINCIDING_SHARE * min(count, among):
        return False
    everybody = len(own)
    tail = (
        _log_choose(among, each) + _log_choose(everybody - among, count - each) - _log_choose(everybody, count)
        for each in range(shared, min(count, among) + 1)
    )
    return sum(map(exp, tail)) < BY_CHANCE


def _log_choose(total: int, chosen: int) -> float:
    return lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1)


def _is_used(covariate: str, outcome: str, analyses: Mapping[str, ResolvedAnalysis]) -> bool:
    terms = (term for each in analyses.values() if outcome in each.outcomes for term in each.terms_of(outcome))
    return any(factor.covariate == covariate for term in terms for factor in term.factors)


def _refuse_shared_row(
    plan: Plan, table: Table, name: str, users: list[str], rows: Ints, kept: Mapping[str, Bools], findings: Findings
) -> bool:
    joined = (source for source in sources(plan.derive, [name]) if source in table.joined)
    return any(_refuse_source(plan, table, source, users, rows, kept, findings) for source in joined)


def _refuse_source(
    plan: Plan,
    table: Table,
    name: str,
    users: list[str],
    rows: Ints,
    by_outcome: Mapping[str, Bools],
    findings: Findings,
) -> bool:
    key, join = next((key, join) for key, join in join_keys(plan) if name in join.columns)
    in_that_row = [each for each, outcome in plan.outcomes.items() if _is_in_row(outcome, join, plan)]
    lacks_row = table.rows_in_file(name)[rows] == 0
    for user in users if in_that_row else ():
        rule = plan.outcomes[user].missing
        keeps_all = rule in _KEEPING or (rule == "error" and user not in in_that_row)
        # Before the outcomes are read, only their rule says whom they keep.
        kept = lacks_row & by_outcome.get(user, keeps_all and not plan.outcomes[user].where)
        if kept.any():
            findings.refuse(
                Code.NOT_BASELINE,
                key,
                f"the covariate {name} comes from the same row as the outcome {in_that_row[0]}, and outcome {user} "
                f"keeps {counted(int(kept.sum()), 'participant')} who lack that row. Whether {name} is known then "
                "depends on follow-up, which biases every adjusted result. Take the baseline from its own row, in "
                "another join, or from the main table.",
            )
            return True
    return False


def _is_in_row(outcome: Outcome, join: Join, plan: Plan) -> bool:
    same_rows = (other for other in plan.data.join if _rows_of(other) == _rows_of(join))
    shares_row = any(column in other.columns for other in same_rows for column in measured_sources(plan, outcome))
    return shares_row or _is_at_a_visit(outcome, join, plan)


def _is_at_a_visit(outcome: Outcome, join: Join, plan: Plan) -> bool:
    """Whether the join keeps one of the outcome's visits, in the outcome's own file."""
    files: list[Data | Join] = [plan.data, *plan.data.join]
    kept = set(map(_essence, conditions_in(join.where)))
    for file in (files[number] for number in visit_sources_of(plan, outcome.column).values()):
        visits = {(str(file.visit).casefold(), frozenset([label_key(each)])) for each in outcome.visit_names}
        if (os.path.normpath(file.path or ""), file.sheet) == _rows_of(join)[:2] and kept & visits:
            return True
    return False


def _rows_of(join: Join) -> tuple[object, ...]:
    """The same for a filter in either form, if it only lists values."""
    return os.path.normpath(join.path), join.sheet, frozenset(map(_essence, conditions_in(join.where)))


def _essence(condition: Condition) -> object:
    call, labels = condition.expression, condition.labels
    if isinstance(call, Call) and call.function in ("==", "in"):
        labels = tuple(as_text(each.value) for each in call.operands if isinstance(each, Constant))
    if len(condition.columns) == 1 and labels:
        return condition.columns[0].casefold(), frozenset(map(label_key, labels))
    return "".join(condition.text.split())


def _sign_of_follow_up(
    plan: Plan, own: Bools, user: str, observed: Mapping[str, Floats], gaps: Mapping[str, Bools], is_kept: Bools
) -> str | None:
    """`own` are a covariate's gaps, and `user` is an outcome that is adjusted for it."""
    outcome = plan.outcomes[user]
    for followed, lacking in gaps.items():
        shared = own & lacking
        if 2 * (shared & is_kept).sum() > shared.sum() and _coincide(own, lacking):
            return f"{int(shared.sum()):,} of them lack the outcome {followed} too"
    # Those who left may count as having no event already, by a blank or by an imputation in the data.
    if outcome.type == "binary":
        by_visit = observed[user].reshape(len(outcome.visit_names) or 1, -1, len(own))
        without_event = by_visit[max(outcome.target_visits, default=0), 0, is_kept] != 1
        if without_event[own[is_kept]].all() and _coincide(own[is_kept], without_event):
            return "none of them has the event, as if they had left and counted as having none"
    return None
