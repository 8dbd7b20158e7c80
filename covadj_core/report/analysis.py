"""The report of an analysis."""

import pandas as pd

from covadj_core.data.prepare import Prepared
from covadj_core.endpoints import endpoint_of
from covadj_core.report.charts import pictures
from covadj_core.report.models import model_grids
from covadj_core.report.outcomes import arm_values, comparisons, gather_notices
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
            "estimand": " ".join(endpoint_of(outcome).estimand()),
            "counts": overview.outcomes[name],
            "comparisons": comparisons(name, overview, estimates, notices),
            "arm_values": {
                measure.title: arm_values(name, measure, estimates)
                for measure in endpoint_of(outcome).measures()
                if not measure.compares
            },
            "pictures": pictures([result for result in results if result.outcome == name], overview.arms),
            "models": [
                grid for result in results if result.outcome == name for grid in model_grids(result, overview.arms)
            ],
        }
        for name, outcome in plan.outcomes.items()
    ]
    heading = formats.p_value_heading(plan.inference.alternative).replace("-", "\u2011")
    return render(
        "report.html.j2", overview, prepared, outcomes=outcomes, notices=list(notices.values()), p_value_heading=heading
    )
