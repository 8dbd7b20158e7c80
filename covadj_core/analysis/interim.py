"""Add this run's estimate to the earlier looks."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan, nan

from covadj_core.codes import Code
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.interim.looks import Look, Rules, Seen, next_look
from covadj_core.inference.max_t import Shares
from covadj_core.inference.measures import Measure
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan
from covadj_core.study.interim import KEY, History, measure_of, on_scale_of_error, rules_of

FEW_DEGREES_OF_FREEDOM = 50
LEAST_FOR_EACH_EARLIER_LOOK = 100
"""Participants. The weights of t* are estimated, and with fewer they fit noise."""
LEAST_FINAL_FRACTION = 0.9


@dataclass(frozen=True)
class Looked:
    """Every look so far, with this one last."""

    rules: Rules
    measure: Measure
    seen: tuple[Seen, ...]
    looks: tuple[Look, ...]
    warnings: tuple[Note, ...]
    """Of this look's own test."""


def seen_in(found: Estimate, shares: Shares, measure: Measure) -> Seen:
    value = nan if isnan(found.std_error) else on_scale_of_error(found.estimate, measure)
    return Seen(found.n, value, found.std_error, shares.values, shares.people)


def add_look(plan: Plan, history: History, found: Estimate, shares: Shares) -> Looked:
    rules, measure = rules_of(plan), measure_of(plan)
    seen = (*history.seen, seen_in(found, shares, measure))
    look = next_look(rules, seen, history.looks, history.is_final)
    doubts = (*_doubts(look, found), *_doubts_of_timing(plan, history, look))
    warnings = tuple(Note(Code.DOUBTFUL_LOOK, each, KEY) for each in doubts)
    return Looked(rules, measure, seen, (*history.looks, look), warnings)


def _doubts(look: Look, found: Estimate) -> Iterator[str]:
    if isnan(look.std_error):
        yield "the tested estimate has no standard error, so this look tests nothing and spends nothing."
        return
    if look.stands_alone:
        yield "two looks have nearly the same data, so this one uses its own estimate alone."
    if look.bound == inf:
        yield "this look gained too little information to spend anything, so it cannot stop the trial."
    if found.degrees_of_freedom < FEW_DEGREES_OF_FREEDOM:
        yield (
            f"the estimate has only {found.degrees_of_freedom:.0f} degrees of freedom, and the bounds take it for "
            "normal, so this look may reject too often."
        )


def _doubts_of_timing(plan: Plan, history: History, look: Look) -> Iterator[str]:
    assert plan.interim
    earlier, planned = len(history.looks), len(plan.interim.looks or ())
    if look.n < LEAST_FOR_EACH_EARLIER_LOOK * earlier and not look.stands_alone:
        yield (
            f"{earlier + 1} looks are many for {look.n:,} participants, so the information may be overstated, and the "
            "design may reject too often. `covadj simulate` shows by how much."
        )
    if not earlier and planned > 1 and (history.is_final or look.fraction >= 1):
        yield (
            f"the plan has {planned} looks, and this first one spends the whole level. If there was an earlier look, "
            "this bound is too low: name that look in --after."
        )
    if history.is_final and look.fraction < LEAST_FINAL_FRACTION:
        yield f"the trial ends with {look.fraction:.0%} of the maximum information, and less power than planned."
