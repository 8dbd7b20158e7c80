"""Resolve each analysis: its learner, options, terms and defaults. This needs no data."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from covadj_core.endpoints import endpoint_of
from covadj_core.errors import Findings
from covadj_core.contract.learner import Learner
from covadj_core.contract.registry import Plugin, UnavailableError, installed_names, load_plugin
from covadj_core.fitting.spec import ModelSpec
from covadj_core.base.phrases import listing, suggestion
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan
from covadj_core.plan.schema_errors import report_errors
from covadj_core.plan.terms import Term, TermError, parse_term
from covadj_core.study.theory import Refusals, learner_refusals, outcome_refusals, setting_refusals

DEFAULT_FOLDS = 5
_KEYS_WITHOUT_A_MODEL = {"estimator", "propensity", "variance", "small_sample", "outcomes"}


@dataclass(frozen=True)
class ResolvedAnalysis:
    settings: Analysis
    """Every key that applies to the estimator is set."""
    outcomes: tuple[str, ...]
    model: ModelSpec | None = None
    plugin: Plugin | None = None
    learner: Learner | None = None
    terms: dict[str, tuple[Term, ...]] = field(default_factory=dict)
    """By the key that lists them."""

    @property
    def propensity_terms(self) -> tuple[Term, ...]:
        return self.terms.get("propensity_covariates", ())


def resolve_analysis(name: str, plan: Plan, given_folds: int | None, findings: Findings) -> ResolvedAnalysis | None:
    """None when the analysis is refused."""
    key, analysis, before = f"analyses.{name}", plan.analyses[name], len(findings.problems)
    outcomes = {outcome: plan.outcomes[outcome] for outcome in _outcomes(key, analysis, plan, findings)}
    folds = analysis.folds or ((given_folds or DEFAULT_FOLDS) if analysis.estimator in ("aipw", "tmle") else 1)
    filled = {"small_sample": analysis.small_sample or plan.inference.small_sample, "outcomes": tuple(outcomes)}

    def refuse(refusals: Refusals) -> None:
        for part, message in refusals:
            findings.refuse(f"{key}.{part}", message)

    refuse(setting_refusals(analysis, folds, plan.randomization, plan.data.fold_column is not None))
    for outcome, settings in outcomes.items():
        refuse(outcome_refusals(analysis, outcome, settings))
        refuse(endpoint_of(settings).refusals(analysis, outcome))
    if name == UNADJUSTED and (analysis.estimator != UNADJUSTED or len(outcomes) < len(plan.outcomes)):
        findings.refuse(key, "this name belongs to the plain comparison of every outcome. Choose another name.")
    if analysis.estimator == UNADJUSTED:
        for unused in sorted(analysis.model_fields_set - _KEYS_WITHOUT_A_MODEL):
            findings.refuse(f"{key}.{unused}", "the unadjusted estimator has no model. Remove this key, or use aipw.")
        resolved = ResolvedAnalysis(_with_defaults(analysis, _KEYS_WITHOUT_A_MODEL, filled), tuple(outcomes))
        return resolved if len(findings.problems) == before else None

    candidates = plan.covariates.names if analysis.terms is None else analysis.terms
    texts = {"terms": candidates, "forced": analysis.forced, "propensity_covariates": analysis.propensity_covariates}
    terms = {part: _parse(f"{key}.{part}", listed, plan, findings) for part, listed in texts.items()}
    if (loaded := _load_learner(key, analysis, findings)) is None:
        return None
    plugin, learner = loaded
    refuse(learner_refusals(analysis, folds, learner, outcomes))
    if len(findings.problems) > before:
        return None
    options = learner.options.model_dump(mode="json", by_alias=True)
    keys = set(Analysis.model_fields) - {"model" if analysis.estimator == "strong_null" else "permutations"}
    complete = _with_defaults(analysis, keys, filled | {"terms": candidates, "folds": folds, "options": options})
    model = _model_spec(complete, plugin.name, learner, terms, plan)
    return ResolvedAnalysis(complete, tuple(outcomes), model, plugin, learner, terms)


def _model_spec(
    analysis: Analysis, name: str, learner: Learner, terms: dict[str, tuple[Term, ...]], plan: Plan
) -> ModelSpec:
    refit, folds = analysis.estimator == "standardization", analysis.folds or 1
    weighting = terms["propensity_covariates"] if refit else ()
    return ModelSpec(
        learner=name,
        options=learner.options,
        candidates=terms["terms"],
        forced=terms["forced"] + weighting,
        layout="blind" if analysis.estimator == "strong_null" else analysis.model,
        refit=refit,
        weighting=weighting,
        folds=folds,
        # Exact unbiasedness needs a fold's models to be independent of its members' arms.
        folds_ignore_arm=analysis.propensity == "known" and folds > 1 and plan.data.fold_column is None,
        stratified=plan.randomization.scheme != "simple",
        seed=plan.seed,
    )


def _with_defaults(analysis: Analysis, keys: set[str], filled: dict[str, Any]) -> Analysis:
    return analysis.model_copy(update={key: getattr(analysis, key) for key in keys} | filled)


def _outcomes(key: str, analysis: Analysis, plan: Plan, findings: Findings) -> tuple[str, ...]:
    for name in analysis.outcomes or ():
        if name not in plan.outcomes and not findings.has_refused("outcomes", name):
            findings.refuse(f"{key}.outcomes", f"the plan has no outcome {name}. {suggestion(name, plan.outcomes)}")
    return tuple(name for name in plan.outcomes if analysis.outcomes is None or name in analysis.outcomes)


def _parse(key: str, texts: tuple[str, ...], plan: Plan, findings: Findings) -> tuple[Term, ...]:
    if texts != plan.covariates.names:
        refuse_repeats(key, texts, findings)
    terms = []
    for text in texts:
        try:
            terms.append(parse_term(text, plan.covariates))
        except TermError as error:
            findings.refuse(key, str(error))
    return tuple(terms)


def _load_learner(key: str, analysis: Analysis, findings: Findings) -> tuple[Plugin, Learner] | None:
    if analysis.learner is None:
        findings.refuse(
            f"{key}.learner", f"{analysis.estimator} needs a learner. Choose from {listing(installed_names(), 'or')}."
        )
        return None
    try:
        plugin = load_plugin(analysis.learner)
    except UnavailableError as error:
        findings.refuse(f"{key}.learner", str(error))
        return None
    try:
        return plugin.start(plugin.learner_class.Options.model_validate(analysis.options))
    except ValidationError as error:
        report_errors(error, plugin.learner_class.Options, f"{key}.options", findings)
    except Exception as error:
        findings.refuse(
            f"{key}.learner",
            f"the learner {plugin.name} fails to start ({type(error).__name__}: {error}). Check its options.",
        )
    return None


def resolve_analyses(plan: Plan, given_folds: int | None, findings: Findings) -> dict[str, ResolvedAnalysis]:
    resolved = {name: resolve_analysis(name, plan, given_folds, findings) for name in plan.analyses}
    analyses = {name: analysis for name, analysis in resolved.items() if analysis}
    cross_fitted = {name: a.model.folds for name, a in analyses.items() if a.model and a.model.folds > 1}
    if given_folds and not cross_fitted:
        findings.warn("data.fold_column", "no analysis is cross-fitted, so these folds are not used. Remove this key.")
    for name, folds in cross_fitted.items():
        if given_folds and folds != given_folds:
            findings.refuse(
                f"analyses.{name}.folds",
                f"this asks for {folds} folds, and `data.fold_column` has {given_folds}. Remove one of the two keys.",
            )
            del analyses[name]
    return analyses
