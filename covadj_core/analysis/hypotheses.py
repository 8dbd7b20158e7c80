"""Test a plan's family of hypotheses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.seeds import derive_seed
from covadj_core.inference import multiplicity
from covadj_core.inference.inputs import Evidence, Method
from covadj_core.inference.max_t import NO_SHARES, Shares, correlation_of, max_t
from covadj_core.plan.confirmatory import Multiplicity
from covadj_core.plan.schema import Plan
from covadj_core.study.family import Member
from covadj_core.study.study import Estimation


@dataclass(frozen=True)
class Family:
    settings: Multiplicity
    members: tuple[Member, ...]
    method: Method
    """With the confidence and the sides that all members share."""

    @classmethod
    def of(cls, plan: Plan, members: Sequence[Member]) -> "Family | None":
        if plan.multiplicity is None:
            return None
        alternative = plan.alternative_of(members[0].outcome)
        method = Method(confidence=plan.inference.confidence, alternative=alternative, seed=plan.seed)
        return cls(plan.multiplicity, tuple(members), method)

    @property
    def needing_shares(self) -> tuple[Member, ...]:
        return self.members if self.settings.method == "max_t" else ()

    def adjusted(
        self, p_values: Mapping[str, float], shares: Mapping[str, Shares], roughly: bool = False
    ) -> dict[str, float]:
        """By name. `roughly` is enough to decide each."""
        # The order of a mapping's keys is no part of a lock, so it must not reach even the last digit.
        names = list(self.settings.order or sorted(p_values))
        given = np.array([p_values[name] for name in names])
        if self.settings.method == "graph":
            found = multiplicity.by_graph(given, *self._graph(names))
        elif self.settings.method == "max_t":
            correlation, is_two_sided = (
                correlation_of([shares.get(name, NO_SHARES) for name in names]),
                self.method.alternative == "two_sided",
            )
            level = self.method.level if roughly else None
            found = max_t(given, correlation, is_two_sided, derive_seed(self.method.seed, "max_t"), level)
        else:
            plain = {
                "fixed_sequence": multiplicity.in_sequence,
                "holm": multiplicity.holm,
                "hochberg": multiplicity.hochberg,
            }
            found = plain[self.settings.method](given)
        return dict(zip(names, found.tolist(), strict=True))

    def _graph(self, names: list[str]) -> tuple[Floats, Floats]:
        nodes = [self.settings.hypotheses[name] for name in names]
        passes = [[each.passes_to.get(target, 0.0) for target in names] for each in nodes]
        return np.array([each.weight or 0.0 for each in nodes]), np.array(passes)


def shares_of(members: tuple[Member, ...], estimation: Estimation, evidence: Evidence) -> dict[str, Shares]:
    """By hypothesis. Their sign is such that a large statistic rejects."""
    if not members:
        return {}
    sample, method = evidence.sample, evidence.method
    rows = {(row.measure.name, row.comparison): row for row in estimation.rows(sample.arm_count)}
    found = estimation.estimator.shares(evidence, [rows[each.contrast, each.comparison] for each in members])
    sign = -1 if method.alternative == "less" else 1
    stratum = sample.trial_stratum if method.scheme == "permuted_block" else None
    people = sample.rows if sample.places is None else sample.places
    return {
        each.name: Shares(sign * values, people, sample.arm, stratum)
        for each, values in zip(members, found, strict=True)
    }
