"""Programs that call `analyze()`, and the settings that they hand to scikit-learn."""

import json
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from covadj_core import analyze
from covadj_core.base.heard_warnings import captured_warnings
from tests.files import write
from tests.simulations import SCORE
from tests.studies import open_study
from tests.trials import aipw, make_plan, make_trial, refusal, row


def test_analyses_on_several_threads_leave_the_process_as_it_was(tmp_path):
    plans = [
        make_plan(aipw(folds=3), data={"path": str(write(make_trial(), tmp_path, suffix))})
        for suffix in ("csv", "xlsx", "sav")
    ]
    alone = analyze(plans[0]).estimates.estimate
    before = threadpool_info(), list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(analyze, plans * 3):
            np.testing.assert_array_equal(result.estimates.estimate, alone)
    assert (threadpool_info(), warnings.filters, warnings.showwarning) == before


def test_the_last_thread_to_leave_restores_the_limit_that_the_first_one_set():
    program = """
from concurrent.futures import ThreadPoolExecutor
import numpy, threadpoolctl
from covadj_core.base.runtime import one_thread
limit = lambda: print(max(each["num_threads"] for each in threadpoolctl.threadpool_info()))
pools, holds = (ThreadPoolExecutor(1), ThreadPoolExecutor(1)), (one_thread(), one_thread())
limit()
for pool, hold in zip(pools, holds):
    pool.submit(hold.__enter__).result()
for pool, hold in zip(pools, holds):
    pool.submit(hold.__exit__, None, None, None).result()
    limit()
"""
    limits = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    before, held, after = limits.split()
    assert (held, after) == (b"1", before)


def test_a_filter_that_a_fit_leaves_behind_is_removed():
    before = list(warnings.filters)
    with captured_warnings():
        warnings.simplefilter("ignore")
    assert warnings.filters == before


def test_the_callers_warnings_keep_their_filters_while_another_thread_listens():
    listening, done = threading.Event(), threading.Event()

    def listen():
        with captured_warnings() as heard:
            listening.set()
            done.wait()
            warnings.warn("a fit's", RuntimeWarning, stacklevel=1)
        return heard

    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(1) as pool:
        heard = pool.submit(listen)
        listening.wait()
        try:
            warnings.warn("the caller's", UserWarning, stacklevel=1)
            with pytest.raises(RuntimeWarning):  # as pyproject.toml asks
                warnings.warn("the caller's error", RuntimeWarning, stacklevel=1)
        finally:
            done.set()
        assert heard.result() == ["RuntimeWarning: a fit's"]
    assert [str(each.message) for each in shown] == ["the caller's"]


@pytest.mark.parametrize("infinity", ["inf", ".inf", float("inf")])
def test_sklearn_takes_an_infinite_parameter(infinity):
    options = {"estimator": "LogisticRegression", "parameters": {"C": infinity, "tol": 1e-8}}
    plan = make_plan(
        analyses={"a": aipw("sklearn", options=options), "b": aipw()},
        outcomes={"y": {"column": "cured", "type": "binary"}},
    )
    estimates = analyze(plan, make_trial(400)).estimates
    assert row(estimates, "y").estimate == pytest.approx(row(estimates, "y", "b").estimate, rel=1e-4)
    assert '"C": "inf"' in json.dumps(open_study(plan, make_trial()).overview.plan_json(), allow_nan=False)


def test_sklearn_takes_an_infinity_in_a_list():
    options = {
        "estimator": "LogisticRegressionCV",
        "parameters": {"Cs": [1, "inf"], "cv": 2, "solver": "newton-cholesky"},
    }
    plan = make_plan(aipw("sklearn", folds=2, options=options), outcomes={"y": {"column": "cured", "type": "binary"}})
    assert abs(row(analyze(plan, make_trial(400)).estimates, "y").estimate) < 1


@pytest.mark.parametrize(
    ("estimator", "parameters", "lowest"),
    [
        ("GammaRegressor", {}, 0),
        ("PoissonRegressor", {}, -1),
        ("TweedieRegressor", {"power": 2}, 0),
        ("HistGradientBoosting", {"loss": "gamma"}, 0),
        ("RandomForest", {"criterion": "poisson"}, -1),
    ],
)
def test_sklearn_refuses_an_outcome_that_its_estimator_cannot_take(estimator, parameters, lowest):
    plan = make_plan(aipw("sklearn", options={"estimator": estimator, "parameters": parameters}), outcomes=SCORE)
    trial = make_trial().assign(score=lambda trial: trial.score - trial.score.min() + lowest)
    assert "1 are " in refusal(plan, trial.assign(score=trial.score.mask(trial.score > lowest, trial.score + 2)))
    assert open_study(plan, trial.assign(score=trial.score + 1)).estimations
