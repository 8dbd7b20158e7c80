"""What an arm's own outcomes say against a row's large-sample interval and test."""

from covadj_core.base.phrases import counted
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.inference.inputs import Method
from covadj_core.inference.measures import Means, Smooth
from covadj_core.notes import ARM, Note

FEW_EVENTS = 5
UNRELIABLE = "so large-sample intervals and tests are unreliable"
_PERMUTATIONS = "`estimator: strong_null` with `permutations`"


def arm_doubts(sample: Sample, means: Means, method: Method, measure: Smooth, arm: int) -> tuple[Note, ...]:
    outcomes, exact_test = sample.outcome_summary, _exact_test(sample, method, measure)
    remedy = f"; confirm the result with an exact test ({exact_test})" if exact_test else ""
    if all(outcomes.constant[response][arm] for response in measure.responses):
        constant = measure.describe_constant(outcomes.raw, arm)
        return (Note(Code.CONSTANT_OUTCOME, f"{constant} in {ARM}, {UNRELIABLE}{remedy}", arm=arm),)
    doubts = [measure.doubt(means, arm)]
    if exact_test and (few := _few_events(sample, measure, arm)):
        doubts.append(Note(Code.FEW_EVENTS, f"{few}, {UNRELIABLE}{remedy}", arm=arm))
    return tuple(filter(None, doubts))


def _exact_test(sample: Sample, method: Method, measure: Smooth) -> str | None:
    """The one to advise, if the measure counts events and has no exact test yet."""
    if measure.horizon:
        return "such as Fisher's, on the events by the horizon"
    family = sample.families[measure.responses[0]]
    if method.permutations or not (family == "poisson" or (family == "binomial" and measure.of_risks)):
        return None
    can_permute = method.scheme != "minimization" and not method.margins and sample.observed is None
    redrawn = _PERMUTATIONS if can_permute else "one that redraws the arms, in other software"
    return f"Fisher's, or {redrawn}" if family == "binomial" else redrawn


def _few_events(sample: Sample, measure: Smooth, arm: int) -> str | None:
    if measure.horizon:
        assert sample.observations is not None
        time, event = sample.observations[:, sample.arm == arm]
        events = int((event[time <= measure.horizon] == 1).sum())  # and no competing ones
        return f"{describe_few_events(events)} by the horizon" if events < FEW_EVENTS else None
    size = sample.outcome_counts[arm]
    events = round(sample.outcome_summary.raw[0][arm] * size)
    if events < FEW_EVENTS:
        return describe_few_events(events)
    if sample.families[0] == "binomial" and size - events < FEW_EVENTS:
        return f"{ARM} has only {counted(size - events, 'participant')} without the event"
    return None


def describe_few_events(events: int) -> str:
    return f"{ARM} has only {counted(events, 'event')}" if events else f"there are no events in {ARM}"
