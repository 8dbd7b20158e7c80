"""The report of an analysis."""

import pandas as pd

from covadj_core.data.prepare import Prepared
from covadj_core.report.models import model_grid
from covadj_core.report.outcomes import arm_means, comparisons, estimand, gather_notices
from covadj_core.report.page import render
from covadj_core.results import formats
from covadj_core.results.conclude import TaskResult
from covadj_core.study.study import Overview


def render_report(overview: Overview, prepared: Prepared, results: list[TaskResult], estimates: pd.DataFrame) -> str:
    plan, notices = overview.plan, gather_notices(overview, estimates)
    outcomes = [
        {
            "name": name,
            "settings": outcome,
            "estimand": estimand(outcome),
            "counts": overview.outcomes[name],
            "comparisons": comparisons(name, overview, estimates, notices),
            "means": arm_means(name, estimates),
            "models": [
                model_grid(result, overview.arms) for result in results if result.outcome == name and result.fits
            ],
        }
        for name, outcome in plan.outcomes.items()
    ]
    heading = formats.p_value_heading(plan.inference.alternative).replace("-", "\u2011")
    return render(
        "report.html.j2", overview, prepared, outcomes=outcomes, notices=list(notices.values()), p_value_heading=heading
    )
