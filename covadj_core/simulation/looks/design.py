"""A plan's interim looks as a simulation follows them: their checks, and what its reader must be told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.findings import Findings
from covadj_core.inference.interim.looks import Rules
from covadj_core.inference.measures import Row
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.plan.schema import Plan
from covadj_core.study.family import Member
from covadj_core.study.interim import KEY, rules_of, tested_row
from covadj_core.study.study import Estimation

IN_FOLLOW_UP = "simulation.in_follow_up"


@dataclass(frozen=True)
class LookDesign:
    rules: Rules
    fractions: tuple[float, ...]
    tested: Member
    in_follow_up: float
    """The share of those enrolled at an interim look who have yet to reach the last visit."""

    def place_among(self, rows: Sequence[Row]) -> int | None:
        """Of the tested row."""
        keys = [(row.measure.name, row.comparison) for row in rows]
        wanted = self.tested.contrast, self.tested.comparison
        return keys.index(wanted) if wanted in keys else None

    def followed(self, estimations: Sequence[Estimation], arm_count: int) -> list[int]:
        """The numbers of those that get looks of their own."""
        own = [number for number, each in enumerate(estimations) if each.outcome == self.tested.outcome]
        return [number for number in own if not self.obstacle(estimations[number], arm_count)]

    def obstacle(self, estimation: Estimation, arm_count: int) -> str | None:
        if not estimation.estimator.has_interval:
            return "has no standard error to give information"
        if estimation.method.assume != AT_RANDOM:
            return "would take those who have yet to reach a visit for dropouts"
        return "does not estimate the tested contrast" if self.place_among(estimation.rows(arm_count)) is None else None


def check_looks(plan: Plan, findings: Findings) -> None:
    if plan.interim and plan.interim.looks is None:
        message = "a simulation must know when the looks come. List their planned fractions, as in [0.5, 0.75, 1]."
        findings.refuse(Code.INVALID_PLAN, f"{KEY}.looks", message)
    if plan.simulation and plan.simulation.in_follow_up is not None and (fault := _fault_of_follow_up(plan, findings)):
        findings.refuse(Code.INVALID_PLAN, IN_FOLLOW_UP, fault)


def _fault_of_follow_up(plan: Plan, findings: Findings) -> str | None:
    if plan.interim is None:
        return None if findings.has_refused(KEY) else "the plan has no interim looks. Add `interim`, or remove this."
    name = plan.interim.outcome
    if (outcome := plan.outcomes.get(name)) is None or findings.has_refused("outcomes"):
        return None
    if max(outcome.target_visits, default=0) == 0:
        return f"outcome {name} has no visit before its target. List the earlier ones in `visits`, or remove this."
    if plan.interim.looks == (1,):
        return "the only look is the final one, at which everybody has been followed. Add looks, or remove this."
    if plan.simulation and plan.simulation.in_follow_up and outcome.missing == "error":
        return f"a look would refuse the visits of outcome {name} that are yet to come. Give it `missing: sequential`."
    return None


def design_of(plan: Plan, arms: ArmNames, estimations: Sequence[Estimation], findings: Findings) -> LookDesign | None:
    """For a plan that has passed its checks."""
    if (tested := tested_row(plan, arms)) is None:
        return None
    assert plan.interim and plan.interim.looks and plan.simulation
    design = LookDesign(rules_of(plan), plan.interim.looks, tested, plan.simulation.in_follow_up or 0.0)
    findings.warn(
        Code.INTERIM_LOOK,
        KEY,
        "each row of simulation.csv is of one analysis at a fixed size. Only simulated_looks.csv follows the looks.",
    )
    for key, message in _flattery(plan, design):
        findings.warn(Code.OPTIMISTIC_SIMULATION, key, message)
    for each in estimations:
        if each.outcome == tested.outcome and (obstacle := design.obstacle(each, len(arms.labels))):
            message = f"this {obstacle}, so it is simulated only at the fixed sizes."
            findings.warn(Code.INTERIM_LOOK, f"analyses.{each.analysis}", message)
    return design


def _flattery(plan: Plan, design: LookDesign) -> Iterator[tuple[str, str]]:
    assert plan.simulation
    name, outcome = design.tested.outcome, plan.outcomes[design.tested.outcome]
    if outcome.type == "time_to_event":
        yield (
            KEY,
            f"at a simulated look, everybody enrolled has their whole follow-up of {name}. A real trial has enrolled "
            "more by the time it has that information, so early stops save fewer participants than is shown.",
        )
    elif max(outcome.target_visits, default=0) and plan.simulation.in_follow_up is None and len(design.fractions) > 1:
        yield (
            IN_FOLLOW_UP,
            f"at a simulated look, everybody enrolled has reached the last visit of {name}, so early stops save more "
            "participants than they would. Set this to the share who will not have.",
        )
