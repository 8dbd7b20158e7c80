"""Refuse the combinations that the theory does not cover, with the reason and the nearest valid choice."""

from covadj_core.errors import Findings
from covadj_core.learners import Abilities
from covadj_core.plan.schema import Analysis
from covadj_core.sample import Family

_RESPONSE_WORDS = {"gaussian": "continuous", "binomial": "binary"}


def check_settings(key: str, analysis: Analysis, folds: int, findings: Findings) -> None:
    if analysis.estimator == "standardization" and folds > 1:
        findings.refuse(
            f"{key}.folds",
            "standardization relies on residuals that average zero in each arm, and cross-fitted ones do not. "
            "Use `estimator: aipw`, or remove `folds`.",
        )
    if analysis.propensity == "by_fold" and folds == 1:
        findings.refuse(
            f"{key}.propensity", "by_fold needs folds, and this analysis has none. Use observed, or aipw with folds."
        )


def check_abilities(
    key: str,
    analysis: Analysis,
    folds: int,
    abilities: Abilities,
    families: dict[str, tuple[Family, ...]],
    findings: Findings,
) -> None:
    learner = analysis.learner
    if analysis.estimator == "standardization" and not abilities.selects_terms:
        findings.refuse(
            key,
            f"standardization refits a canonical GLM on selected terms, and {learner} selects none; its own "
            "predictions would bias the estimate. Use `estimator: aipw`.",
        )
    if analysis.estimator == "aipw" and folds == 1 and not abilities.parametric:
        findings.refuse(
            f"{key}.folds",
            f"without cross-fitting, {learner} would predict outcomes that it has seen, which makes intervals too "
            "narrow. Set `folds` to 2 or more, or use a parametric learner.",
        )
    if analysis.forced and not abilities.honours_forced:
        findings.refuse(
            f"{key}.forced",
            f"{learner} cannot protect terms from selection or shrinkage. List them in `terms`, or change the learner.",
        )
    for outcome, needed in families.items():
        for family in sorted(set(needed) - set(abilities.families)):
            findings.refuse(
                f"{key}.learner",
                f"as set, {learner} cannot predict the {_RESPONSE_WORDS[family]} outcome {outcome}. "
                "Change the learner or its options, or restrict the analysis with `outcomes`.",
            )
