"""What version 1 of `small_sample: auto` added to a variance. Only `covadj verify` uses it, for format 1 results."""

_BORROWED_EVENTS = 2


def few_events_allowance(risks: list[float], sizes: list[int]) -> float:
    """For a difference in risks: each arm's risk is drawn toward the common one."""
    common = sum(risk * size for risk, size in zip(risks, sizes, strict=True)) / sum(sizes)
    allowance = 0.0
    for risk, size in zip(risks, sizes, strict=True):
        drawn_in = risk + (common - risk) * _BORROWED_EVENTS / (_BORROWED_EVENTS + size * common * (1 - common))
        allowance += (drawn_in * (1 - drawn_in) - risk * (1 - risk)) / size
    return max(allowance, 0)
