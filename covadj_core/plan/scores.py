"""What a plan says of its prognostic scores: their checks, and the plan by which their earlier data are read."""

from collections.abc import Collection, Iterator

from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.lineage import lineage
from covadj_core.plan.roles import Role, columns_of_score, stated_columns
from covadj_core.plan.schema import Analysis, Covariates, Plan, Prognostic, Treatment
from covadj_core.plan.terms import Factor, TermError, parse_term

NO_ARM = "(the earlier data's arm)"
"""A plan must name a treatment. This one is never looked for."""
UNBUILT_MISSING_RULES = ("weighted", "sequential")
_TYPES = ("continuous", "binary", "count")
_OF_A_COMPARISON = ("margin", "forced", "alternative", "stratified")


def check_scores(plan: Plan, adjusting: Collection[str], findings: Findings) -> bool:
    """Whether the data can be read, which they cannot if a score is taken for a column.

    `adjusting` are the analyses that have terms.
    """
    before = len(findings.problems)
    for name in plan.prognostic:
        _refuse_as_a_column(name, plan, findings)
    is_readable = len(findings.problems) == before
    for name, score in plan.prognostic.items():
        for part, message in (*_not_built(score), *_faults_of_terms(score, plan)):
            findings.refuse(Code.UNSUPPORTED, f"prognostic.{name}.{part}", message, ("prognostic", name, part))
    if plan.prognostic and is_readable:
        _check_uses(plan, adjusting, findings)
    return is_readable


def covariates_of(score: Prognostic, plan: Plan) -> Covariates:
    """Those that its terms use."""
    texts = plan.covariates.names if score.terms is None else score.terms
    used = {factor.covariate for text in texts for factor in _factors(text, plan.covariates)}
    return Covariates(
        numeric=tuple(name for name in plan.covariates.numeric if name in used),
        categorical=tuple(name for name in plan.covariates.categorical if name in used),
    )


def earlier_plan(name: str, plan: Plan, covariates: Covariates) -> Plan:
    """The earlier data as a study with one outcome and one analysis, so that they pass the checks of any other."""
    score = plan.prognostic[name]
    needed = lineage(plan.derive, (*covariates.names, *columns_of_score(score)))
    analysis = Analysis(estimator="aipw", learner=score.learner, options=score.options, terms=score.terms)
    return Plan(
        seed=plan.seed,
        derive={column: text for column, text in plan.derive.items() if column in needed},
        treatment=Treatment(column=NO_ARM, control=NO_ARM),
        covariates=covariates,
        outcomes={},
    ).model_copy(update={"data": score.data, "outcomes": {name: score.outcome}, "analyses": {name: analysis}})


def _refuse_as_a_column(name: str, plan: Plan, findings: Findings) -> None:
    if name in plan.derive or name in plan.data.joined_names:
        message = f"{name} is a derived or joined column already. Give the score another name."
        findings.refuse(Code.INVALID_PLAN, f"prognostic.{name}", message, ("prognostic", name))
        return
    for each in stated_columns(plan):
        if each.column == name and each.role == Role.COVARIATE:
            message = f"the score {name} is a numeric covariate without being listed. Remove it here, or rename it."
            findings.refuse(Code.INVALID_PLAN, each.key, message)
        elif each.column == name:
            findings.refuse(Code.UNSUPPORTED, each.key, _only_a_term(name))
    for column in plan.derive:
        if name in lineage(plan.derive, [column]):
            findings.refuse(Code.UNSUPPORTED, f"derive.{column}", _only_a_term(name), ("derive", column))


def _only_a_term(name: str) -> str:
    return (
        f"{name} is a prognostic score, which is fitted after the data are read, and so can only be a term of a model. "
        "Use a column of the data. If this is one, give the score another name."
    )


def _not_built(score: Prognostic) -> Iterator[tuple[str, str]]:
    outcome, data = score.outcome, score.data
    if outcome.type not in _TYPES:
        yield (
            "outcome.type",
            f"a score of type {outcome.type} is not built. Derive a {listing(_TYPES, 'or')} outcome of the earlier "
            "data, such as an event by some day. Its score can adjust an outcome of any type.",
        )
    elif outcome.contrasts != ("difference",):
        yield "outcome.contrasts", "a score compares no arms. Remove this."
    for key in _OF_A_COMPARISON:
        if getattr(outcome, key):
            yield f"outcome.{key}", "a score compares no arms. Remove this."
    if outcome.exposure:
        yield "outcome.exposure", "a score of a rate is not built. Derive the rate, and give it as continuous."
    if outcome.visits is not None or data.visit:
        key = "data.visit" if data.visit else "outcome.visits"
        yield key, "a score over visits is not built. Keep one visit's rows with `where`, and name its `column`."
    elif any(join.visit for join in data.join):
        yield "data.join", "a score over visits is not built. Replace `visit` by a `where` that keeps one visit."
    if outcome.missing in UNBUILT_MISSING_RULES:
        yield "outcome.missing", f"{outcome.missing} is not built for a score. Use complete_case."
    if data.fold_column:
        yield "data.fold_column", "a score is fitted on all the earlier rows, and draws its own folds. Remove this."


def _faults_of_terms(score: Prognostic, plan: Plan) -> Iterator[tuple[str, str]]:
    if not plan.covariates.names:
        yield "terms", "a score is made of the trial's covariates, and the plan has none. List them in `covariates`."
    for text in score.terms or ():
        try:
            parse_term(text, plan.covariates)
        except TermError as error:
            of_a_score = any(each.covariate in plan.prognostic for each in _factors(text, plan.adjusted_for))
            fault = f"{text} uses a score, and one score cannot feed another. Remove it."
            yield "terms", fault if of_a_score else str(error)


def _check_uses(plan: Plan, adjusting: Collection[str], findings: Findings) -> None:
    """A score's values are not known while a plan is checked, so it can stand only where any value would do."""
    used = set()
    for key, texts in _lists_of_terms(plan, adjusting):
        for text in texts:
            for factor in (each for each in _factors(text, plan.adjusted_for) if each.covariate in plan.prognostic):
                used.add(factor.covariate)
                if key.endswith(".propensity_covariates"):
                    message = f"a model of the arm on the score {factor.covariate} is not built. Remove it here."
                    findings.refuse(Code.UNSUPPORTED, key, message)
                elif not _is_always_finite(factor):
                    message = (
                        f"{text} may be undefined, since the score {factor.covariate} can be any number. Use it plain, "
                        "in a product, in a spline, or to a whole power."
                    )
                    findings.refuse(Code.UNSUPPORTED, key, message)
    for name in (name for name in plan.prognostic if name not in used):
        message = f"no analysis adjusts for this score. Add one with `forced: [{name}]`, or remove the score."
        findings.warn(Code.UNUSED_SETTING, f"prognostic.{name}", message)


def _lists_of_terms(plan: Plan, adjusting: Collection[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    for name, outcome in plan.outcomes.items():
        yield f"outcomes.{name}.forced", outcome.forced
    for name, analysis in plan.analyses.items():
        has_every_covariate = analysis.terms is None and name in adjusting
        yield f"analyses.{name}.terms", tuple(plan.prognostic) if has_every_covariate else analysis.terms or ()
        yield f"analyses.{name}.forced", analysis.forced
        yield f"analyses.{name}.propensity_covariates", analysis.propensity_covariates


def _is_always_finite(factor: Factor) -> bool:
    return all(step == "add" or (step == "power" and number in (1, 2, 3, 4)) for step, number in factor.steps)


def _factors(text: str, covariates: Covariates) -> tuple[Factor, ...]:
    """None of a faulty term, which is refused where it is resolved."""
    try:
        return parse_term(text, covariates).factors
    except TermError:
        return ()
