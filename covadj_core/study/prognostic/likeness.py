"""Warn where a covariate of the trial does not look like its namesake in the earlier data."""

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.base.labels import label_key, may_identify
from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.covariates.read import Covariate
from covadj_core.findings import Findings

MOST_OUTSIDE = 1 / 3
"""Of the trial's values, outside the middle 98% of the earlier ones."""
MOST_SPREAD = 5
LEAST_TO_COMPARE = 10
MOST_GAP_DIFFERENCE = 0.5
"""Between the shares of the two files that lack a value."""


def warn_of_differences(
    key: str, trial: tuple[Covariate, ...], earlier: tuple[Covariate, ...], findings: Findings
) -> None:
    by_name = {each.name: each for each in trial}
    for theirs in earlier:
        own = by_name[theirs.name]
        _warn_of_gaps(key, own, theirs, findings)
        if theirs.levels is not None:
            _warn_of_new_levels(key, own, theirs.levels, findings)
        elif sign := _sign_of_another_unit(_seen(own), _seen(theirs)):
            message = (
                f"{own.name} may have another unit or coding in the earlier data: {sign}. The score would then predict "
                "poorly, which costs precision. Convert one of the two, or leave it out of the score's `terms`."
            )
            findings.warn(Code.UNLIKE_EARLIER_DATA, key, message)


def coded_alike(trial: tuple[Covariate, ...], earlier: tuple[Covariate, ...]) -> tuple[Covariate, ...]:
    """The earlier covariates that have values, and no sign of another unit or spelling."""
    by_name, alike = {each.name: each for each in trial}, []
    for theirs in earlier:
        own = by_name[theirs.name]
        if theirs.levels is not None:
            is_alike = np.isin(own.values, _new_levels(own, theirs.levels)).mean() <= MOST_OUTSIDE
        else:
            is_alike = len(_seen(theirs)) > 0 and not _sign_of_another_unit(_seen(own), _seen(theirs))
        if is_alike:
            alike.append(theirs)
    return tuple(alike)


def _seen(covariate: Covariate) -> Floats:
    return covariate.values[~np.isnan(covariate.values)]


def _share_missing(covariate: Covariate) -> float:
    if covariate.levels is None:
        return float(np.isnan(covariate.values).mean())
    return float((covariate.values == covariate.levels.index("")).mean()) if "" in covariate.levels else 0.0


def _warn_of_gaps(key: str, own: Covariate, theirs: Covariate, findings: Findings) -> None:
    here, there = _share_missing(own), _share_missing(theirs)
    if abs(here - there) > MOST_GAP_DIFFERENCE:
        message = (
            f"{own.name} is missing for {here:.0%} of the trial and {there:.0%} of the earlier participants, which "
            "can cost the score its precision. Fill that in, or leave it out of the score's `terms`."
        )
        findings.warn(Code.UNLIKE_EARLIER_DATA, key, message)


def _new_levels(covariate: Covariate, known: tuple[str, ...]) -> list[int]:
    keys = {"", *map(label_key, known)}
    return [code for code, level in enumerate(covariate.levels or ()) if label_key(level) not in keys]


def _warn_of_new_levels(key: str, covariate: Covariate, known: tuple[str, ...], findings: Findings) -> None:
    if not (new := _new_levels(covariate, known)):
        return
    levels = covariate.levels or ()
    people = int(np.isin(covariate.values, new).sum())
    is_hidden = may_identify(len(levels), len(covariate.values))
    which = counted(len(new), "level") if is_hidden else listing(sorted(repr(levels[code]) for code in new), "or")
    message = (
        f"the earlier data lack {which} of {covariate.name}, so the score takes it as missing for {people:,} of "
        f"{counted(len(covariate.values), 'participant')}. If they only spell it otherwise, spell both alike."
    )
    findings.warn(Code.UNLIKE_EARLIER_DATA, key, message)


def _sign_of_another_unit(own: Floats, theirs: Floats) -> str | None:
    """In shares and ratios, since the ends of a range are somebody's values."""
    if min(len(own), len(theirs)) < LEAST_TO_COMPARE:
        return None
    low, high = np.quantile(theirs, 0.01, method="lower"), np.quantile(theirs, 0.99, method="higher")
    if (outside := float(((own < low) | (own > high)).mean())) > MOST_OUTSIDE:
        return f"{outside:.0%} of the trial's values lie outside their usual range"
    here, there = (float(np.ptp(np.quantile(values, [0.1, 0.9]))) for values in (own, theirs))
    if min(here, there) > 0 and (ratio := max(here / there, there / here)) > MOST_SPREAD:
        return f"its spread is {ratio:,.0f} times as {'wide' if there > here else 'narrow'} there"
    return None
