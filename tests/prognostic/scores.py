"""Small earlier trials, and plans that learn from them."""

import numpy as np

from covadj_core.study.prognostic.fitted import score_here
from tests.simulations import SCORE
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial

TRIAL = make_trial(80)
ANCOVA = {"estimator": "standardization", "learner": "glm", "model": "pooled", "terms": ["PS"]}


def make_earlier(n=400, seed=7):
    earlier = make_trial(n, seed=seed)
    return earlier.assign(attacks=np.random.default_rng(seed).poisson(np.exp((earlier.age - 60) / 20)))


def scored_plan(folder, earlier=None, analysis=None, score=None, data=None, **sections):
    """The score is named PS, and its earlier data are written to the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    (make_earlier() if earlier is None else earlier).to_csv(folder / "earlier.csv", index=False)
    settings = {
        "data": {"path": str(folder / "earlier.csv")} | (data or {}),
        "outcome": {"column": "score", "type": "continuous"},
        "learner": "glm",
    }
    sections = {"outcomes": SCORE, "prognostic": {"PS": settings | (score or {})}} | sections
    return make_plan(analysis or aipw(folds=2, terms=["PS"]), **sections)


def scores_of(plan, trial=TRIAL):
    study = open_study(plan, trial)
    return score_here(study.scores[0], study.covariates).values


def codes_of(plan, trial=TRIAL):
    return [note.code for note in open_study(plan, trial).overview.warnings]
