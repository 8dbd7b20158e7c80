"""What an arm's own outcomes say against a row's large-sample interval and test."""

from covadj_core.inference.inputs import Method
from covadj_core.inference.measures import Means, Smooth
from covadj_core.phrases import counted
from covadj_core.sample import Sample

FEW_EVENTS = 5
UNRELIABLE = "so large-sample intervals and tests are unreliable"
_PERMUTATIONS = "`estimator: strong_null` with `permutations`"


def arm_doubts(sample: Sample, means: Means, method: Method, measure: Smooth, arm: int, where: str) -> tuple[str, ...]:
    """`where` names the arm."""
    outcomes, family = sample.outcome_summary, sample.families[measure.responses[0]]
    has_events = family == "poisson" or (family == "binomial" and measure.of_risks)
    exact_test = f"Fisher's, or {_PERMUTATIONS}" if family == "binomial" else _PERMUTATIONS
    needs_exact_test = has_events and not method.permutations
    remedy = f"; confirm the result with an exact test ({exact_test})" if needs_exact_test else ""
    if all(outcomes.constant[response][arm] for response in measure.responses):
        return (f"{measure.describe_constant(outcomes.raw, arm)} in {where}, {UNRELIABLE}{remedy}",)
    doubts = [measure.doubt(means, arm, where)]
    if needs_exact_test and (few := _few_events(sample, arm, where)):
        doubts.append(f"{few}, {UNRELIABLE}{remedy}")
    return tuple(filter(None, doubts))


def _few_events(sample: Sample, arm: int, where: str) -> str | None:
    size = sample.outcome_counts[arm]
    events = round(sample.outcome_summary.raw[0][arm] * size)
    if events < FEW_EVENTS:
        return describe_few_events(events, where)
    if sample.families[0] == "binomial" and size - events < FEW_EVENTS:
        return f"{where} has only {counted(size - events, 'participant')} without the event"
    return None


def describe_few_events(events: int, where: str) -> str:
    return f"{where} has only {counted(events, 'event')}" if events else f"there are no events in {where}"
