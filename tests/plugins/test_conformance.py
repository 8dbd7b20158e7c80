from typing import ClassVar

from covadj_core.learners.conformance import LearnerConformance


class TestGlm(LearnerConformance):
    learner = "glm"


class TestStepwise(LearnerConformance):
    learner = "stepwise"


class TestLasso(LearnerConformance):
    learner = "lasso"


class TestXgboost(LearnerConformance):
    learner = "xgboost"


class TestLightgbm(LearnerConformance):
    learner = "lightgbm"


class TestScikitLearn(LearnerConformance):
    learner = "sklearn"


class TestScikitLearnRegressor(LearnerConformance):
    learner = "sklearn"
    options: ClassVar = {"estimator": "Ridge", "parameters": {"alpha": "2.5"}}


class TestProbit(LearnerConformance):
    learner = "glm"
    options: ClassVar = {"link": "probit"}


class TestLeastSquares(LearnerConformance):
    learner = "glm"
    options: ClassVar = {"loss": "squared"}


class TestSpikeSlab(LearnerConformance):
    learner = "spike_slab"


class TestEnsemble(LearnerConformance):
    learner = "ensemble"


class TestBinnedBoosting(LearnerConformance):
    learner = "binned_boosting"
