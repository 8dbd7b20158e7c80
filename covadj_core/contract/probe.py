"""A few small fits on made-up rows, to catch a learner whose results would depend on how it is run."""

import pickle
import random
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.runtime import one_thread
from covadj_core.base.sample import Family
from covadj_core.base.training import Terms, Training
from covadj_core.contract.guard import GuardedLearner
from covadj_core.contract.learner import LearnerOptions
from covadj_core.contract.registry import load_plugin
from covadj_core.errors import LearnerError

KEEPS_STATE, WRITES, UNSEEDED, SEEDS_GLOBALLY = "keeps state", "writes", "unseeded", "seeds globally"
REUSES_A_FIT = "reuses a fit"
"""Only a suspicion, which a second process can settle."""
ROWS = 80
FIRST, UNSEEN, SECOND, NEW = 1, 2, 3, 4
"""The draws of the made-up rows. The last is never the same, so no cache can hold its fit."""


@dataclass(frozen=True)
class Probe:
    learner: str
    options: LearnerOptions
    terms: Terms
    families: tuple[Family, ...]

    def run(self) -> str | None:
        """The rule that is broken. A learner that fails on these rows is left for its real fits to judge."""
        for family in self.families:
            with suppress(Exception, SystemExit), captured_warnings(), one_thread():
                try:
                    if breach := self._breach(family):
                        return breach
                except LearnerError as error:
                    if isinstance(error.__cause__, ValueError) and "read-only" in str(error.__cause__):
                        return WRITES
        return None

    def predictions(self, family: Family, draw: int, rows: int = ROWS) -> Floats:
        """Those of a new instance, for the unseen rows."""
        learner = self._start()
        return learner.predict(
            learner.fit(self._training(family, draw, rows)), self._training(family, UNSEEN).x, family
        )

    def _breach(self, family: Family) -> str | None:
        learner, first, unseen = self._start(), self._training(family, FIRST), self._training(family, UNSEEN).x
        fit, generators_after_first = learner.fit(first), _global_generators()
        predicted = learner.predict(fit, unseen, family)
        as_drawn = self._training(family, FIRST).x, self._training(family, FIRST).y, self._training(family, UNSEEN).x
        if not all(map(np.array_equal, (first.x, first.y, unseen), as_drawn)):
            return WRITES
        if not agree(predicted, learner.predict(fit, unseen, family)):
            return UNSEEDED

        second_fit, generators_after_second = learner.fit(self._training(family, SECOND)), _global_generators()
        second = learner.predict(second_fit, unseen, family)
        try:
            later = [each.predict(fit, unseen, family) for each in (learner, self._start())]
        except LearnerError:
            return KEEPS_STATE
        if not all(agree(predicted, each) for each in later):
            return KEEPS_STATE

        refit, generators_after_refit = learner.fit(first), _global_generators()
        if not agree(predicted, learner.predict(refit, unseen, family)):
            return UNSEEDED
        if not agree(second, self.predictions(family, SECOND)):
            return KEEPS_STATE
        # A model that was trained elsewhere rightly ignores its rows, but then it seldom heeds their number.
        if agree(predicted, second) and not agree(second, self.predictions(family, SECOND, ROWS + 1)):
            return REUSES_A_FIT
        states = zip(generators_after_first, generators_after_second, generators_after_refit, strict=True)
        return SEEDS_GLOBALLY if any(once == again != between for once, between, again in states) else None

    def _start(self) -> GuardedLearner:
        plugin, learner = load_plugin(self.learner).start(self.options)
        plugin.import_libraries()
        return GuardedLearner(self.learner, learner)

    def _training(self, family: Family, draw: int, rows: int = ROWS) -> Training:
        """Each draw has other slopes and another mean, and positive values suit every family of a number."""
        generator = np.random.default_rng(None if draw == NEW else draw)
        x = generator.uniform(1, 3, (rows, len(self.terms.of_column)))
        signal = (x - 2) @ generator.normal(size=x.shape[1]) + generator.normal(size=rows)
        rank = signal.argsort().argsort() / rows
        y = {"gaussian": draw + 4 * rank, "binomial": rank > 0.3 + draw / 10, "poisson": np.floor(draw + 4 * rank)}
        return Training(x=x, y=y[family].astype(np.float64), family=family, terms=self.terms, seed=draw)


def agree(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, rtol=1e-9, atol=1e-9)


def _global_generators() -> tuple[object, object]:
    return pickle.dumps(np.random.get_state()), random.getstate()
