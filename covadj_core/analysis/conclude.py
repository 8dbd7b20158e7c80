"""What is kept of one estimation: its estimates with their warnings, and what the report shows of its models."""

from dataclasses import dataclass, replace

from covadj_core.analysis.over_time import OverTime
from covadj_core.analysis.subgroups import Subgroups
from covadj_core.base.sample import Sample
from covadj_core.covariates.design import Design
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints.charts import Chart
from covadj_core.endpoints.descriptives import Statistic
from covadj_core.estimators.estimator import Estimated
from covadj_core.fitting.quality import FitQuality, assess
from covadj_core.fitting.steps import PredictedFold
from covadj_core.fitting.summaries import FitSummary, fit_warnings
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.max_t import Shares
from covadj_core.inference.measures import Row, Smooth
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.study.study import Estimation


@dataclass(frozen=True)
class Conclusion:
    outcome: str
    analysis: str
    used: str
    """The analysis whose settings gave these estimates: the same, or its fallback."""
    estimates: list[Estimate]
    fits: list[FitSummary]
    terms: tuple[str, ...]
    responses: tuple[str, ...]
    chart: Chart | None
    quality: list[FitQuality]
    """By response; empty without a model."""
    described: list[list[Statistic]]
    """By arm, for the unadjusted analysis alone."""
    events: list[float] | None
    """The same, if the outcome has events."""
    subgroups: list[Subgroups]
    shares: dict[str, Shares]
    """By hypothesis of a `max_t` family, or of the interim looks. Nothing else here is about any one participant."""
    over_time: OverTime | None


def conclude(
    estimation: Estimation,
    arms: ArmNames,
    evidence: Evidence,
    estimated: Estimated,
    design: Design | None,
    folds: list[PredictedFold],
    subgroups: list[Subgroups],
    shares: dict[str, Shares],
    over_time: OverTime | None,
) -> Conclusion:
    sample, endpoint = evidence.sample, estimation.endpoint
    fits = [summary for fold in folds for summary in fold.summaries]
    shared = {
        (row.measure.name, row.comparison): (
            *estimation.warnings,
            *_warnings_of_models(row, estimation, sample, fits, arms),
        )
        for row in estimation.rows(sample.arm_count)
    }

    def with_warnings(estimates: list[Estimate]) -> list[Estimate]:
        return [replace(each, warnings=(*each.warnings, *shared[each.contrast, each.comparison])) for each in estimates]

    if over_time:
        over_time = replace(
            over_time,
            by_visit={visit: with_warnings(each) for visit, each in over_time.by_visit.items()},
            tipping={shifts: with_warnings(each) for shifts, each in over_time.tipping.items()},
        )
    responses, is_adjusted = endpoint.responses(arms.labels), estimation.analysis != UNADJUSTED
    events = None if is_adjusted else endpoint.events_of(sample)
    by_arm = () if is_adjusted else (sample.with_gaps[:, members > 0] for members in sample.with_outcome)
    return Conclusion(
        estimation.outcome,
        estimation.analysis,
        estimation.fell_back_to or estimation.analysis,
        with_warnings(estimated.estimates),
        fits,
        terms=design.terms.names if design else (),
        responses=tuple(response.name for response in responses),
        chart=None if estimated.means is None else endpoint.chart(sample, estimated.means, is_adjusted),
        quality=[assess(sample, evidence.repeats[0].values, each) for each in range(len(responses)) if design],
        described=[endpoint.describe(each, evidence.method.confidence) for each in by_arm],
        events=None if events is None else (sample.membership @ events).tolist(),
        subgroups=subgroups,
        shares=shares,
        over_time=over_time,
    )


def _warnings_of_models(
    row: Row, estimation: Estimation, sample: Sample, fits: list[FitSummary], arms: ArmNames
) -> list[Note]:
    """Of those that the row rests on: its arms', and for a hazard ratio its own responses'."""
    must_be_sparse = bool(estimation.model and estimation.model.sees_own_outcome)
    pair, notes = None if isinstance(row.measure, Smooth) else row.comparison.arms, []
    for arm in (None, *row.comparison.arms):
        if own := [fit for fit in fits if fit.arm == arm and sample.pair_of(fit.response) == pair]:
            model = "model of all arms" if arm is None else f"model of arm {arms.labels[arm]}"
            notes += fit_warnings(own, model, must_be_sparse)
    return notes
