"""Resolve each analysis: its learner, options, terms and defaults. This needs no data."""

from dataclasses import dataclass, field, replace
from typing import Any

from covadj_core.base.phrases import listing, suggestion
from covadj_core.codes import Code
from covadj_core.contract.grid import Configured, configure
from covadj_core.contract.learner import Learner
from covadj_core.contract.registry import Plugin, UnavailableError, installed_names, load_plugin
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.estimator import Estimator, Refusals
from covadj_core.estimators.over_visits import visit_refusals
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.findings import Findings
from covadj_core.fitting.spec import ModelSpec
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan
from covadj_core.plan.terms import Term, TermError, parse_term

_TUNED_ON_ITS_OWN_ROWS = (
    "without cross-fitting, each participant's outcome would steer their own model, and intervals could be too narrow. "
    "Use aipw or tmle with folds, or strong_null, or set the value in `options`."
)


@dataclass(frozen=True)
class ResolvedAnalysis:
    settings: Analysis
    """Every key that applies to the estimator is set."""
    estimator: Estimator
    outcomes: tuple[str, ...]
    model: ModelSpec | None = None
    plugin: Plugin | None = None
    learner: Learner | None = None
    terms: dict[str, tuple[Term, ...]] = field(default_factory=dict)
    """By the key that lists them."""
    added_terms: dict[str, tuple[Term, ...]] = field(default_factory=dict)
    """By outcome: its `forced`."""

    def model_of(self, outcome: str) -> ModelSpec | None:
        model, added = self.model, self.added_terms.get(outcome)
        if not (model and added and self.learner):
            return model
        if self.learner.abilities.honours_forced:
            return replace(model, forced=tuple(dict.fromkeys((*model.forced, *added))))
        return replace(model, candidates=tuple(dict.fromkeys((*model.candidates, *added))))

    def terms_of(self, outcome: str) -> list[Term]:
        return [term for part in (*self.terms.values(), self.added_terms.get(outcome, ())) for term in part]

    def fixed_terms_of(self, outcome: str) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
        """For an estimator without a learner: those with one slope, and those with a slope at each visit."""
        terms = () if self.model else dict.fromkeys((*self.terms.get("terms", ()), *self.added_terms.get(outcome, ())))
        by_visit = self.terms.get("by_visit", terms)
        return tuple(each for each in terms if each not in by_visit), tuple(each for each in terms if each in by_visit)

    @property
    def propensity_terms(self) -> tuple[Term, ...]:
        return self.terms.get("propensity_covariates", ())


def resolve_analysis(name: str, plan: Plan, given_folds: int | None, findings: Findings) -> ResolvedAnalysis | None:
    """None when the analysis is refused."""
    key, analysis, before = f"analyses.{name}", plan.analyses[name], len(findings.problems)
    if (estimator := ESTIMATORS.get(analysis.estimator)) is None:
        message = f"{analysis.estimator[:80]} is not a choice. Use {listing(ESTIMATORS, 'or')}."
        findings.refuse(Code.INVALID_PLAN, f"{key}.estimator", message)
        return None
    endpoints = {outcome: endpoint_of(plan.outcomes[outcome]) for outcome in _outcomes(key, analysis, plan, findings)}
    folds = analysis.folds or estimator.usual_folds(given_folds)

    def refuse(refusals: Refusals) -> None:
        for part, message in refusals:
            findings.refuse(Code.UNSUPPORTED, f"{key}.{part}", message)

    refuse(estimator.refusals(analysis, folds, plan))
    refuse((each, estimator.unused_key(each)) for each in sorted(analysis.model_fields_set - keys_of(estimator)))
    for outcome, endpoint in endpoints.items():
        refuse(visit_refusals(estimator, analysis, outcome, endpoint))
        refuse(estimator.outcome_refusals(analysis, outcome, endpoint))
    variance = analysis.variance if "variance" in analysis.model_fields_set else estimator.variances[0]
    if "variance" in estimator.keys and variance not in estimator.variances:
        refuse([("variance", f"{estimator.name} has no such variance. Use {listing(estimator.variances, 'or')}.")])
    if name == UNADJUSTED and (analysis.estimator != UNADJUSTED or len(endpoints) < len(plan.outcomes)):
        findings.refuse(
            Code.INVALID_PLAN, key, "this name belongs to the plain comparison of every outcome. Choose another name."
        )
    found = {
        "outcomes": tuple(endpoints),
        "small_sample": analysis.small_sample or plan.inference.small_sample,
        "terms": plan.adjusted_for.names if analysis.terms is None else analysis.terms,
        "folds": folds,
        "variance": variance,
    }
    resolved = ResolvedAnalysis(_filled_in(analysis, estimator, found), estimator, tuple(endpoints))
    if "learner" in estimator.keys:
        resolved = _with_model(key, resolved, plan, findings)
    elif estimator.has_a_model_of_its_own:
        resolved = _with_fixed_terms(key, resolved, plan, findings)
    if resolved.model and resolved.model.grid and resolved.model.sees_own_outcome:
        refuse([("tune", _TUNED_ON_ITS_OWN_ROWS)])
    elif resolved.learner:
        refuse(estimator.learner_refusals(analysis, folds, resolved.learner, endpoints))
    return resolved if len(findings.problems) == before else None


def keys_of(estimator: Estimator) -> set[str]:
    return {"estimator", "outcomes", *estimator.keys}


def _filled_in(analysis: Analysis, estimator: Estimator, found: dict[str, Any]) -> Analysis:
    return analysis.model_copy(update={key: found.get(key, getattr(analysis, key)) for key in keys_of(estimator)})


def _with_model(key: str, resolved: ResolvedAnalysis, plan: Plan, findings: Findings) -> ResolvedAnalysis:
    analysis = resolved.settings
    terms = {
        part: _parse(f"{key}.{part}", getattr(analysis, part), plan, findings)
        for part in ("terms", "forced", "propensity_covariates")
    }
    if (loaded := _load_learner(key, analysis, findings)) is None:
        return resolved
    (plugin, learner, configured), folds = loaded, analysis.folds or 1
    model = ModelSpec(
        learner=plugin.name,
        options=learner.options,
        grid=configured.grid,
        candidates=terms["terms"],
        forced=terms["forced"],
        layout=analysis.model,
        folds=folds,
        # Exact unbiasedness needs a fold's models to be independent of its members' arms.
        folds_ignore_arm=analysis.propensity == "known" and folds > 1 and plan.data.fold_column is None,
        folds_by_id=analysis.folds_by == "id",
        stratified=plan.randomization.scheme != "simple",
    )
    return replace(
        resolved,
        settings=analysis.model_copy(update=configured._replace(options=learner.options).record()),
        model=resolved.estimator.adapt_model(model, terms["propensity_covariates"]),
        plugin=plugin,
        learner=learner,
        terms=terms,
        added_terms=_added_terms(resolved.outcomes, plan, plugin.name, learner, findings),
    )


def _with_fixed_terms(key: str, resolved: ResolvedAnalysis, plan: Plan, findings: Findings) -> ResolvedAnalysis:
    analysis = resolved.settings
    terms = {"terms": _parse(f"{key}.terms", analysis.terms or (), plan, findings)}
    added = {
        name: _parse(f"outcomes.{name}.forced", plan.outcomes[name].forced, plan, findings)
        for name in resolved.outcomes
    }
    if analysis.by_visit is not None:
        terms["by_visit"] = _parse(f"{key}.by_visit", analysis.by_visit, plan, findings)
        known = {*terms["terms"], *(term for each in added.values() for term in each)}
        if strangers := [term.name for term in terms["by_visit"] if term not in known]:
            message = f"the model's terms lack {listing(strangers)}. Add that to `terms`, or remove it here."
            findings.refuse(Code.INVALID_PLAN, f"{key}.by_visit", message)
    return replace(resolved, terms=terms, added_terms={name: each for name, each in added.items() if each})


def _added_terms(
    outcomes: tuple[str, ...], plan: Plan, name: str, learner: Learner, findings: Findings
) -> dict[str, tuple[Term, ...]]:
    forced = {outcome: plan.outcomes[outcome].forced for outcome in outcomes if plan.outcomes[outcome].forced}
    if forced and not learner.abilities.honours_forced:
        findings.remark(f"The learner {name} cannot protect terms, so an outcome's forced terms join its other terms.")
    return {outcome: _parse(f"outcomes.{outcome}.forced", texts, plan, findings) for outcome, texts in forced.items()}


def _outcomes(key: str, analysis: Analysis, plan: Plan, findings: Findings) -> tuple[str, ...]:
    for name in analysis.outcomes or ():
        if name not in plan.outcomes and not findings.has_refused("outcomes", name):
            findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.outcomes",
                f"the plan has no outcome {name}. {suggestion(name, plan.outcomes)}",
            )
    return tuple(name for name in plan.outcomes if analysis.outcomes is None or name in analysis.outcomes)


def _parse(key: str, texts: tuple[str, ...], plan: Plan, findings: Findings) -> tuple[Term, ...]:
    covariates = plan.adjusted_for
    if texts != covariates.names:
        refuse_repeats(key, texts, findings)
    terms = []
    for text in texts:
        try:
            terms.append(parse_term(text, covariates))
        except TermError as error:
            findings.refuse(Code.INVALID_PLAN, key, str(error))
    return tuple(terms)


def _load_learner(key: str, analysis: Analysis, findings: Findings) -> tuple[Plugin, Learner, Configured] | None:
    if analysis.learner is None:
        findings.refuse(
            Code.INVALID_PLAN,
            f"{key}.learner",
            f"{analysis.estimator} needs a learner. Choose from {listing(installed_names(), 'or')}.",
        )
        return None
    try:
        plugin = load_plugin(analysis.learner)
    except UnavailableError as error:
        findings.refuse(Code.UNUSABLE_LEARNER, f"{key}.learner", str(error))
        return None
    try:
        if configured := configure(plugin.learner_class.Options, analysis.options, analysis.tune, f"{key}.", findings):
            return *plugin.start(*configured), configured
    except Exception as error:
        findings.refuse(
            Code.UNUSABLE_LEARNER,
            f"{key}.learner",
            f"the learner {plugin.name} fails to start ({type(error).__name__}: {error}). Check its options.",
        )
    return None


def is_adjusted(analysis: Analysis) -> bool:
    estimator = ESTIMATORS.get(analysis.estimator)
    return bool(analysis.learner or (estimator and "terms" in estimator.keys))


def resolve_analyses(plan: Plan, given_folds: int | None, findings: Findings) -> dict[str, ResolvedAnalysis]:
    resolved = {name: resolve_analysis(name, plan, given_folds, findings) for name in plan.analyses}
    analyses = {name: analysis for name, analysis in resolved.items() if analysis}
    for name, outcome in plan.outcomes.items():
        if outcome.forced and not any(
            is_adjusted(each) and name in (each.outcomes or [name]) for each in plan.analyses.values()
        ):
            message = "no analysis of this outcome is adjusted, so these terms are not used. Add one, or remove them."
            findings.refuse(Code.INVALID_PLAN, f"outcomes.{name}.forced", message)
    cross_fitted = {name: a.model.folds for name, a in analyses.items() if a.model and a.model.folds > 1}
    if given_folds and not cross_fitted:
        findings.warn(
            Code.UNUSED_SETTING,
            "data.fold_column",
            "no analysis is cross-fitted, so these folds are not used. Remove this key.",
        )
    for name, folds in cross_fitted.items():
        if given_folds and folds != given_folds:
            findings.refuse(
                Code.INVALID_PLAN,
                f"analyses.{name}.folds",
                f"this asks for {folds} folds, and `data.fold_column` has {given_folds}. Remove one of the two keys.",
            )
            del analyses[name]
    return analyses
