"""Results as readers get them: with the arms' own names, and each arm's outcomes as a paper gives them."""

from dataclasses import replace
from math import isnan

from covadj_core.analysis.combine import Results
from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.comparison import Comparison
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.inference.estimate import Estimate
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results import formats
from covadj_core.study.study import Overview


def for_readers(overview: Overview, results: Results) -> tuple[Overview, Results]:
    arms = overview.arms.for_readers(overview.plan.treatment)
    return replace(overview, arms=arms), replace(results, heading=replace(results.heading, arms=arms))


def comparison_title(comparison: Comparison, arms: ArmNames) -> str:
    return " against ".join(arms.of(comparison)) + f" ({comparison.name})" * bool(comparison.name)


def unadjusted_of(outcome: str, results: Results) -> Conclusion:
    return next(each for each in results.conclusions if (each.outcome, each.analysis) == (outcome, UNADJUSTED))


def described(unadjusted: Conclusion, arms: ArmNames, only_headline: bool = False) -> list[list[str]]:
    """A row for each statistic: its label, and then each arm's cell."""
    deviations = [each.numbers[1] for own in unadjusted.described for each in own if each.form == "mean_sd"]
    decimals = formats.decimals_for(deviations) + 1
    return [
        [by_arm[0].label, *(_cell(by_arm[arm], decimals) for arm in arms.order)]
        for by_arm in zip(*unadjusted.described, strict=True)
        if by_arm[0].is_headline or not only_headline
    ]


def _cell(statistic: Statistic, decimals: int) -> str:
    first, *others = statistic.numbers
    if statistic.form in ("count", "events"):
        total = f"/{others[0]:,.0f}" * (statistic.form == "events")
        return f"{first:,.0f}{total} ({formats.percent(first / others[0])})"
    if statistic.form == "whole":
        return formats.total(first)
    if statistic.form == "median_interval":
        return "{} ({} to {})".format(*("NR" if isnan(each) else formats.total(each) for each in statistic.numbers))
    pattern = {"value": "{}", "mean_sd": "{} ({})", "range": "{} to {}"}[statistic.form]
    return pattern.format(*(formats.number(each, decimals) for each in statistic.numbers))


def with_interval(found: Estimate, decimals: int) -> str:
    limits = "" if isnan(found.ci_lower) else f" ({formats.interval(found.ci_lower, found.ci_upper, decimals)})"
    return formats.number(found.estimate, decimals) + limits
