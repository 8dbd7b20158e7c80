"""What the report, the tables and the terminal say of interim looks."""

from math import inf

import pandas as pd

from covadj_core.endpoints.time_to_event.wording import qualifier
from covadj_core.estimators.registry import is_conditional
from covadj_core.inference.interim.looks import CONTINUE, DO_NOT_REJECT, REJECT
from covadj_core.plan.schema import Plan
from covadj_core.results import formats
from covadj_core.study.interim import measure_of, rules_of

NOT_ALLOWED_FOR = "No other estimate, interval or p-value allows for the looks, and neither does estimates.csv."
_FUNCTIONS = {"obrien_fleming": "O'Brien and Fleming's", "pocock": "Pocock's"}
_DECISIONS = {
    CONTINUE: "No bound is crossed, so the trial continues.",
    REJECT: "The bound is crossed: the null hypothesis is rejected, and the trial stops.",
    DO_NOT_REJECT: "This is the last look, and no bound is crossed: the null hypothesis is not rejected.",
}


def design(plan: Plan) -> str:
    interim = plan.interim
    assert interim
    rules, (analysis,) = rules_of(plan), plan.primary_of(interim.outcome)
    level = 100 * rules.spending.alpha * (1 + rules.spending.is_two_sided)
    sides = "two-sided" if rules.spending.is_two_sided else f"one-sided ({rules.alternative})"
    of_arms = f", {interim.comparison}," if interim.comparison else ""
    contrast = measure_of(plan).name
    kind = "conditional " * is_conditional(plan, analysis, contrast) + qualifier(
        plan.outcomes[interim.outcome], contrast
    )
    return (
        f"The interim looks test the {kind}{formats.words(contrast)} of {interim.outcome}{of_arms} by the "
        f"analysis {analysis}, {sides} at {level:g}%. They spend that level by Lan and DeMets's function of "
        f"{_FUNCTIONS[interim.spending]} type, up to the information {rules.max_information:.6g}."
    )


def decision(table: pd.DataFrame, dummy: bool) -> str:
    """`table` is looks.csv."""
    last = table.iloc[-1]
    start = f"Look {last['look']} has {formats.percent(last['fraction'])} of the maximum information."
    if dummy:
        return f"{start} With dummy arms, that serves to time a look, and nothing else here has a meaning."
    return f"{start} {_DECISIONS[last['decision']]}"


def cells(table: pd.DataFrame, plan: Plan) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each look."""
    interval = f"Repeated {100 * plan.inference.confidence:g}% CI"
    decimals, rows = formats.decimals_for(table["std_error"]), []
    for each in table.to_dict("records"):
        has_bound = each["bound"] < inf
        rows.append(
            [
                str(each["look"]),
                f"{each['n']:,}",
                formats.percent(each["fraction"]),
                formats.number(each["estimate"], decimals),
                formats.interval(each["ci_lower"], each["ci_upper"], decimals) if has_bound else formats.EMPTY,
                formats.number(each["z"], 3),
                formats.number(each["bound"], 3) if has_bound else "none",
                formats.p_value(each["alpha_spent"]),
                formats.words(each["decision"]),
            ]
        )
    return ["Look", "n", "Information", "Estimate", interval, "z", "Bound", "Level spent", "Decision"], rows
