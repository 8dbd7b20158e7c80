"""Resolve each analysis: its learner, options, terms and defaults. This needs no data."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from covadj_core.endpoints import ENDPOINTS
from covadj_core.errors import Findings
from covadj_core.learners import Learner
from covadj_core.learners.registry import Plugin, UnavailableError, installed_names, load_plugin
from covadj_core.modelling.spec import ModelSpec
from covadj_core.phrases import listing, suggestion
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.schema import UNADJUSTED, Analysis, Plan
from covadj_core.plan.schema_errors import report_errors
from covadj_core.plan.terms import Term, TermError, parse_term
from covadj_core.study.theory import check_abilities, check_settings

DEFAULT_FOLDS = 5
_KEYS_WITHOUT_A_MODEL = {"estimator", "propensity", "small_sample", "outcomes"}


@dataclass(frozen=True)
class ResolvedAnalysis:
    settings: Analysis
    """Every key that applies to the estimator is set."""
    outcomes: tuple[str, ...]
    model: ModelSpec | None = None
    plugin: Plugin | None = None


def resolve_analysis(name: str, plan: Plan, given_folds: int | None, findings: Findings) -> ResolvedAnalysis | None:
    """None when the analysis is refused."""
    key, analysis, before = f"analyses.{name}", plan.analyses[name], len(findings.problems)
    outcomes = _outcomes(key, analysis, plan, findings)
    filled: dict[str, Any] = {
        "small_sample": analysis.small_sample or plan.inference.small_sample,
        "outcomes": outcomes,
    }
    if name == UNADJUSTED and (analysis.estimator != UNADJUSTED or set(outcomes) != set(plan.outcomes)):
        findings.refuse(key, "this name belongs to the plain comparison of every outcome. Choose another name.")
    if analysis.estimator == UNADJUSTED:
        for unused in sorted(analysis.model_fields_set - _KEYS_WITHOUT_A_MODEL):
            findings.refuse(f"{key}.{unused}", "the unadjusted estimator has no model. Remove this key, or use aipw.")
        check_settings(key, analysis, 1, findings)
        settings = _with_defaults(analysis, _KEYS_WITHOUT_A_MODEL, filled)
        return ResolvedAnalysis(settings, outcomes) if len(findings.problems) == before else None

    folds = analysis.folds or ((given_folds or DEFAULT_FOLDS) if analysis.estimator == "aipw" else 1)
    terms = plan.covariates.names if analysis.terms is None else analysis.terms
    candidates = _parse(f"{key}.terms", terms, plan, findings)
    forced = _parse(f"{key}.forced", analysis.forced, plan, findings)
    check_settings(key, analysis, folds, findings)
    loaded = _load_learner(key, analysis, findings)
    if loaded is None:
        return None
    plugin, learner = loaded
    families = {outcome: ENDPOINTS[plan.outcomes[outcome].type].families for outcome in outcomes}
    check_abilities(key, analysis, folds, learner.abilities, families, findings)
    if len(findings.problems) > before:
        return None
    model = ModelSpec(
        learner=plugin.name,
        options=learner.options,
        candidates=candidates,
        forced=forced,
        layout=analysis.model,
        refit=analysis.estimator == "standardization",
        folds=folds,
        seed=plan.seed,
    )
    filled |= {"terms": terms, "folds": folds, "options": learner.options.model_dump(mode="json", by_alias=True)}
    return ResolvedAnalysis(_with_defaults(analysis, set(Analysis.model_fields), filled), outcomes, model, plugin)


def _with_defaults(analysis: Analysis, keys: set[str], filled: dict[str, Any]) -> Analysis:
    return analysis.model_copy(update={key: getattr(analysis, key) for key in keys} | filled)


def _outcomes(key: str, analysis: Analysis, plan: Plan, findings: Findings) -> tuple[str, ...]:
    for name in analysis.outcomes or ():
        already_refused = any(problem.startswith(f"outcomes.{name}") for problem in findings.problems)
        if name not in plan.outcomes and not already_refused:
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
        return plugin, plugin.learner_class(plugin.learner_class.Options.model_validate(analysis.options))
    except ValidationError as error:
        report_errors(error, plugin.learner_class.Options, f"{key}.options", findings)
    except Exception as error:
        findings.refuse(
            f"{key}.learner",
            f"the learner {plugin.name} fails to start ({type(error).__name__}: {error}). Check its options.",
        )
    return None
