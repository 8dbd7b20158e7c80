"""The report of an analysis."""

from covadj_core.analysis.combine import Results
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints import endpoint_of
from covadj_core.report import look_wording, visit_wording
from covadj_core.report.baseline import baseline_rows
from covadj_core.report.calibration import calibration
from covadj_core.report.charts import pictures
from covadj_core.report.family import family_headings, family_rows, graph_picture
from covadj_core.report.looks import looks_picture
from covadj_core.report.methods import describe_methods
from covadj_core.report.models import model_grids
from covadj_core.report.outcomes import arm_values, comparisons, gather_notices
from covadj_core.report.over_time import visits_panel
from covadj_core.report.page import render
from covadj_core.report.readers import described, for_readers, unadjusted_of
from covadj_core.report.subgroups import subgroup_panels
from covadj_core.report.tipping import tipping_warnings
from covadj_core.results import formats
from covadj_core.results.tables.estimates import estimates_table
from covadj_core.results.tables.looks import looks_table
from covadj_core.study.study import Overview

MOST_OUTCOMES_OPEN = 6


def render_report(overview: Overview, prepared: Prepared, results: Results) -> str:
    methods = describe_methods(overview)
    overview, results = for_readers(overview, results)
    estimates = estimates_table(results)
    plan, notices, outcomes = overview.plan, gather_notices(results), []
    for name, outcome in plan.outcomes.items():
        endpoint, own = endpoint_of(outcome), [result for result in results.conclusions if result.outcome == name]
        of_one_arm = (measure for measure in endpoint.measures() if not measure.compares)
        outcomes.append(
            {
                "name": name,
                "title": overview.titles.outcomes[name],
                "settings": outcome,
                "tested": formats.p_value_heading(plan.alternative_of(name)).replace("-", "\u2011"),
                "headline": described(unadjusted_of(name, results), overview.arms, only_headline=True),
                "subgroups": subgroup_panels(name, overview, results),
                "estimand": visit_wording.estimand(name, plan, own),
                "when": visit_wording.at_target(outcome),
                "seen": visit_wording.seen_at_target(outcome),
                "over_time": visits_panel(own, results),
                "counts": overview.outcomes[name],
                "comparisons": comparisons(name, overview, results, estimates, notices),
                "arm_values": {measure.title: arm_values(name, measure, estimates) for measure in of_one_arm},
                "pictures": pictures(own, overview.arms),
                "calibration": calibration(own, plan),
                "models": [grid for result in own for grid in model_grids(result, overview.arms, outcome)],
            }
        )
    mixed_models = list(visit_wording.of_mixed_models(results.conclusions, plan))
    return render(
        "report.html.j2",
        overview,
        prepared,
        outcomes=outcomes,
        unfolded=len(outcomes) <= MOST_OUTCOMES_OPEN,
        notices=list(notices.values()),
        baseline=list(baseline_rows(overview)),
        fallbacks=[
            f"For outcome {each.outcome}, the learner of {each.analysis} failed. Its rows are those of its fallback, "
            f"{each.used}."
            for each in results.conclusions
            if each.used != each.analysis
        ],
        unconverged=[sentence for has_failed, sentence in mixed_models if has_failed],
        mixed_models=[sentence for _, sentence in mixed_models],
        methods=methods,
        looks=_looks(results) if results.looked else None,
        other_warnings=[
            *(results.looked.warnings if results.looked else ()),
            *results.visit_warnings(),
            *tipping_warnings(results),
            *results.subgroup_warnings(),
        ],
        family_headings=family_headings(plan.inference.confidence),
        family_rows=family_rows(results),
        graph=plan.multiplicity and graph_picture(plan.multiplicity, results),
    )


def _looks(results: Results) -> dict[str, object]:
    table = looks_table(results)
    return {
        "decision": look_wording.decision(table, results.heading.dummy),
        "design": look_wording.design(results.heading.plan),
        "picture": looks_picture(results, table),
        "caution": look_wording.NOT_ALLOWED_FOR,
    }
