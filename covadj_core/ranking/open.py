"""Open a plan as a dummy run would, and put all its analyses on the same footing."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import pandas as pd

from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.estimators.aipw import DEFAULT_FOLDS
from covadj_core.estimators.aipw import ESTIMATOR as AIPW
from covadj_core.findings import Findings
from covadj_core.inference.inputs import Method
from covadj_core.notes import Note
from covadj_core.plan.source import Edited, PlanSource
from covadj_core.study.open import open_study
from covadj_core.study.study import Estimation, Provenance, Study, warnings_of

_OF_A_RUN_ALONE = (Code.DUMMY_RUN, Code.LOCK_DEVIATION, Code.NO_PRIMARY)
_OF_A_MODEL = (Code.NO_COVARIATES, Code.NEARLY_COLLINEAR)


@dataclass(frozen=True)
class RankingOverview(Provenance):
    arms: ArmNames
    draws: int
    folds: int


@dataclass(frozen=True)
class Contest:
    overview: RankingOverview
    study: Study
    """With dummy arms."""
    estimations: tuple[Estimation, ...]


def open_contest(source: PlanSource | Edited, draws: int, frame: pd.DataFrame | None = None) -> Contest:
    """Raises InputError with every problem found."""
    study, findings = open_study(source, frame, dummy=True), Findings()
    given = [sample.given_folds for sample in study.samples.values() if sample.given_folds is not None]
    folds = max((int(each.max()) + 1 for each in given), default=DEFAULT_FOLDS)
    if draws < 2:
        findings.refuse(Code.INVALID_USAGE, "--draws", "one draw cannot show its own error. Give 2 or more.")
    if not any(each.model for each in study.estimations):
        findings.refuse(Code.INVALID_PLAN, "analyses", "there is nothing to rank. Add an analysis with a learner.")
    for name, sample in study.samples.items():
        if (fewest := min(sample.outcome_counts)) < folds:
            message = f"a dummy arm has {fewest} outcomes, too few to hold out {folds} folds. Use more data."
            findings.refuse(Code.TOO_FEW, f"outcomes.{name}", message)
        if not any(
            measure.compares for each in study.estimations if each.outcome == name for measure in each.method.measures
        ):
            findings.refuse(Code.INVALID_PLAN, f"outcomes.{name}.contrasts", "there is none to rank by. Add one.")
    if findings.problems:
        raise findings.error()
    provenance = {each.name: getattr(study.overview, each.name) for each in fields(Provenance)}
    provenance["warnings"] = tuple(_warnings(study))
    overview = RankingOverview(**provenance, arms=study.overview.arms, draws=draws, folds=folds)
    ranked = (each for each in study.estimations if each.estimator.can_be_ranked)
    return Contest(overview, study, tuple(_as_judged(each, folds) for each in ranked))


def _warnings(study: Study) -> Iterator[Note]:
    """Those of a run that bear on a ranking, in which every analysis has folds and none has its own variance."""
    for note in study.overview.warnings:
        if note.code not in _OF_A_RUN_ALONE and (note.code, note.subject) != (Code.UNUSED_SETTING, "data.fold_column"):
            yield note
    yield from (note for note in warnings_of(study.estimations) if note.code in _OF_A_MODEL)
    for each in study.estimations:
        if not each.estimator.can_be_ranked:
            message = (
                f"{each.estimator.name} has no held-out predictions, so it is not ranked. Compare it by `simulate`."
            )
            yield Note(Code.UNSUPPORTED, message, each.title())
    for name, sample in study.samples.items():
        if sample.observed is not None:
            message = (
                "an analysis's terms also make its weights for the missing outcomes. The ranking sees only their "
                "noise, and not the bias that they remove. Compare analyses with the same terms."
            )
            yield Note(Code.RANKED_WITH_WEIGHTS, message, f"outcomes.{name}")


def _as_judged(estimation: Estimation, folds: int) -> Estimation:
    """Its own model, cross-fitted, under an inference that is the same for all and cannot flatter any."""
    own, model = estimation.method, estimation.model
    method = Method(own.measures, own.margins, calibrate=own.calibrate, small_sample="none")
    if model:
        model = replace(model, folds=folds, folds_ignore_arm=False, folds_by_id=False, weighting=())
    estimator = AIPW if "learner" in estimation.estimator.keys else estimation.estimator
    return Estimation(estimation.outcome, estimation.analysis, estimation.endpoint, estimator, method, model)
