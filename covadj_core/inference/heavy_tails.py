"""The kurtosis that `small_sample: auto` allows for."""

from covadj_core.base.sample import Sample

NORMAL_KURTOSIS = 3.0
MOST_KURTOSIS = 15.0
"""Allowing for more changes little in small trials, and widens the intervals of large ones for nothing."""


def kurtosis_of(sample: Sample) -> float:
    """K: that of the first response about its arms' means, and at least a normal outcome's."""
    squares = sample.with_outcome * (sample.responses[0] - sample.outcome_summary.means[0, :, None]) ** 2
    if not (total := squares.sum()):
        return NORMAL_KURTOSIS
    kurtosis = sum(sample.outcome_counts) * float(((squares / total) ** 2).sum())
    return min(max(kurtosis, NORMAL_KURTOSIS), MOST_KURTOSIS)
