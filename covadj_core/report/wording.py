"""The plan's settings, in words."""

from typing import Any

from covadj_core.base.phrases import listing
from covadj_core.estimators.registry import ESTIMATORS, within_strata
from covadj_core.inference.missing import FLOOR
from covadj_core.plan.schema import Analysis, Outcome, Plan
from covadj_core.report.visit_wording import allows_dropout, has_own_model, is_reference_based
from covadj_core.study.study import Overview

ALTERNATIVES = {
    "two_sided": "two-sided",
    "greater": "one-sided, for the alternative that the arm is greater than its reference",
    "less": "one-sided, for the alternative that the arm is less than its reference",
}
MISSING_OUTCOMES = {
    "complete_case": "Participants without this outcome are left out. That is unbiased if outcomes are missing "
    "completely at random within each arm, which the data cannot show.",
    "non_response": "Participants without this outcome count as having no event.",
    "sequential": "Adjusted analyses draw on the earlier visits of those who were not seen then. The unadjusted "
    "analysis compares only those who were seen.",
    "weighted": "Participants with this outcome stand in for similar ones without it, weighted by the inverse of "
    "their chance of having it (a logistic regression on the analysis's terms in each arm, floored at "
    f"{FLOOR}). That assumes that outcomes are missing at random given those terms. The unadjusted analysis has none, "
    "and so uses complete cases.",
}
_FAMILIES = {
    "graph": "a graphical procedure (Bretz and others 2009)",
    "fixed_sequence": "testing in that fixed sequence",
    "holm": "Holm's procedure",
    "hochberg": "Hochberg's procedure, which assumes that the tests are not negatively correlated",
    "max_t": "the step-down test on the largest statistic, with correlations from the influence values",
}
_SCHEMES = {
    "simple": "Randomization was simple",
    "permuted_block": "Randomization was in permuted blocks",
    "minimization": "Randomization was by minimization",
}


def describe_design(overview: Overview) -> str:
    plan, design, strata = overview.plan, overview.plan.randomization, overview.strata
    text = (
        _SCHEMES[design.scheme]
        if overview.states_scheme
        else "Simple randomization was assumed, as the plan states no scheme"
    )
    if design.strata:
        text += f", with strata by {listing(design.strata)} ({strata:,} in all)"
    if design.allocation:
        text += f"; the planned allocation was {listing(f'{n:g} to arm {arm}' for arm, n in design.allocation.items())}"
    if design.scheme != "simple":
        text += f". {_allowance_for_design(overview)}"
    if any(analysis.propensity == "logistic" for analysis in plan.analyses.values()):
        text += (
            ". If the chance of an arm depended on the covariates, only the analyses with a logistic propensity are "
            "valid, and the unadjusted comparison is biased"
        )
    return text + "."


def _allowance_for_design(overview: Overview) -> str:
    analyses = overview.plan.analyses
    mixed = [name for name, each in analyses.items() if has_own_model(each)]
    plain = [name for name, each in analyses.items() if not ESTIMATORS[each.estimator].allows_for_design]
    by_model = [name for name, each in analyses.items() if each.learner and each.variance == "delta"]
    modelless = listing(name for name in plain if name not in mixed)
    sentences = [f"The variance of {modelless} does not allow for that, which makes it conservative"]
    pooled = overview.outcomes_without_strata
    allowing = [name for name, each in analyses.items() if set(each.outcomes or ()) - set(pooled.get(name, ()))]
    if pooled:
        places = listing(f"{name} (for {listing(outcomes)})" for name, outcomes in pooled.items())
        sentences.append(f"Nor does that of {places}, since the strata were too small and were all pooled")
    if by_model:
        sentences.append(f"That of {listing(by_model)} allows for it only as far as the strata are in the model")
    if mixed:
        sentences.append(f"That of {listing(mixed)} takes no account of the strata, unless they are among its terms")
    if stratified := listing(name for name, each in overview.plan.outcomes.items() if each.stratified):
        sentences.append(f"The stratified hazard ratio of {stratified} allows for the design in every analysis")
    if set(allowing) - {*plain, *by_model}:
        sentences.append("Every other variance allows for it")
    return ". ".join(sentences)


def describe_tests(plan: Plan) -> str:
    """As it follows "Tests are"."""
    outcomes = {each: [name for name in plan.outcomes if plan.alternative_of(name) == each] for each in ALTERNATIVES}
    used = {each: names for each, names in outcomes.items() if names}
    if len(used) == 1:
        return ALTERNATIVES[min(used)]
    return "; ".join(f"{ALTERNATIVES[each]} ({listing(names)})" for each, names in used.items())


def describe_family(plan: Plan) -> str:
    assert plan.multiplicity
    family = plan.multiplicity
    is_two_sided = plan.alternative_of(next(iter(family.hypotheses.values())).outcome) == "two_sided"
    level = f"{100 * (1 - plan.inference.confidence) / (1 if is_two_sided else 2):g}%"
    names = listing(family.order or family.hypotheses, most=len(family.hypotheses))
    return (
        f"The chance of any false rejection among {names} "
        f"is held at {level}, {'two' if is_two_sided else 'one'}-sided, by {_FAMILIES[family.method]}."
    )


def describe_subgroups(plan: Plan, outcome: str | None = None) -> str:
    """Those of one outcome, or of all."""
    assert plan.subgroups
    ways: dict[str, list[str]] = {}
    for name in [outcome] if outcome else plan.subgrouped:
        for primary in plan.primary_of(name):
            ways.setdefault(_within_a_level(plan.analyses[primary], plan.outcomes[name]), []).append(name)
    how = "; it ".join(way + f" (for {listing(names)})" * (len(ways) > 1) for way, names in ways.items())
    return (
        f"Within each level of {listing(plan.subgroups.by)}, the primary analysis {how}. The test of "
        "interaction is Wald's, or Welch's with t quantiles. No p-value of a subgroup is adjusted for multiplicity."
    )


def _within_a_level(analysis: Analysis, outcome: Outcome) -> str:
    if has_own_model(analysis):
        return "fits its mixed model anew"
    if ESTIMATORS[analysis.estimator].compares_within_strata:
        return "is repeated, over the strata that the level has"
    if outcome.stratified and outcome.contrasts == ("hazard_ratio",):
        return "reuses the whole trial's predictions, and compares the arms within the strata that the level has"
    weights = " and weights" * bool(analysis.learner and allows_dropout(outcome))
    return (
        f"reuses the whole trial's predictions{weights}, with the level's own shares of the arms and the variance of "
        "simple randomization"
    )


def describe_validity(plan: Plan) -> str:
    """What the analyses estimate, and when their intervals hold."""
    stratified = within_strata(plan)
    departing = listing(name for name, each in plan.analyses.items() if is_reference_based(each) or name in stratified)
    has_dropout = any(map(allows_dropout, plan.outcomes.values()))
    sentences = [
        f"Each analysis estimates the same marginal effect{f', except {departing}' * bool(departing)}.",
        f"{'Where nobody misses a visit, adjustment' if has_dropout else 'Adjustment'} changes its precision, and the "
        "interval stays valid in large samples even if the model is wrong.",
    ]
    if conditional := listing(name for name, each in plan.outcomes.items() if each.stratified):
        sentences.insert(1, f"The hazard ratio of {conditional} is instead conditional on the strata, in all of them.")
    for name, analysis in plan.analyses.items():
        if clause := caveat(analysis):
            reason = f", {clause}" if has_own_model(analysis) or name in stratified else ": see its warning"
            sentences.append(f"That does not hold for {name}{reason}.")
    if has_dropout:
        sentences.append("With dropout, each analysis is valid only under its assumption about those who left.")
    return " ".join(sentences)


def describe_analysis(analysis: Analysis) -> str:
    estimator = ESTIMATORS[analysis.estimator]
    return "; ".join([estimator.title, *estimator.describe(analysis)]) + "."


def caveat(analysis: Analysis) -> str:
    return ESTIMATORS[analysis.estimator].caveat(analysis)


def describe_margin(margin: float, alternative: str) -> str:
    claim = {"greater": "above", "less": "below", "two_sided": "different from"}[alternative]
    text = f"The p-values are for the claim that this contrast is {claim} the margin, {margin:g}: the dotted line."
    return text + (" Non-inferiority needs a one-sided test: set `alternative`." if alternative == "two_sided" else "")


def describe_options(analysis: Analysis) -> str:
    return _settings(analysis.options | {"tuned over": analysis.tune})


def _settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}: {_setting(value)}" for name, value in settings.items() if value not in (None, {}))


def _setting(value: Any) -> str:
    """As a plan would give it."""
    if isinstance(value, dict):
        return f"{{{_settings(value)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_setting, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
