"""What the estimators that follow visits have in common."""

from covadj_core.base.arrays import Floats
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.estimators.estimator import Estimated, Estimator, Refusals
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.measures import Row
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.inference.visits.estimates import AtTarget
from covadj_core.plan.schema import Analysis

KEYS_OF_DROPOUT = ("dropout", "tipping")
_ELSEWHERE = "or restrict this analysis with `outcomes`"


def estimate_at_target(estimator: Estimator, evidence: Evidence, rows: list[Row]) -> Estimated:
    at_target = AtTarget(estimator.courses(evidence), evidence)
    return Estimated(at_target.estimates(rows), at_target.means())


def shares_at_target(estimator: Estimator, evidence: Evidence, rows: list[Row]) -> list[Floats]:
    return list(map(AtTarget(estimator.courses(evidence), evidence).shares, rows))


def visit_refusals(estimator: Estimator, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
    """They hold for every estimator."""
    if endpoint.outcome.visits and not estimator.follows_visits:
        yield "estimator", f"{estimator.name} cannot follow outcome {name} over visits. Use aipw or mmrm, {_ELSEWHERE}."
    for key in (each for each in KEYS_OF_DROPOUT if each in estimator.keys and getattr(analysis, each)):
        if not endpoint.outcome.visits:
            yield key, f"this needs visits, and outcome {name} has none. List them, {_ELSEWHERE}."


def dropout_refusals(analysis: Analysis) -> Refusals:
    if analysis.dropout and analysis.dropout.assume == AT_RANDOM:
        if analysis.dropout.where:
            yield "dropout.where", "this limits an assumption, and there is none. Set `assume`, or remove this key."
        elif not analysis.tipping:
            yield "dropout", "this changes nothing by itself. Set `assume`, add `tipping`, or remove this key."
    for key in ("arm", "control") if analysis.tipping else ():
        if len(set(shifts := getattr(analysis.tipping, key))) < len(shifts):
            yield f"tipping.{key}", "an amount is listed twice. Remove one."


def describe_dropout(analysis: Analysis) -> list[str]:
    dropout = analysis.dropout
    variance, phrases = dropout.variance if dropout else "anchored", []
    if dropout and dropout.assume != AT_RANDOM:
        who = "some dropouts" if dropout.where else "dropouts"
        phrases.append(f"{who} assumed to {dropout.assume.replace('_', ' ')}, with the {variance} variance")
    if analysis.tipping:
        phrases.append(f"a tipping-point grid of shifts in the unseen values, with the {variance} variance")
    return phrases
