"""models.csv: what each fit chose, and how well each model predicts."""

from collections.abc import Iterator
from math import isnan

import pandas as pd

from covadj_core.analysis.combine import Results
from covadj_core.analysis.conclude import Conclusion
from covadj_core.contract.tuning import TUNED
from covadj_core.fitting.summaries import FitSummary
from covadj_core.results.tables.table import ResultTable

COLUMNS = ["outcome", "analysis", "repeat", "fold", "arm", "response", "kind", "name", "value", "visit", "history"]
_KINDS_OF_DETAIL = {TUNED: "tuned", "weight of ": "weight"}
"""By the start of its name."""
Fact = tuple[str, str, float | int | str]
"""A kind, a name and a value."""


def models(results: Results) -> pd.DataFrame:
    labels, records = results.heading.arms.labels, list[tuple[object, ...]]()
    for each in results.conclusions:
        is_cross_fitted = any(fit.fold for fit in each.fits)
        for response, fact in _of_quality(each, "held_out" if is_cross_fitted else "in_sample"):
            records.append((each.outcome, each.analysis, 1, None, "", response, *_as_text(fact), "", ""))
        for name, value in each.over_time.details.items() if each.over_time else ():
            records.append((each.outcome, each.analysis, 1, None, "", each.responses[0], "detail", name, value, "", ""))
        for fit in each.fits:
            arm = "" if fit.arm is None else labels[fit.arm]
            place = each.outcome, each.analysis, fit.repeat + 1, fit.fold + 1, arm, each.responses[fit.response]
            link = _of_link(fit, results.heading.plan.outcomes[each.outcome].visit_names)
            records += [(*place, *_as_text(fact), *link) for fact in _of_fit(fit)]
    return pd.DataFrame(records, columns=COLUMNS).astype({"repeat": int, "fold": "Int64"})


def _of_link(fit: FitSummary, visits: tuple[str, ...]) -> tuple[str, str]:
    """The visit that it predicts, and the last one of its history."""
    return ("", "") if fit.link is None else (visits[fit.link[0]], ("", *visits)[fit.link[1]])


def _of_quality(conclusion: Conclusion, kind: str) -> Iterator[tuple[str, Fact]]:
    for response, quality in enumerate(conclusion.quality):
        yield conclusion.responses[response], (kind, "explained", float(quality.explained))
        yield conclusion.responses[response], (kind, "slope", float(quality.slope))


def _of_fit(fit: FitSummary) -> Iterator[Fact]:
    yield "size", "rows", fit.rows
    if fit.parameters is not None:
        yield "size", "parameters", fit.parameters
    yield from (("selected", term, 1) for term in fit.selected or ())
    yield from (("importance", term, share) for term, share in fit.importance.items())
    for name, value in fit.details.items():
        start = next((each for each in _KINDS_OF_DETAIL if name.startswith(each)), "")
        yield _KINDS_OF_DETAIL.get(start, "detail"), name.removeprefix(start), value


def _as_text(fact: Fact) -> tuple[str, str, str]:
    """Since one column holds numbers and words."""
    kind, name, value = fact
    return kind, name, "" if isinstance(value, float) and isnan(value) else str(value)


TABLE = ResultTable("models", models, is_recomputed=False)
