"""The methods paragraph, written from the plan for a study report."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from covadj_core.base.comparison import Comparison
from covadj_core.base.phrases import listing
from covadj_core.base.versions import core_versions
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.registry import ESTIMATORS, is_conditional, within_strata
from covadj_core.estimators.wording import lower
from covadj_core.inference.measures import Measure
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan
from covadj_core.plan.terms import parse_term
from covadj_core.report import look_wording, visit_wording, wording
from covadj_core.report.scores import in_methods
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.study import Overview

_REFERENCES = {
    "paper": "Van Lancker K, Díaz I, Vansteelandt S. Automated, efficient and model-free inference for randomized "
    "clinical trials via data-driven covariate adjustment.",
    "strata": "Ye T, Shao J, Yi Y, Zhao Q (2023). Toward better practice of covariate adjustment in analyzing "
    "randomized clinical trials. J Am Stat Assoc 118, 2370–2382. doi:10.1080/01621459.2022.2049278",
    "calibration": "Bannick M, Shao J, Liu J, Du Y, Yi Y, Ye T (2023). A general form of covariate adjustment in "
    "randomized clinical trials. arXiv:2306.10213",
    "hazard_ratio": "Ye T, Shao J, Yi Y (2024). Covariate-adjusted log-rank test: guaranteed efficiency gain and "
    "universal applicability. Biometrika. doi:10.1093/biomet/asad045",
    "ye": "Ye T, Bannick M, Yi Y, Shao J (2023). Robust variance estimation for covariate-adjusted unconditional "
    "treatment effect in randomized clinical trials with binary outcomes. Stat Theory Relat Fields 7, 159–163. "
    "doi:10.1080/24754269.2023.2205802",
    "delta": "Ge M, et al. (2011). Covariate-adjusted difference in proportions from clinical trials using logistic "
    "regression and weighted risk differences. Drug Inf J 45, 481–493. doi:10.1177/009286151104500409",
    "looks": "Van Lancker K, Betz J, Rosenblum M (2022). Combining covariate adjustment with group sequential, "
    "information adaptive designs to improve randomized trial efficiency. arXiv:2201.12921.",
    "sequential": "Bang H, Robins JM (2005). Doubly robust estimation in missing data and causal inference models. "
    "Biometrics 61, 962–973.",
}
_MISSING = {
    "complete_case": "participants without an outcome were left out",
    "non_response": "participants without an outcome counted as having no event",
    "weighted": "adjusted analyses weighted participants by the inverse of their chance of having an outcome, assuming "
    "that outcomes were missing at random, and unadjusted ones used complete cases",
    "sequential": "adjusted analyses drew on the earlier visits of participants who were not seen then, and "
    "unadjusted ones compared only those who were seen",
}
_ALL = 10**6


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


class _Citations(list[str]):
    def __call__(self, key: str) -> str:
        if _REFERENCES[key] not in self:
            self.append(_REFERENCES[key])
        return f" [{self.index(_REFERENCES[key]) + 1}]"


def describe_methods(overview: Overview) -> Methods:
    cite, treatment = _Citations(), overview.plan.treatment
    comparisons = comparisons_of(treatment, overview.arms)
    overview = replace(overview, arms=overview.arms.for_readers(treatment))
    return Methods(" ".join(_sentences(overview, comparisons, cite)), cite)


def _sentences(overview: Overview, comparisons: tuple[Comparison, ...], cite: _Citations) -> Iterator[str]:
    plan, arms = overview.plan, overview.arms
    if overview.dummy:
        yield "DUMMY RUN: the arms were drawn at random."
    compared = listing((" with ".join(arms.of(each)) for each in comparisons), most=_ALL)
    compared = compared or f"{listing(arms.shown[1:], most=_ALL)} with {arms.labels[0]}"
    stratified = listing(within_strata(plan), most=_ALL)
    common = f", and in {stratified} by effects common to the strata" * bool(stratified)
    yield f"We compared {compared}, by marginal effects{common}."
    if conditional := listing((name for name, each in plan.outcomes.items() if each.stratified), most=_ALL):
        yield f"The hazard ratio of {conditional} was instead conditional on the strata of the randomization."
    if plan.derive:
        yield f"We derived {listing(plan.derive, most=_ALL)} as the plan states."
    yield from _outcomes(overview, cite)
    yield from in_methods(overview)
    adjusted = [analysis for analysis in plan.analyses.values() if analysis.learner]
    if adjusted and (used := _covariates_used(adjusted, plan)):
        covariates = listing(used, most=_ALL)
        yield f"Covariate adjustment{cite('paper')} used working models of {covariates}, measured at baseline."
        if not all(map(wording.caveat, adjusted)):
            scope = "Except as noted, it" if any(map(wording.caveat, adjusted)) else "It"
            has_dropout = any(map(visit_wording.allows_dropout, plan.outcomes.values()))
            condition = ", provided that nobody missed a visit" * has_dropout
            yield f"{scope} is valid in large samples even if those models are wrong{condition}."
    used = _covariates_used([*adjusted, *filter(visit_wording.has_own_model, plan.analyses.values())], plan)
    if any(each.missing.any() for each in overview.baseline if each.name in used):
        yield (
            "Without reference to arms or outcomes, missing covariates were replaced by the mean, with an "
            "indicator, or formed a level of their own."
        )
    yield from _analyses(plan, cite)
    yield from _dropout(plan, cite)
    for name, outcome in plan.outcomes.items():
        if outcome.forced:
            yield f"Every adjusted analysis of {name} included {listing(outcome.forced, most=_ALL)}."
        if population := overview.titles.populations.get(name):
            yield f"The population of {name} was restricted ({population}), which randomization need not protect."
    design = wording.describe_design(overview)
    yield design[:-1] + cite("strata") + "." if plan.randomization.scheme != "simple" else design
    yield (
        f"Intervals were two-sided at {100 * plan.inference.confidence:g}%. Tests were "
        f"{wording.describe_tests(plan)}{'' if plan.multiplicity else ', without adjustment for multiplicity'}."
    )
    if plan.interim:
        yield look_wording.design(plan)
        yield f"Their estimates were combined to have independent increments{cite('looks')}."
        yield look_wording.NOT_ALLOWED_FOR
    if plan.multiplicity:
        yield f"{wording.describe_family(plan)} No interval, and no other p-value, was adjusted for multiplicity."
    if plan.subgroups:
        yield wording.describe_subgroups(plan)
    yield f"We used covadj {core_versions()['covadj']}, with the seed {plan.seed}."
    if lock := overview.lock:
        relation = "deviated from" if lock.deviations else "matched"
        yield f"The analysis {relation} the locked plan with the SHA-256 digest {lock.digest}."


def _covariates_used(analyses: list[Analysis], plan: Plan) -> list[str]:
    texts = {text for each in analyses for text in (*(each.terms or ()), *each.forced, *each.propensity_covariates)}
    texts |= {text for outcome in plan.outcomes.values() for text in outcome.forced}
    used = {factor.covariate for text in texts for factor in parse_term(text, plan.adjusted_for).factors}
    return [name for name in plan.adjusted_for.names if name in used]


def _outcomes(overview: Overview, cite: _Citations) -> Iterator[str]:
    """Outcomes that are treated alike share a sentence."""
    groups: dict[str, list[str]] = {}
    for name, outcome in overview.plan.outcomes.items():
        contrasts = (each for each in endpoint_of(outcome).measures() if each.compares)
        margins = {str(contrast): margin for contrast, margin in outcome.margin.items()}
        measures = [
            _contrast(each, margins.get(each.name), cite) + _conditional_in(overview.plan, name, each)
            for each in contrasts
        ]
        missing = f"; {_MISSING[outcome.missing]}" if any(overview.outcomes[name].missing) else ""
        visits = f" (of visits {listing(outcome.visit_names, most=_ALL)})"
        when = visit_wording.at_target(outcome) + visits * (len(outcome.target_visits) < len(outcome.visit_names))
        groups.setdefault(f"we report {listing(measures)}{when}{missing}", []).append(name)
    yield from (f"For {listing(names, most=_ALL)}, {text}." for text, names in groups.items())


def _conditional_in(plan: Plan, outcome: str, measure: Measure) -> str:
    names = [name for name in within_strata(plan, outcome) if is_conditional(plan, name, measure.name)]
    return f" (in {listing(names, most=_ALL)}, the conditional one instead)" * bool(names)


def _contrast(measure: Measure, margin: float | None, cite: _Citations) -> str:
    text = f"the {measure.title if measure.name == 'mann_whitney' else lower(measure.title)}"
    if measure.name == "hazard_ratio":
        text += cite(measure.name) + " (with the log-rank test)" * (margin is None)
    return text if margin is None else f"{text} (tested against the margin {margin:g})"


def _analyses(plan: Plan, cite: _Citations) -> Iterator[str]:
    for name in (*plan.primary, *(name for name in plan.analyses if name not in (*plan.primary, UNADJUSTED))):
        analysis = plan.analyses[name]
        is_sensitivity = all(plan.primary_of(outcome) for outcome in analysis.outcomes or ())
        kind = (
            "The primary analysis"
            if name in plan.primary
            else "A sensitivity analysis"
            if is_sensitivity
            else "An analysis"
        )
        scope = (
            ""
            if len(analysis.outcomes or ()) == len(plan.outcomes)
            else f" of {listing(analysis.outcomes or (), most=_ALL)}"
        )
        yield f"{kind}{scope} ({name}) used {_method(analysis, plan, cite)}."
    if UNADJUSTED not in plan.primary:
        yield "The unadjusted comparison is given for reference."


def _dropout(plan: Plan, cite: _Citations) -> Iterator[str]:
    """Analyses that assume the same share their sentences."""
    groups: dict[str, dict[str, list[str]]] = {}
    followed = {name: each for name, each in plan.outcomes.items() if visit_wording.allows_dropout(each)}
    has_learner = False
    for name, analysis in plan.analyses.items():
        for outcome in (each for each in analysis.outcomes or () if each in followed):
            has_learner |= bool(analysis.learner)
            if not visit_wording.is_of_those_seen(analysis):
                text = visit_wording.assumption(analysis, followed[outcome], plan)
                groups.setdefault(text, {}).setdefault(name, []).append(outcome)
    if has_learner:
        yield f"{visit_wording.SEQUENTIAL}{cite('sequential')}."
    for text, analyses in groups.items():
        names = (
            name + f" (for {listing(outcomes, most=_ALL)})" * (len(outcomes) < len(plan.outcomes))
            for name, outcomes in analyses.items()
        )
        yield f"The assumption of {listing(names, most=_ALL)} was {lower(text)}"
    if groups:
        yield visit_wording.NOT_GUARANTEED


def _method(analysis: Analysis, plan: Plan, cite: _Citations) -> str:
    estimator = ESTIMATORS[analysis.estimator]
    text = estimator.in_a_sentence()
    if visit_wording.has_own_model(analysis):
        text += f" on {listing(analysis.terms or ['no covariates'], most=_ALL)}"
    elif analysis.learner:
        terms = (
            ""
            if analysis.terms == plan.adjusted_for.names
            else f" on {listing(analysis.terms or ['no terms'], most=_ALL)}"
        )
        text += f", with the learner {analysis.learner}{terms}"
    sources = [key for key in ("ye", "delta") if key == analysis.variance] + ["calibration"] * analysis.calibrate
    if settings := estimator.describe(analysis):
        text += f" ({'; '.join(settings)})"
    return ", ".join(filter(None, [text + "".join(map(cite, sources)), estimator.caveat(analysis)]))
