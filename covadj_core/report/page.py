"""Fill the report's template."""

import pandas as pd
import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from covadj_core.data.prepare import Prepared
from covadj_core.labels import may_identify, natural_order
from covadj_core.phrases import listing
from covadj_core.report import wording
from covadj_core.report.models import model_grid
from covadj_core.report.outcomes import arm_means, comparisons, estimand, gather_notices
from covadj_core.results import formats
from covadj_core.results.conclude import TaskResult
from covadj_core.study.study import Overview
from covadj_core.versions import core_versions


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
    versions = core_versions().copy()
    for learner_versions in overview.learner_versions.values():
        versions |= learner_versions
    return (
        _environment()
        .get_template("report.html.j2")
        .render(
            overview=overview,
            plan=plan,
            arms=overview.arms,
            level=f"{100 * plan.inference.confidence:g}%",
            p_value_heading=formats.p_value_heading(plan.inference.alternative).replace("-", "\u2011"),
            outcomes=outcomes,
            notices=list(notices.values()),
            prepared=prepared,
            wording=wording,
            versions=versions,
            plan_text=yaml.safe_dump(
                overview.plan_json(), sort_keys=False, allow_unicode=True, default_flow_style=None
            ),
        )
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("covadj_core.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    environment.filters["listing"] = listing
    environment.filters["levels"] = _levels
    return environment


def _levels(levels: tuple[str, ...], participants: int) -> str:
    if may_identify(len(levels), participants):
        return f"{len(levels):,} levels"
    return listing(sorted((level for level in levels if level), key=natural_order))
