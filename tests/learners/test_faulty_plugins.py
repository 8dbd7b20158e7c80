import pytest

from covadj_core import LearnerError, analyze
from covadj_core.cli.main import main
from covadj_core.learners.conformance import LearnerConformance
from tests.trials import aipw, make_plan, make_trial, refusal, row

SOURCE = """
import numpy as np
from covadj_core.learners import Abilities, Fit, Learner

class Odd(Learner):
    '''An odd learner.'''
    abilities = Abilities({abilities})

    def fit(self, training):
        return {fit}

    def predict(self, model, x):
        return {predict}
"""


def source(predict="np.full(len(x), 0.5)", fit="Fit(model=None)", abilities=""):
    return SOURCE.format(predict=predict, fit=fit, abilities=abilities)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"predict": "np.full(len(x), np.nan)"}, "NaN or infinite"),
        ({"predict": "np.zeros((len(x), 2))"}, "shape"),
        ({"predict": "np.full(len(x), 1.3)"}, "outside 0 to 1"),
        ({"predict": "1 / 0"}, "failed to predict .ZeroDivisionError"),
        # The probe has more rows, and so misses this write.
        ({"fit": "training.x.fill(0) if len(training.y) < 80 else Fit(model=None)"}, "failed to fit .*read-only"),
        ({"fit": "__import__('sys').exit(3)"}, "failed to fit .SystemExit"),
        ({"fit": "Fit(model=None, warnings=None)"}, "`warnings` as a tuple"),
        ({"fit": "'model'"}, "where a Fit was needed"),
        ({"abilities": "parametric=True"}, "did not count its parameters"),
        ({"abilities": "selects_terms=True"}, "`selected`"),
    ],
)
def test_a_bad_result_names_the_plugin_and_the_place(add_plugin, fault, message):
    add_plugin("odd_plugin", source(**fault), {"odd": "Odd"})
    with pytest.raises(LearnerError, match=f"analysis a, fold 1: The learner odd .*{message}"):
        analyze(make_plan(aipw("odd")), make_trial())


def test_a_plugin_that_fails_to_import_stops_only_its_own_plans(add_plugin, capsys):
    add_plugin("broken_plugin", "import absent_library", {"broken": "Odd"})
    assert "No module named 'absent_library'" in refusal(make_plan(aipw("broken")))
    assert row(analyze(make_plan(aipw()), make_trial()).estimates).std_error > 0
    assert main(["learners"]) == 0
    listing = capsys.readouterr().out
    assert "broken (broken)" in listing
    assert "absent_library" in listing
    assert "learning_rate" in listing


def test_two_plugins_with_one_name_stop_only_the_plans_that_use_it(add_plugin):
    add_plugin("rival", source(), {"lasso": "Odd"})
    assert "covadj and rival each provide a learner named lasso" in refusal(make_plan(aipw("lasso")))
    assert row(analyze(make_plan(aipw()), make_trial()).estimates).std_error > 0


@pytest.mark.parametrize(
    ("predict", "check"),
    [
        ("np.full(len(x), 0.5)", "test_learns_a_strong_signal"),
        ("np.random.random(len(x))", "test_the_seed_decides_the_fit_even_among_threads"),
        ("np.full(len(x), 1 / len(x))", "test_a_prediction_depends_on_its_own_row_alone"),
        ("np.full(len(x), 0.5)", "test_responds_to_forced_terms_if_it_says_so"),
    ],
)
def test_the_conformance_suite_catches_a_bad_learner(add_plugin, predict, check):
    add_plugin("odd_plugin", source(predict, abilities="honours_forced=True"), {"odd": "Odd"})
    suite = type("Suite", (LearnerConformance,), {"learner": "odd"})()
    with pytest.raises(AssertionError):
        getattr(suite, check)()
