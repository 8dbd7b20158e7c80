"""Take simulated trials from look to look by one analysis, through the code of real looks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from covadj_core.analysis.interim import seen_in
from covadj_core.base.arrays import Floats
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.covariates.prepare import Prepared
from covadj_core.inference.interim.looks import CONTINUE, REJECT, Look, Seen, next_look
from covadj_core.inference.max_t import NO_SHARES
from covadj_core.simulation.analyser import Analysed, Analyser
from covadj_core.simulation.experiment import Experiment
from covadj_core.simulation.looks.design import LookDesign
from covadj_core.simulation.looks.timing import Moment, Timetable, as_seen_at
from covadj_core.simulation.replicates import PARTICIPANTS_TOGETHER, why_not_estimable
from covadj_core.simulation.trials import Enrolled, Failure, Trial, draw_enrolled, sample_from, seed_of

PILOT = range(10**9, 10**9 + 40)
"""Its trials are numbered beyond any replicate."""
PILOT_ROUNDS = 2


class LookChunk(NamedTuple):
    """The arrays are by replicate and planned look, and NaN for a look that the trial never had."""

    enrolled: Floats
    fractions: Floats
    """Also NaN where the look could not be analysed."""
    rejections: Floats
    """1 for a rejection above the null value, −1 for one below it, and else 0."""
    failures: Counter[str]
    """Looks, by reason."""


@dataclass
class _Course:
    """One trial so far."""

    seed: int
    everybody: Enrolled | Failure
    """Up to the cap."""
    pace: float = 1.0
    moments: list[Moment] = field(default_factory=list)
    seen: list[Seen] = field(default_factory=list)
    looks: list[Look] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class LookSimulator:
    """The experiment's first estimation is tested, and any others are its fallbacks."""

    def __init__(self, experiment: Experiment, design: LookDesign, prepared: Prepared) -> None:
        self._experiment, self._design, own = experiment, design, experiment.estimations[0]
        self._tested = design.tested._replace(analysis=own.analysis)
        self._analyser = Analyser(experiment.estimations, prepared, needing_shares=[self._tested])
        rows = experiment.rows(own)
        place = design.place_among(rows)
        assert place is not None
        self._place, self._measure, self._visits = place, rows[place].measure, len(own.endpoint.outcome.visit_names)

    def timetable(self, cap: int) -> Timetable:
        """From pilot trials, as a sponsor has it from planning. Each round looks where the one before suggests."""
        count = len(self._design.fractions)
        rate = self._pilot_rates(cap, [Moment(count - 1, cap, cap, is_final=True)]).get(count - 1, 1 / cap)
        timetable = Timetable(self._design, cap, (rate,) * count)
        for _ in range(PILOT_ROUNDS):
            moments = [timetable.after(None, 1.0)]
            while not moments[-1].is_final:
                moments.append(timetable.after(moments[-1], 1.0))
            found = dict(enumerate(timetable.rates)) | self._pilot_rates(cap, moments)
            timetable = replace(timetable, rates=tuple(found.values()))
        return timetable

    def run(self, timetable: Timetable, start: int, stop: int) -> LookChunk:
        enrolled, fractions, rejections = np.full((3, stop - start, len(self._design.fractions)), nan)
        failures, line = Counter[str](), 0
        with captured_warnings():
            for courses in self._side_by_side(timetable.cap, range(start, stop)):
                self._run_to_the_end(timetable, courses)
                for course in courses:
                    for moment, look in zip(course.moments, course.looks, strict=True):
                        enrolled[line, moment.look], fractions[line, moment.look] = moment.enrolled, look.fraction
                        rejections[line, moment.look] = self._side_of(look)
                    failures.update(course.failures)
                    line += 1
        return LookChunk(enrolled, fractions, rejections, failures)

    def _run_to_the_end(self, timetable: Timetable, running: list[_Course]) -> None:
        while running:
            moments = [timetable.after(each.moments[-1] if each.moments else None, each.pace) for each in running]
            self._observe(running, moments)
            for course in running:
                look = next_look(self._design.rules, course.seen, course.looks, course.moments[-1].is_final)
                course.looks.append(look)
                if not isnan(look.fraction):
                    course.pace = timetable.pace(course.moments[-1], look.fraction)
            running = [each for each in running if each.looks[-1].decision == CONTINUE]

    def _pilot_rates(self, cap: int, moments: Sequence[Moment]) -> dict[int, float]:
        """By look, unless no trial could be analysed at it. No pilot trial stops early."""
        logs: dict[int, list[float]] = {}
        with captured_warnings():
            for courses in self._side_by_side(cap, PILOT):
                for moment in moments:
                    self._observe(courses, [moment] * len(courses))
                    for course in courses:
                        if not isnan(fraction := next_look(self._design.rules, course.seen, (), False).fraction):
                            logs.setdefault(moment.look, []).append(np.log(fraction / moment.clock))
        return {look: float(np.exp(np.mean(own))) for look, own in logs.items()}

    def _side_by_side(self, cap: int, replicates: range) -> Iterator[list[_Course]]:
        experiment, together = self._experiment, max(PARTICIPANTS_TOGETHER // cap, 1)
        for first in range(0, len(replicates), together):
            yield [
                _Course(seed_of(experiment, cap, each), draw_enrolled(experiment, cap, each)[self._tested.outcome])
                for each in replicates[first : first + together]
            ]

    def _observe(self, courses: Sequence[_Course], moments: Sequence[Moment]) -> None:
        trials = [self._trial_at(*each) for each in zip(courses, moments, strict=True)]
        for course, moment, analysed in zip(courses, moments, self._analyser.analyse(trials), strict=True):
            if isinstance(seen := self._seen(analysed[0]), Failure):
                course.failures.append(seen.reason)
                seen = Seen(moment.enrolled, nan, nan, NO_SHARES.values, NO_SHARES.people)
            course.moments.append(moment)
            course.seen.append(seen)

    def _trial_at(self, course: _Course, moment: Moment) -> Trial:
        outcome, so_far = self._tested.outcome, course.everybody
        if isinstance(so_far, Enrolled):
            so_far = so_far.up_to(moment.enrolled)
            seen = as_seen_at(moment, self._design.in_follow_up, self._visits, so_far.observations, so_far.places)
            so_far = so_far._replace(observations=seen)
        return Trial(course.seed, {outcome: sample_from(self._experiment, outcome, so_far)})

    def _seen(self, analysed: Analysed) -> Seen | Failure:
        if isinstance(analysed.estimated, Failure):
            return analysed.estimated
        if isnan((found := analysed.estimated.estimates[self._place]).std_error):
            return Failure(why_not_estimable(found))
        if analysed.tested is None:
            return Failure("the participants' shares of the error could not be found")
        return seen_in(found, analysed.tested.shares[self._tested.name], self._measure)

    def _side_of(self, look: Look) -> int:
        if look.decision != REJECT:
            return 0
        return {"greater": 1, "less": -1}.get(self._design.rules.alternative, 1 if look.z > 0 else -1)
