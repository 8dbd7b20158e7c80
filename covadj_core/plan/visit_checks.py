"""The checks of a plan's keys for data over visits."""

from itertools import pairwise

from covadj_core.base.labels import is_number, label_key
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.by_visit import long_columns, personal_columns, visit_sources, visit_sources_of, visits_wanted
from covadj_core.plan.columns import join_keys, refuse_repeats
from covadj_core.plan.lineage import columns_in, sources
from covadj_core.plan.schema import Outcome, Plan

MOST_VISITS = 50
_LONG_FILE = "set `visit` under `data` or in its join"


def check_visit_keys(plan: Plan, findings: Findings) -> bool:
    """Whether the plan says how its files are laid out, so that they can be read."""
    before = len(findings.problems)
    for name, outcome in plan.outcomes.items():
        _check_form(f"outcomes.{name}", outcome, findings)
        if outcome.visits is not None:
            _check_visits(f"outcomes.{name}", outcome, findings)
            _check_auxiliary(f"outcomes.{name}.auxiliary", outcome, plan, findings)
    if len(findings.problems) == before:
        _check_long_columns(plan, findings)
        _check_personal_columns(plan, findings)
    if len(findings.problems) == before:
        _check_files(plan, findings)
    return len(findings.problems) == before


def _check_form(key: str, outcome: Outcome, findings: Findings) -> None:
    if isinstance(outcome.visits, dict) and outcome.column:
        message = "`visits` names a column for each visit already. Remove this, or list the visits alone, as in [2, 3]."
        findings.refuse(Code.INVALID_PLAN, f"{key}.column", message)
    elif not (isinstance(outcome.visits, dict) or outcome.column):
        wide = ", or give each visit's column, as in `visits: {2: Y2, 3: Y3}`" if outcome.visits else ""
        findings.refuse(Code.INVALID_PLAN, f"{key}.column", f"this is required. Name the outcome's column{wide}.")
    for name in ("target", "auxiliary") if outcome.visits is None else ():
        if getattr(outcome, name) is not None:
            message = "this is for an outcome over visits. List them in `visits`, or remove it."
            findings.refuse(Code.INVALID_PLAN, f"{key}.{name}", message)


def _check_visits(key: str, outcome: Outcome, findings: Findings) -> None:
    names = outcome.visit_names
    refuse_repeats(f"{key}.visits", map(label_key, names), findings)
    if len(names) < 2:
        message = (
            f"this lists {counted(len(names), 'visit')}, and an outcome over visits needs 2 or more. For one, remove "
            "`visits` and `visit`, and keep that visit's rows with the file's `where`."
        )
        findings.refuse(Code.INVALID_PLAN, f"{key}.visits", message)
    elif len(names) > MOST_VISITS:
        message = f"there are {len(names):,}, and the limit is {MOST_VISITS}. List fewer."
        findings.refuse(Code.TOO_LARGE, f"{key}.visits", message)
    elif _is_out_of_order(names):
        findings.warn(
            Code.LEVEL_ORDER,
            f"{key}.visits",
            f"the numbers in {listing(names, most=MOST_VISITS)} do not rise. This order is taken for that of time, "
            "and decides the last visit and what counts as dropout, so check it.",
        )
    refuse_repeats(f"{key}.target", map(label_key, outcome.target or ()), findings)
    if strangers := [each for each in outcome.target or () if label_key(each) not in map(label_key, names)]:
        message = f"{listing(strangers)} is not among the visits. Use {listing(names, 'or')}, or add it to `visits`."
        findings.refuse(Code.INVALID_PLAN, f"{key}.target", message)


def _is_out_of_order(names: tuple[str, ...]) -> bool:
    """Among numbers, or numbers after the same words, such as Week 16 and Week 8."""
    split = [(name.rstrip("0123456789"), name) for name in names]
    if all(map(is_number, names)):
        numbers = list(map(float, names))
    elif len({words for words, _ in split}) == 1 and all(words != name for words, name in split):
        numbers = [float(name.removeprefix(words)) for words, name in split]
    else:
        return False
    return any(later < earlier for earlier, later in pairwise(numbers))


def _check_auxiliary(key: str, outcome: Outcome, plan: Plan, findings: Findings) -> None:
    refuse_repeats(key, outcome.auxiliary or (), findings)
    taken = dict.fromkeys(plan.covariates.names, "a covariate") | {plan.treatment.column: "the treatment"}
    taken |= {column: "part of this outcome" for name, column in outcome.columns.items() if "auxiliary" not in name}
    for column in filter(taken.__contains__, outcome.auxiliary or ()):
        message = f"{column} is {taken[column]}, and an auxiliary is another measurement of the visits. Remove it here."
        findings.refuse(Code.INVALID_PLAN, key, message)


def _check_long_columns(plan: Plan, findings: Findings) -> None:
    for name, outcome in plan.outcomes.items():
        for key, column in long_columns(outcome).items():
            if visit_sources_of(plan, column):
                continue
            if key == "column":
                place, repair = "visits", "give each visit's column, as in {2: Y2, 3: Y3}, and no `column`"
                repair = f"If its file has a row a participant and visit, {_LONG_FILE}. Otherwise {repair}."
            else:
                place = key.partition("[")[0]
                repair = f"Take it from a file with a row a participant and visit, and {_LONG_FILE}."
                repair += f" A column a visit is not built for `{place}`." * isinstance(outcome.visits, dict)
            message = f"{column} has one value a participant, and none for each visit. {repair}"
            findings.refuse(Code.INVALID_PLAN, f"outcomes.{name}.{place}", message)


def _check_personal_columns(plan: Plan, findings: Findings) -> None:
    by_visit = visit_sources(plan)
    for key, columns in personal_columns(plan).items() if by_visit else ():
        for column in columns:
            if not (source := next((name for name in sources(plan.derive, [column]) if name in by_visit), None)):
                continue
            fault = f"{column} has" if source == column else f"{column} derives from {source}, which has"
            repair = "Take one visit's value, such as the baseline's, in a join of its own whose `where` keeps that row"
            if key.startswith("outcomes.") and key.endswith(".column"):
                repair = f"List the outcome's `visits`. Or t{repair[1:]}".replace(", such as the baseline's,", "")
            code = Code.INVALID_PLAN if key.startswith(("outcomes.", "analyses.")) else Code.NOT_BASELINE
            findings.refuse(code, key, f"{fault} a value at each visit, and this needs one a participant. {repair}.")
    for column in sources(plan.derive, columns_in(plan.data.where)):
        if by_visit.get(column):
            message = f"{column} comes from a join with a row for each visit. Filter those rows in that join's `where`."
            findings.refuse(Code.INVALID_PLAN, "data.where", message)


def _check_files(plan: Plan, findings: Findings) -> None:
    files = [("data", plan.data.visit, None), *((key, join.visit, join.id) for key, join in join_keys(plan))]
    for number, (key, visit, own_id) in enumerate(files):
        if visit is None:
            continue
        if plan.data.id is None:
            message = f"`{key}.visit` gives a participant several rows, which only an id can tie together. Name it."
            findings.refuse(Code.INVALID_PLAN, "data.id", message)
        elif visit == (own_id or plan.data.id):
            findings.refuse(Code.INVALID_PLAN, f"{key}.visit", f"{visit} is the id. Name the column of visits.")
        elif number == 0 and visit in (*plan.derive, *plan.data.joined_names):
            message = f"{visit} is derived or joined. Name a column of the main file."
            findings.refuse(Code.INVALID_PLAN, "data.visit", message)
        elif not visits_wanted(plan, number) and not findings.has_refused("outcomes"):
            message = (
                "no outcome over visits takes a column from this file. List `visits` on one, or remove this and keep "
                "one row a participant with `where`."
            )
            findings.refuse(Code.INVALID_PLAN, f"{key}.visit", message)
