"""Where a test's conclusion changes as the unseen values are shifted."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import hypot, isnan
from typing import Literal

from covadj_core.analysis.combine import Results, in_order_shown
from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.comparison import CONTROL
from covadj_core.base.phrases import counted, listing
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Method
from covadj_core.inference.visits.assumptions import NO_SHIFTS
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan
from covadj_core.report import visit_wording
from covadj_core.report.readers import comparison_title
from covadj_core.results import formats

Shifts = tuple[float, float]
"""Of the other arms' unseen values, and of the control's."""
Verdict = Literal["above", "below", "neither", "no test"]
_SHIFTED = {"binary": "risk", "count": "mean count"}


def amount(value: float) -> str:
    return f"{value:z.12g}".replace("-", "−")


@dataclass(frozen=True)
class TippingGrid:
    """One contrast of one comparison, in one analysis."""

    title: str
    unshifted: Estimate
    points: dict[Shifts, Estimate]
    test: Method
    """With the plan's level and sidedness."""
    sides: tuple[str, str]
    """Who gets each of the two shifts."""

    def shifts(self, side: int) -> list[float]:
        return sorted({each[side] for each in self.points})

    def verdict(self, found: Estimate) -> Verdict:
        """A two-sided test that rejects in the other direction has another conclusion."""
        if isnan(found.p_value):
            return "no test"
        if not self.test.rejects(found.p_value):
            return "neither"
        if self.test.alternative == "two_sided":
            return "above" if found.estimate > found.null_value else "below"
        return "above" if self.test.alternative == "greater" else "below"

    def in_words(self, verdict: Verdict) -> str:
        null = amount(self.unshifted.null_value)
        words = {"neither": "not significant", "no test": "no test"}
        return words.get(verdict, f"significantly {verdict} {null}")

    @property
    def conclusion(self) -> str:
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        start = self.verdict(self.unshifted)
        if start == "no test":
            yield "Without a shift there is no test, and so no conclusion to change."
            return
        sided, p = "two" if self.test.alternative == "two_sided" else "one", formats.p_value(self.unshifted.p_value)
        yield (
            f"Without a shift, the contrast is {self.in_words(start)} at the {sided}-sided "
            f"{100 * self.test.level:g}% level (p {f'{p[0]} {p[1:]}' if p[0] in '<>' else f'= {p}'})."
        )
        verdicts = {shifts: self.verdict(found) for shifts, found in self.points.items()}
        tested: dict[Shifts, Verdict] = {shifts: each for shifts, each in verdicts.items() if each != "no test"}
        if changed := [shifts for shifts, verdict in tested.items() if verdict != start]:
            lines = [self._along(side, tested | {NO_SHIFTS: start}) for side in (0, 1)]
            yield from filter(None, lines)
            yield f"It differs at {len(changed):,} of the grid's {counted(len(verdicts), 'point')}."
            nearest = min(changed, key=lambda shifts: hypot(*shifts))
            if all(nearest):
                yield (
                    f"The nearest of those to no shift is {amount(nearest[0])} in {self.sides[0]} with "
                    f"{amount(nearest[1])} in {self.sides[1]}, where it is {self.in_words(tested[nearest])}."
                )
        elif tested:
            where = "within the grid" if tested == verdicts else "where there is a test"
            yield f"That conclusion does not change {where}."
        if untested := len(verdicts) - len(tested):
            yield f"There is no test at {counted(untested, 'point')} of the grid."

    def _along(self, side: int, verdicts: dict[Shifts, Verdict]) -> str:
        """Outwards from no shift, while the other side's shift is 0."""
        line = {shifts[side]: verdict for shifts, verdict in sorted(verdicts.items()) if shifts[1 - side] == 0}
        if len(line) < 2:
            return ""
        outwards = [each for each in line if each >= 0], [each for each in reversed(line) if each <= 0]
        changes = [
            f"to {self.in_words(line[far])} between shifts of {amount(near)} and {amount(far)}"
            for way in outwards
            for near, far in pairwise(way)
            if line[near] != line[far]
        ]
        start = f"Shifting only {self.sides[side]}, the conclusion"
        if changes:
            return f"{start} changes {listing(changes, most=len(changes))}."
        return f"{start} does not change from {amount(min(line))} to {amount(max(line))}."


def tipping_grids(conclusion: Conclusion, plan: Plan, arms: ArmNames) -> list[TippingGrid]:
    if not (conclusion.over_time and conclusion.over_time.tipping):
        return []
    test = Method(confidence=plan.inference.confidence, alternative=plan.alternative_of(conclusion.outcome))
    titles = {each.name: each.title for each in endpoint_of(plan.outcomes[conclusion.outcome]).measures()}
    others = f"arm {arms.labels[1]}" if len(arms.labels) == 2 else "the arms other than the control"
    points: dict[object, dict[Shifts, Estimate]] = {}
    for shifts, estimates in conclusion.over_time.tipping.items():
        for found in estimates:
            points.setdefault((found.contrast, found.comparison), {})[shifts] = found
    return [
        TippingGrid(
            f"{titles[found.contrast]}: {comparison_title(found.comparison, arms)}",
            found,
            points[found.contrast, found.comparison],
            test,
            (others, f"arm {arms.labels[CONTROL]}"),
        )
        for found in in_order_shown(conclusion.estimates, arms)
        if (found.contrast, found.comparison) in points
    ]


def describe_shifts(conclusion: Conclusion, plan: Plan) -> str:
    outcome, dropout = plan.outcomes[conclusion.outcome], plan.analyses[conclusion.used].dropout
    when = "a visit of the average" if len(outcome.target_visits) > 1 else "that visit"
    return (
        f"The result is that{visit_wording.at_target(outcome)}. Each shift is added to the "
        f"{'rate' if outcome.exposure else _SHIFTED.get(outcome.type, 'mean')} that the analysis assumes for those who "
        f"were not seen at {when}. "
        f"{visit_wording.VARIANCES[dropout.variance if dropout else 'anchored']} "
        "No test here is adjusted for multiplicity."
    )


def tipping_warnings(results: Results) -> list[Note]:
    """Those that only a shift brings about."""
    found: dict[tuple[str, Note], set[Shifts]] = {}
    for each in results.conclusions:
        known = {note for own in each.estimates for note in own.warnings}
        for shifts, estimates in each.over_time.tipping.items() if each.over_time else ():
            new = tuple(note for own in estimates for note in own.warnings if note not in known)
            for note in results.naming_arms(new):
                found.setdefault((f"outcome {each.outcome}, {each.analysis}", note), set()).add(shifts)
    return [
        Note(note.code, str(note), f"{place}, {counted(len(points), 'point')} of the tipping grid")
        for (place, note), points in found.items()
    ]
