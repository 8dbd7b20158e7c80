"""The jobs that lead to the prepared covariates: those of any prognostic score, and then the preparation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from covadj_core.analysis.scores import with_fitted_scores
from covadj_core.analysis.task import Node, Task, listed
from covadj_core.covariates.design import count_columns
from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.endpoints import endpoint_of
from covadj_core.estimators.aipw import ESTIMATOR as AIPW
from covadj_core.fitting.scores import FOLDS, apply_score, fit_score, validate_score
from covadj_core.inference.inputs import Method
from covadj_core.pipeline import costs
from covadj_core.pipeline.graph import job_name
from covadj_core.pipeline.job_inputs import OUTPUTS, CacheFile
from covadj_core.pipeline.keys import code_of_plugin, key_of
from covadj_core.pipeline.planner import Label, Planner
from covadj_core.pipeline.stages import score as scoring
from covadj_core.pipeline.stages import value
from covadj_core.pipeline.stages.prepare import load_prepared
from covadj_core.pipeline.store.artifacts import load
from covadj_core.study.prognostic.score import Score
from covadj_core.study.study import Estimation, Provenance


@dataclass(frozen=True)
class Preparation:
    files: list[CacheFile]
    """Of the prepared covariates."""
    score_keys: dict[str, str] = field(default_factory=dict)
    """By score: all that decides its values."""
    fitted: tuple[Task, ...] = ()
    """The scores, and their validations."""

    def completed(self, overview: Provenance, samples: Sequence[Node] = ()) -> Provenance | Task:
        return Task(with_fitted_scores, overview, *self.fitted, Task(listed, *samples)) if self.fitted else overview


def add_preparation(
    planner: Planner, prepared: Task, covariates: tuple[Covariate, ...], scores: Sequence[Score]
) -> Preparation:
    """No job of a score reads the trial, and the preparation reads only its covariates."""
    if not scores:
        return Preparation(planner.add_preparation(prepared, covariates))
    applied, validations, keys, megabytes, seconds = [], [], {}, 0.0, 0.0
    for score in scores:
        earlier, cost = Task(load, planner.store("earlier", score.earlier)), _cost_of_fit(score)
        storing = Task(value.store_models, OUTPUTS, Task(fit_score, earlier), score.plugin.name)
        fit = _add(planner, score, "fit", cost, storing)
        storing = Task(value.store_value, OUTPUTS, Task(validate_score, earlier))
        validations.append(
            Task(load, _add(planner, score, "validation", cost._replace(seconds=FOLDS * cost.seconds), storing))
        )
        inputs = planner.store("covariates", score.inputs_among(covariates))
        applied.append(Task(apply_score, earlier, Task(load, fit), Task(load, inputs)))
        keys[score.name] = key_of((fit.name, inputs.name), apply_score.__module__, scoring.__name__)
        # The preparation predicts the earlier rows and the trial's.
        share = 1 + len(covariates[0].values) / len(score.earlier.y)
        seconds, megabytes = seconds + share * cost.seconds / 10, max(megabytes, share * cost.megabytes)
    own = costs.preparation(covariates)
    writer = Task(
        scoring.store_scored, OUTPUTS, Task(load, planner.store("covariates", covariates)), list(keys), *applied
    )
    label, cost = (
        Label("prepare", "covariates", "the covariates"),
        costs.Cost(own.seconds + seconds, own.megabytes + megabytes),
    )
    files = planner.add(label, cost, writer, scoring.ENDINGS)
    of_prepared = [files["variables"], files["matrix"]]
    planner.substitute(prepared, Task(load_prepared, *of_prepared))
    return Preparation(of_prepared, keys, (Task(load, files["scores"]), Task(listed, *validations)))


def _add(planner: Planner, score: Score, work: str, cost: costs.Cost, writer: Task) -> CacheFile:
    label = Label("score", job_name(score.name, work), f"score {score.name}, {work}, learner {score.plugin.name}")
    return planner.add(label, cost, writer, value.ENDINGS, code_of_plugin(score.plugin))["value"]


def _cost_of_fit(score: Score) -> costs.Cost:
    earlier = score.earlier
    columns = count_columns(earlier.model.candidates, prepare(earlier.covariates))
    # One model of one response, which is what a pooled fit of an analysis is.
    estimation = Estimation(
        score.name, score.name, endpoint_of(score.settings.outcome), AIPW, Method(()), earlier.model
    )
    return costs.fit(costs.Size(len(earlier.y), columns, responses=1, arms=1), estimation, score.plugin)
