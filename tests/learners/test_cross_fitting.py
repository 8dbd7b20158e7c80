import numpy as np
import pytest

from covadj_core.fitting.folds import assign_folds, splits
from tests.studies import modeller_of, open_study
from tests.trials import NAMED_LEARNERS, aipw, make_plan, make_trial


def predictions(plan, trial, outcome):
    study = open_study(plan, trial)
    model, sample = study.estimations[1].model, study.samples[outcome]
    modeller = modeller_of(study)
    values = np.empty((2, len(sample)))
    for split in splits(sample, model, seed=1):
        values[:, split.held_out] = modeller.predict(sample, split, modeller.fit(sample, split))[0][0]
    return values


@pytest.mark.parametrize("learner", [*NAMED_LEARNERS, "sklearn"])
@pytest.mark.parametrize(("outcome", "model"), [("score", "per_arm"), ("cured", "pooled")])
def test_a_participants_outcome_never_reaches_their_own_prediction(learner, outcome, model):
    trial, plan = make_trial(), make_plan(aipw(learner, model=model, folds=2))
    before = predictions(plan, trial, outcome)
    trial.loc[11, outcome] = 1 - trial.loc[11, outcome]
    after = predictions(plan, trial, outcome)
    assert np.array_equal(before[:, 11], after[:, 11])
    assert not np.array_equal(before, after)


@pytest.mark.parametrize("seed", range(5))
def test_folds_are_balanced_overall_and_by_arm(seed):
    trial = make_trial(200, ("ctl", "trt", "high"), seed).iloc[: 83 + seed]
    study = open_study(make_plan(aipw(), seed=seed), trial)
    sample = study.samples["score"]
    folds = assign_folds(sample, study.estimations[1].model, seed=1)
    for members in [folds, *(folds[sample.arm == arm] for arm in range(3))]:
        assert np.ptp(np.bincount(members, minlength=5)) <= 1
