"""What the analysis of a time to event estimates, in words."""

from collections.abc import Iterator

from covadj_core.base.phrases import listing
from covadj_core.endpoints.endpoint import marginal
from covadj_core.plan.schema import Outcome

_MARGINAL = (
    "The hazard ratio is marginal: it is that of a Cox model with the arm alone, estimated more precisely. "
    "It differs from an adjusted Cox model's, which compares people with the same covariates and usually "
    "lies further from 1. If hazards are not proportional, it is an average that depends on the follow-up."
)
_STRATIFIED = (
    "The hazard ratio is conditional on the strata of the randomization: it compares people of the same stratum, as "
    "does a stratified Cox model with the arm alone. Adjustment estimates it more precisely, and does not make it "
    "conditional on the covariates. If it differs between strata or over time, it is an average that depends on the "
    "follow-up. A stratum with one arm, or without events, adds nothing to the plain comparison."
)
_CAUSE_SPECIFIC = (
    "It is cause-specific: it compares the event's rates among those who have had neither it nor a competing event. "
    "It does not say which arm has more events in the end, since that depends on the competing events too."
)


def qualifier(outcome: Outcome, contrast: str) -> str:
    """The words that precede the name of a hazard ratio other than the usual one, each with a space after it."""
    if contrast != "hazard_ratio":
        return ""
    return "stratified " * bool(outcome.stratified) + "cause-specific " * bool(outcome.competing)


def describe_estimand(outcome: Outcome) -> Iterator[str]:
    yield marginal(f"time to the event ({outcome.column}, with {outcome.status} = {_either(outcome.events)})")
    if outcome.competing:
        yield f"A competing event ({outcome.status} = {_either(outcome.competing)}) precludes it."
    if "hazard_ratio" in outcome.contrasts:
        yield _STRATIFIED if outcome.stratified else _MARGINAL
        if outcome.competing:
            yield _CAUSE_SPECIFIC
        log_rank = "stratified " * bool(outcome.stratified) + "log-rank test"
        test = "test against the margin" if "hazard_ratio" in outcome.margin else log_rank
        yield f"Its p-value is that of the {test}."
    if outcome.horizon and outcome.competing:
        yield f"The cumulative incidence is the chance of the event by {outcome.horizon:g}, before any competing event."
    elif outcome.horizon:
        yield (
            f"Survival is the chance of no event by {outcome.horizon:g}, and the restricted mean is the mean time "
            "without an event up to then."
        )
    if outcome.horizon and outcome.stratified:
        yield "What is estimated at that time is marginal, and not conditional on the strata."
    events = "both kinds of event" if outcome.competing else "the event"
    yield f"Censoring is assumed to be independent of {events} within each arm, which the data cannot show."


def _either(labels: tuple[str, ...]) -> str:
    return listing((each or "blank" for each in labels), "or")
