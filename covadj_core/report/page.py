"""Fill a report's template."""

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from covadj_core.base.phrases import listing
from covadj_core.base.versions import core_versions
from covadj_core.covariates.prepare import Prepared
from covadj_core.ranking.open import RankingOverview
from covadj_core.report import reading, scores, visit_wording, wording
from covadj_core.results.formats import total
from covadj_core.simulation.experiment import SimulationOverview
from covadj_core.study.study import Overview


def render(
    template: str, overview: Overview | SimulationOverview | RankingOverview, prepared: Prepared, **content: object
) -> str:
    versions = core_versions().copy()
    for learner_versions in overview.learner_versions.values():
        versions |= learner_versions
    plan_text = yaml.safe_dump(overview.plan_json(), sort_keys=False, allow_unicode=True, default_flow_style=None)
    shared: dict[str, object] = {
        "overview": overview,
        "plan": overview.plan,
        "arms": overview.arms,
        "prepared": prepared,
        "dummy": isinstance(overview, Overview) and overview.dummy,
    }
    shared |= {"wording": wording, "reading": reading, "versions": versions, "plan_text": plan_text}
    shared |= {"visit_wording": visit_wording, "score_panels": scores.panels(overview)}
    level = f"{100 * overview.plan.inference.confidence:g}%"
    return _environment().get_template(template).render(**shared, **content, level=level)


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("covadj_core.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    environment.filters["total"] = total
    environment.filters["listing"] = listing
    return environment
