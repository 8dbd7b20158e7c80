from covadj_core.learners.conformance import LearnerConformance


class TestRidge(LearnerConformance):
    learner = "example_ridge"
