"""The prepared covariates of a plan with prognostic scores, which are stored beside them."""

from pathlib import Path

from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.fitting.scores import Scored
from covadj_core.pipeline.stages import prepare as plain
from covadj_core.pipeline.store.artifacts import save
from covadj_core.study.prognostic.fitted import with_score_columns

ENDINGS = plain.ENDINGS | {"scores": "scores.pkl"}


def store_scored(
    outputs: dict[str, Path], covariates: tuple[Covariate, ...], names: list[str], *scored: Scored
) -> None:
    plain.store_prepared(outputs, prepare(with_score_columns(covariates, names, scored)))
    save(outputs["scores"], scored)
