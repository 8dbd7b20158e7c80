"""A plan's named comparisons: their checks, and their arms as codes."""

from collections.abc import Iterator

from covadj_core.base.comparison import Comparison
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing, suggestion
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.confirmatory import NamedComparison
from covadj_core.plan.schema import Plan, Treatment

_DIFFERENCES = ("difference", "survival_difference", "rmst_difference", "incidence_difference")


def check_comparisons(plan: Plan, findings: Findings) -> None:
    """All that needs no data."""
    treatment, seen = plan.treatment, dict[object, str]()
    refuse_repeats("treatment.labels", map(label_key, treatment.labels), findings)
    for name, named in treatment.comparisons.items():
        key = f"treatment.comparisons.{name}"
        if fault := next(_faults(named, treatment.control), None):
            findings.refuse(Code.INVALID_PLAN, key, fault)
            continue
        sides = tuple(
            frozenset((label_key(arm), w) for arm, w in each.items()) for each in named.sides(treatment.control)
        )
        if (twin := seen.setdefault(sides, name)) != name:
            findings.refuse(Code.INVALID_PLAN, key, f"this is the same comparison as {twin}. Keep one.")
        for part, fault in _faults_of_contrasts(named, plan):
            findings.refuse(Code.UNSUPPORTED, key + part, fault)
    for name, outcome in plan.outcomes.items() if treatment.comparisons else ():
        for contrast in outcome.contrasts:
            if not any(each.has(contrast) for each in treatment.comparisons.values()):
                message = f"no comparison is made for {contrast}. Add one to `treatment.comparisons`, or remove it."
                findings.refuse(Code.INVALID_PLAN, f"outcomes.{name}.contrasts", message)


def _faults(named: NamedComparison, control: str) -> Iterator[str]:
    if (named.weights is None) == (named.arm is None) or (named.weights is not None and named.reference):
        yield "give either `arm`, with any `reference`, or else `weights`."
    arms = [*named.named_arms, *[control] * (named.weights is None and named.reference is None)]
    if len(set(map(label_key, arms))) < len(arms):
        yield "an arm stands in it twice; without `reference`, the control is the reference. Name each arm once."
    weights = list((named.weights or {}).values())
    if named.weights is not None and not any(weights):
        yield "it has no weight but 0. Give weights that sum to zero, as in {Placebo: -1, Low: 0, High: 1}."
    if abs(sum(weights)) > 1e-9 * sum(map(abs, weights)):
        yield f"the weights sum to {sum(weights):.6g}, and must sum to zero. A weight may be a fraction, as in 1/3."


def _faults_of_contrasts(named: NamedComparison, plan: Plan) -> Iterator[tuple[str, str]]:
    asked = {contrast: name for name, outcome in plan.outcomes.items() for contrast in outcome.contrasts}
    if idle := [each for each in named.contrasts or () if each not in asked]:
        yield ".contrasts", f"no outcome has the contrast {listing(idle, 'or')}. Choose from {listing(asked, 'or')}."
    if named.weights is not None:
        reason, possible = "weights give only a difference", [each for each in asked if each in _DIFFERENCES]
    else:
        reason = "a hazard ratio takes one arm against one reference"
        possible = [each for each in asked if named.is_a_pair or each != "hazard_ratio"]
    if barred := [each for each in asked if named.has(each) and each not in possible]:
        repair = f"Add `contrasts: [{', '.join(possible)}]` to this comparison." if possible else "Remove it."
        yield "", f"{reason}, and outcome {asked[barred[0]]} asks for {barred[0]}. {repair}"


def arms_named(plan: Plan) -> list[str]:
    """The control, and those of the comparisons, the labels and the hypotheses."""
    treatment = plan.treatment
    labels = [*(arm for each in treatment.comparisons.values() for arm in each.named_arms), *treatment.labels]
    if plan.multiplicity and not treatment.comparisons:
        labels += filter(None, (each.comparison for each in plan.multiplicity.hypotheses.values()))
    return list({label_key(label): label for label in (treatment.control, *labels)}.values())


def check_arms_named(treatment: Treatment, arms: ArmNames, findings: Findings) -> None:
    named = {f"comparisons.{name}": each.named_arms for name, each in treatment.comparisons.items()}
    # A label may be for an arm that `arms` leaves out.
    for key, labels in (named | {"labels": () if treatment.arms else tuple(treatment.labels)}).items():
        for label in (each for each in labels if arms.find(each) is None):
            message = f"{label!r} is not an analysed arm. {suggestion(label, arms.shown)}"
            findings.refuse(Code.UNKNOWN_LABEL, f"treatment.{key}", message)
    refuse_repeats("treatment.labels", arms.for_readers(treatment).labels, findings)


def comparisons_of(treatment: Treatment, arms: ArmNames) -> tuple[Comparison, ...]:
    """Without any that is refused."""
    found = []
    for name, named in treatment.comparisons.items():
        own, reference = named.sides(treatment.control)
        signed = [*own.items(), *((arm, -weight) for arm, weight in reference.items())]
        weights = [(code, weight) for arm, weight in signed if (code := arms.find(arm)) is not None]
        if len(weights) == len(signed) and not any(_faults(named, treatment.control)):
            mixture = () if named.is_a_pair else tuple(weights)
            found.append(Comparison(weights[0][0], weights[len(own)][0], mixture, name, named.contrasts or ()))
    return tuple(found)
