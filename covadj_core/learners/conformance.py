"""Checks that every learner must pass. Inherit them in a pytest module:

class TestMine(LearnerConformance):
    learner = "my_learner"
"""

import pickle
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from covadj_core.api import analyze
from covadj_core.base.arrays import Floats
from covadj_core.base.sample import Family
from covadj_core.base.training import Terms, Training
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.registry import load_plugin

__all__ = ["LearnerConformance"]

_TYPES = {"gaussian": "continuous", "binomial": "binary", "poisson": "count"}


def _training(family: Family, rows: int = 200, columns: int = 4, seed: int = 0) -> Training:
    """Column 0 predicts the response strongly, and the others are noise."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns))
    y = 2 * x[:, 0] + random.normal(size=rows)
    terms = Terms(
        names=tuple(f"x{column}" for column in range(columns)),
        of_column=np.arange(columns),
        forced=np.zeros(columns, dtype=bool),
        contains=np.zeros((columns, columns), dtype=bool),
    )
    responses = {"gaussian": y, "binomial": (y > 0).astype(float), "poisson": np.floor(np.logaddexp(0, 2 * y))}
    return Training(x=x, y=responses[family], family=family, terms=terms, seed=1)


class LearnerConformance:
    """Every fit here passes through the guard of a real run, which checks shapes, ranges and declared abilities."""

    learner: str
    """The name of an installed learner."""
    options: Mapping[str, Any] = {}

    def _guarded(self) -> GuardedLearner:
        plugin = load_plugin(self.learner)
        plugin, learner = plugin.start(plugin.learner_class.Options.model_validate(self.options))
        plugin.import_libraries()
        return GuardedLearner(self.learner, learner)

    def _trainings(self, **shape: int) -> Iterator[Training]:
        families: tuple[Family, ...] = ("gaussian", "binomial", "poisson")
        served = [family for family in families if family in self._guarded().learner.abilities.families]
        assert served, "abilities.families names none of gaussian, binomial and poisson"
        return (_training(family, **shape) for family in served)

    def _predictions(self, training: Training) -> Floats:
        guarded = self._guarded()
        unseen = _training(training.family, 50, training.x.shape[1], seed=9).x
        return guarded.predict(guarded.fit(training), unseen, training.family)

    def test_describes_itself_and_its_options(self) -> None:
        learner_class = load_plugin(self.learner).learner_class
        assert learner_class.__doc__, "give the class a docstring: `covadj learners` shows it"
        for name, field in learner_class.Options.model_fields.items():
            assert field.description, f"give the option {name} a description"

    def test_refuses_an_unknown_option(self) -> None:
        with pytest.raises(ValidationError):
            load_plugin(self.learner).learner_class.Options.model_validate({**self.options, "no_such_option": "1"})

    def test_options_survive_the_manifest(self) -> None:
        options = self._guarded().learner.options
        assert type(options).model_validate(options.model_dump(mode="json", by_alias=True)) == options

    def test_learns_a_strong_signal(self) -> None:
        for training in self._trainings():
            guarded, unseen = self._guarded(), _training(training.family, seed=9)
            errors = unseen.y - guarded.predict(guarded.fit(training), unseen.x, training.family)
            assert np.mean(errors**2) < 0.75 * unseen.y.var(), "the predictions hardly beat the mean"

    def test_the_seed_decides_the_fit_even_among_threads(self) -> None:
        for training in self._trainings():
            alone = self._predictions(training)
            with ThreadPoolExecutor(2) as pool:
                for together in pool.map(self._predictions, [training, training]):
                    assert np.array_equal(alone, together), "take all randomness from training.seed"

    def test_a_pickled_model_predicts_the_same_in_a_new_learner(self) -> None:
        for training in self._trainings():
            guarded = self._guarded()
            fit = guarded.fit(training)
            restored = self._guarded().predict(pickle.loads(pickle.dumps(fit)), training.x, training.family)
            assert np.array_equal(guarded.predict(fit, training.x, training.family), restored)

    def test_a_prediction_depends_on_its_own_row_alone(self) -> None:
        for training in self._trainings():
            guarded = self._guarded()
            fit = guarded.fit(training)
            together = guarded.predict(fit, training.x, training.family)
            np.testing.assert_allclose(guarded.predict(fit, training.x[3:4], training.family), together[3:4], atol=1e-9)

    def test_stands_constant_and_repeated_columns(self) -> None:
        for training in self._trainings():
            x = training.x.copy()
            x[:, 1], x[:, 2] = 0.0, x[:, 0]
            assert np.isfinite(self._predictions(replace(training, x=x))).all()

    def test_stands_more_columns_than_rows(self) -> None:
        for training in self._trainings(rows=16, columns=30):
            assert np.isfinite(self._predictions(training)).all()

    @pytest.mark.parametrize("events", [1, 3])
    def test_stands_rare_events(self, events: int) -> None:
        for training in self._trainings(rows=80):
            assert np.isfinite(self._predictions(replace(training, y=(np.arange(80) < events).astype(float)))).all()

    def test_stands_separation(self) -> None:
        for training in self._trainings(rows=40):
            assert np.isfinite(self._predictions(replace(training, y=(training.x[:, 0] > 0).astype(float)))).all()

    def test_responds_to_forced_terms_if_it_says_so(self) -> None:
        if not self._guarded().learner.abilities.honours_forced:
            pytest.skip("the learner does not claim to honour forced terms")
        for training in self._trainings():
            forced = replace(training, terms=replace(training.terms, forced=np.array([False, True, False, False])))
            assert not np.array_equal(self._predictions(forced), self._predictions(training)) or self._keeps_forced(
                forced
            )

    def _keeps_forced(self, training: Training) -> bool:
        selected = self._guarded().fit(training).selected
        return selected is not None and bool(selected[training.terms.forced].all())

    def test_runs_a_whole_analysis(self) -> None:
        for training in self._trainings():
            trial = pd.DataFrame({"x": training.x[:, 0], "y": training.y, "arm": np.arange(len(training.y)) % 2})
            plan = {
                "treatment": {"column": "arm", "control": 0},
                "covariates": {"numeric": ["x"]},
                "outcomes": {"y": {"column": "y", "type": _TYPES[training.family]}},
                "analyses": {"a": {"estimator": "aipw", "learner": self.learner, "options": self.options, "folds": 2}},
            }
            assert analyze(plan, trial).estimates["variance_reduction"].iloc[-1] > 0
