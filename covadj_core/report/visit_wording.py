"""An outcome over visits in words: when its result is, and what each analysis assumes of those who left."""

from collections.abc import Iterable, Iterator

from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.phrases import listing
from covadj_core.data.selection import conditions_in
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS, is_conditional, within_strata
from covadj_core.estimators.wording import STRUCTURES
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.inference.visits.sequential import FLOOR
from covadj_core.plan.schema import Analysis, Outcome, Plan

_ALL = 10**6
_AFTER_LEAVING = {
    "jump_to_reference": ("Jump to reference", "lose the whole effect of their arm once they have left"),
    "copy_increments": (
        "Copy increments",
        "keep the effect that their arm had at their last visit, and from then on change as the control does",
    ),
}
VARIANCES = {
    "anchored": "The variance is anchored: it stays that of the analysis under missing at random.",
    "frequentist": "The variance is frequentist: it is the estimate's own over repeated trials, by the delta method.",
}
SEQUENTIAL = (
    "Over visits, a learner was used in sequential regression: a visit was predicted from those before it, back to "
    "baseline, and participants who stayed were weighted by the inverse of their chance of staying (ridge logistic "
    f"regressions in each arm, with that chance floored at {FLOOR})"
)
NOT_GUARANTEED = "Randomization guarantees no assumption about dropouts, and the data cannot confirm one."


def has_own_model(analysis: Analysis) -> bool:
    return ESTIMATORS[analysis.estimator].has_a_model_of_its_own


def is_of_those_seen(analysis: Analysis) -> bool:
    """Given that its outcome has visits."""
    return not (analysis.learner or has_own_model(analysis))


def is_reference_based(analysis: Analysis) -> bool:
    return analysis.dropout is not None and analysis.dropout.assume != AT_RANDOM


def allows_dropout(outcome: Outcome) -> bool:
    return outcome.missing == "sequential"


def at_target(outcome: Outcome) -> str:
    """As it follows the outcome's name; empty without visits."""
    return _of_target(outcome, " at visit {}", " averaged over visits {}")


def seen_at_target(outcome: Outcome) -> str:
    """As it follows "seen"; empty without visits."""
    return _of_target(outcome, " at visit {}", " at each of visits {}")


def _of_target(outcome: Outcome, one: str, several: str) -> str:
    names = [outcome.visit_names[each] for each in outcome.target_visits]
    return (one if len(names) == 1 else several).format(listing(names, most=_ALL)) if names else ""


def seen_mark(plan: Plan, outcome: str, analysis: str) -> str:
    """As it follows an analysis's name."""
    return " (those seen)" * (allows_dropout(plan.outcomes[outcome]) and is_of_those_seen(plan.analyses[analysis]))


def estimand(name: str, plan: Plan, shown: Iterable[Conclusion]) -> str:
    """That of these analyses."""
    outcome = plan.outcomes[name]
    sentences = endpoint_of(outcome).estimand()
    if not outcome.visits:
        stratified = [each.analysis for each in shown if each.outcome == name and each.used in within_strata(plan)]
        return " ".join([*sentences, *(_common_effect(each, outcome, plan) for each in stratified)])
    if isinstance(outcome.visits, dict):
        columns = (f"{column} (visit {visit})" for visit, column in outcome.visits.items())
        sentences.append(f"Its columns are {listing(columns, most=_ALL)}.")
    analyses = {each.analysis: plan.analyses[each.used] for each in shown}
    departing = [label for label, each in analyses.items() if is_reference_based(each)]
    staying = allows_dropout(outcome) and any(
        not (is_reference_based(each) or is_of_those_seen(each)) for each in analyses.values()
    )
    sentences.append(f"The result is that{at_target(outcome)}{', had everybody stayed in the trial' * staying}.")
    if departing and allows_dropout(outcome):
        names = f"{'analysis' if len(departing) == 1 else 'analyses'} {listing(departing, most=_ALL)}"
        sentences.append(f"In the {names}, it{' instead' * staying} includes what is assumed to follow dropout.")
    return " ".join(sentences)


def _common_effect(analysis: str, outcome: Outcome, plan: Plan) -> str:
    text = (
        f"The analysis {analysis} compares the arms within the strata of {listing(plan.randomization.strata)}, and "
        "takes the effect to be the same in each."
    )
    for contrast in (each for each in outcome.contrasts if is_conditional(plan, analysis, each)):
        text += (
            f" Its {contrast.replace('_', ' ')} is conditional on the strata: another quantity than the marginal one, "
            "so their variances are not compared."
        )
    return text


def assumption(analysis: Analysis, outcome: Outcome, plan: Plan) -> str:
    if not allows_dropout(outcome):
        return "Nobody missed a visit."
    if is_of_those_seen(analysis):
        return "It compares only those who were seen, which is biased if they differ from those who were not."
    if has_own_model(analysis):
        given = "the arm, the model's terms and the visits seen"
        needs = "The model's means and covariance must be right too."
    else:
        auxiliary = f", including {listing(outcome.auxiliary, most=_ALL)}" if outcome.auxiliary else ""
        given = f"the arm, the analysis's terms and the earlier visits{auxiliary}"
        needs = "The models of the outcome, or else those of staying, must be right too."
    if not (analysis.dropout and is_reference_based(analysis)):
        return f"Missing at random, given {given}. {needs}"
    title, fate = _AFTER_LEAVING[analysis.dropout.assume]
    where = " and ".join(each.in_words(plan.data.id) for each in conditions_in(analysis.dropout.where))
    return (
        f"{title}: in any arm but the control, dropouts{f' for whom {where}' * bool(where)} {fate}. Every other unseen "
        f"value is missing at random, given {given}. {needs} {VARIANCES[analysis.dropout.variance]}"
    )


def covariance_used(conclusion: Conclusion, plan: Plan) -> str:
    """A sentence, for a mixed model."""
    if not (conclusion.over_time and has_own_model(plan.analyses[conclusion.used])):
        return ""
    if did_not_converge(conclusion, plan):
        return "It did not converge with any covariance listed, and so gives no number."
    return f"The covariance used was {STRUCTURES[conclusion.over_time.details['covariance']]}."


def did_not_converge(conclusion: Conclusion, plan: Plan) -> bool:
    over_time = conclusion.over_time
    return bool(over_time and has_own_model(plan.analyses[conclusion.used]) and "covariance" not in over_time.details)


def of_mixed_models(conclusions: Iterable[Conclusion], plan: Plan) -> Iterator[tuple[bool, str]]:
    """A sentence for each, with whether it failed."""
    for each in conclusions:
        start = f"For outcome {each.outcome}, the mixed model of the analysis {each.analysis}"
        if did_not_converge(each, plan):
            yield True, f"{start} did not converge, and so gives no number."
        elif each.over_time and (structure := each.over_time.details.get("covariance")):
            yield False, f"{start} used the {STRUCTURES[structure]} covariance."
