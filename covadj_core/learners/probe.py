"""A few small fits on made-up rows, to catch a learner whose results would depend on how it is run."""

import json
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from covadj_core.arrays import Floats
from covadj_core.errors import LearnerError
from covadj_core.heard_warnings import captured_warnings
from covadj_core.learners.contract import LearnerOptions
from covadj_core.learners.guard import GuardedLearner
from covadj_core.learners.registry import load_plugin
from covadj_core.runtime import ONE_THREAD, one_thread
from covadj_core.sample import Family
from covadj_core.training import Terms, Training

KEEPS_STATE, WRITES, UNSEEDED = "keeps state", "writes", "unseeded"
ROWS = 80
MOST_SECONDS = 15
_CHILD = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from covadj_core.learners.probe import serve; serve()"
)


@dataclass(frozen=True)
class Probe:
    learner: str
    options: LearnerOptions
    terms: Terms
    family: Family

    def run(self) -> str | None:
        """The rule that is broken. A learner that fails on these rows is left for its real fits to judge."""
        with suppress(Exception, SystemExit), captured_warnings(), one_thread():
            return self._breach()
        return None

    def run_apart(self) -> str | None:
        """In a process of its own, so that a crash or a hang waits for a job, which can say where it happened."""
        with suppress(OSError, subprocess.SubprocessError, pickle.PicklingError, AttributeError, TypeError):
            command = [sys.executable, "-P", "-c", _CHILD, json.dumps(sys.path)]
            done = subprocess.run(
                command,
                input=pickle.dumps(self),
                capture_output=True,
                timeout=MOST_SECONDS,
                env=os.environ | ONE_THREAD,
            )
            return next((rule for rule in (KEEPS_STATE, WRITES, UNSEEDED) if done.stdout.endswith(rule.encode())), None)
        return None

    def _breach(self) -> str | None:
        learner, first, unseen = self._start(), self._training(1), self._training(2).x
        fit = learner.fit(first)
        predicted = learner.predict(fit, unseen, self.family)
        given = (first.x, first.y, unseen), (self._training(1).x, self._training(1).y, self._training(2).x)
        if not all(map(np.array_equal, *given)):
            return WRITES
        if not _agree(predicted, learner.predict(fit, unseen, self.family)):
            return UNSEEDED
        learner.fit(self._training(3))
        try:
            later = [each.predict(fit, unseen, self.family) for each in (learner, self._start())]
        except LearnerError:
            return KEEPS_STATE
        if not all(_agree(predicted, each) for each in later):
            return KEEPS_STATE
        return None if _agree(predicted, learner.predict(learner.fit(first), unseen, self.family)) else UNSEEDED

    def _start(self) -> GuardedLearner:
        plugin, learner = load_plugin(self.learner).start(self.options)
        plugin.import_libraries()
        return GuardedLearner(self.learner, learner)

    def _training(self, draw: int) -> Training:
        """Each draw has other slopes and another mean, and positive values suit every family of a number."""
        random = np.random.default_rng(draw)
        x = random.uniform(1, 3, (ROWS, len(self.terms.of_column)))
        signal = (x - 2) @ random.normal(size=x.shape[1]) + random.normal(size=ROWS)
        rank = signal.argsort().argsort() / ROWS
        y = {"gaussian": draw + 4 * rank, "binomial": rank > 0.3 + draw / 10, "poisson": np.floor(draw + 4 * rank)}
        return Training(x=x, y=y[self.family].astype(np.float64), family=self.family, terms=self.terms, seed=draw)


def _agree(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, rtol=1e-9, atol=1e-9)


def serve() -> None:
    """The child's side of `run_apart`. What the learner prints must not pass for the answer."""
    answer = os.dup(1)
    os.dup2(2, 1)
    os.write(answer, (pickle.load(sys.stdin.buffer).run() or "").encode())
