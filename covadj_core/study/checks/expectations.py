"""`expect`: refuse a night's data, lock or warnings that are not as the plan says."""

from collections.abc import Mapping

from covadj_core.base.arrays import Floats
from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.endpoints import endpoint_of
from covadj_core.findings import Findings
from covadj_core.plan.schema import Expect, Plan
from covadj_core.study.study import LockCheck

_REPAIR = "Check that the data arrived whole. If they did, change this key."


def check_expected_data(plan: Plan, population: int, observed: Mapping[str, Floats], findings: Findings) -> None:
    """`observed` is by outcome, with its gaps."""
    expect = plan.expect
    if (counts := expect.participants) and not counts[0] <= population <= counts[-1]:
        expected = " to ".join(f"{count:,}" for count in counts)
        message = f"the population has {counted(population, 'participant')}, and the plan expects {expected}. {_REPAIR}"
        findings.refuse(Code.UNMET_EXPECTATION, "expect.participants", message)
    for name, values in observed.items():
        gaps = endpoint_of(plan.outcomes[name]).is_missing(values)
        if expect.most_missing is not None and gaps.mean() > expect.most_missing:
            findings.refuse(
                Code.UNMET_EXPECTATION,
                "expect.most_missing",
                f"outcome {name} is missing for {gaps.sum():,} of {len(gaps):,} participants, which is more than "
                f"{100 * expect.most_missing:g}%. {_REPAIR}",
            )


def check_expected_arms(expect: Expect, population: int, without_arm: int, findings: Findings) -> None:
    """`treatment.arms` would drop those whose arm did not arrive."""
    if expect.participants and population - without_arm < expect.participants[0] <= population:
        findings.refuse(
            Code.UNMET_EXPECTATION,
            "expect.participants",
            f"only {population - without_arm:,} of the {population:,} participants have an arm, and the plan expects "
            f"at least {expect.participants[0]:,}. Check that the arms arrived whole. Exclude anybody who was not "
            "randomized with `data.where`.",
        )


def check_expected_lock(expect: Expect, lock: LockCheck | None, findings: Findings) -> None:
    if expect.lock is None:
        return
    if lock is None:
        message = "no lock lies beside the plan. Restore the one that was lodged."
    elif lock.digest != expect.lock:
        message = f"{lock.file} has another digest, {lock.digest}. Restore the one that was lodged, or lodge this one."
    elif lock.deviations:
        listed = "".join(f"\n  {each}" for each in lock.deviations)
        message = f"this analysis deviates from {lock.file}:{listed}\nUndo that, or amend the lock and this key."
    else:
        return
    findings.refuse(Code.UNMET_EXPECTATION, "expect.lock", message)
