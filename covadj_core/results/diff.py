"""What differs between two folders of results. Of the participants it gives only counts."""

from collections.abc import Iterator
from math import isclose, isfinite, isnan, log, nan
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from covadj_core.base.phrases import counted, listing
from covadj_core.codes import Code
from covadj_core.plan.schema import UNADJUSTED
from covadj_core.results.layout import data_hashes, names_of
from covadj_core.results.published import Published
from covadj_core.results.verify import TOLERANCE
from covadj_core.study.deviations import plan_differences
from covadj_core.study.locked_plan import completed

_SIDES = "in the first", "in the second"
_KEY = ["outcome", "analysis", "contrast", "arm", "reference"]
_OTHER_TABLES = {
    "subgroups.csv": [*_KEY, "subgroup", "level"],
    "hypotheses.csv": ["hypothesis"],
    "visits.csv": [*_KEY, "comparison", "visit"],
    "tipping.csv": [*_KEY, "comparison", "arm_shift", "control_shift"],
}
_COMPARED = ("estimate", "std_error", "ci_lower", "ci_upper", "p_value", "n")


class ChangedRow(BaseModel):
    outcome: str
    analysis: str
    contrast: str
    arm: str
    reference: str
    columns: list[str] = Field(description="Those that differ. Empty if the row is in one folder alone.")
    only_in: str | None = Field(description="first or second.")
    first: float | None = Field(description="The estimate.")
    second: float | None
    shift_in_std_errors: float | None = Field(
        description="Second less first, over the first's error; for a ratio, of logs."
    )


class Differences(BaseModel):
    plan: list[str]
    versions: list[str]
    participants: list[str]
    columns: list[str]
    estimates: list[ChangedRow]

    def __bool__(self) -> bool:
        return any(self.__dict__.values())


def compare_results(first: Published, second: Published) -> Differences:
    plans = completed(first.manifest["plan"]), completed(second.manifest["plan"])
    participants, columns, same_people = _in_outcomes(first, second)
    return Differences(
        plan=[*plan_differences(*plans, _SIDES), *_in_kind(first.manifest, second.manifest)],
        versions=list(_in_versions(first.manifest, second.manifest)),
        participants=participants,
        columns=[
            *_in_baseline(first.manifest, second.manifest, same_people),
            *columns,
            *_in_other_tables(first, second),
        ],
        estimates=list(_in_estimates(first.table(), second.table())),
    )


def _in_other_tables(first: Published, second: Published) -> Iterator[str]:
    for name, keys in _OTHER_TABLES.items():
        if all(name in each.manifest["files"] for each in (first, second)):
            old, new = (
                each.table(name).set_index(keys).filter(regex="^estimate$|^std_error$|p_value$")
                for each in (first, second)
            )
            before, after = (each.replace("", "nan").astype(float).to_numpy() for each in old.align(new))
            if changed := int((~np.isclose(before, after, TOLERANCE, 0, equal_nan=True)).any(axis=1).sum()):
                yield f"{name}: other numbers in {counted(changed, 'row')}."


def _both(what: str, first: object, second: object) -> list[str]:
    return [] if first == second else [f"{what}: {first} {_SIDES[0]}, and {second} {_SIDES[1]}."]


def _in_kind(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    arms = ("dummy" if each["dummy"] else "real" for each in (first, second))
    locks = (each["lock"]["digest"] if each["lock"] else "none" for each in (first, second))
    return [*_both("arms", *arms), *_both("lock", *locks), *_both("fallback used", *map(_fallbacks, (first, second)))]


def _fallbacks(manifest: dict[str, Any]) -> str:
    subjects = (note["subject"] for note in manifest.get("notes", ()) if note["code"] == Code.FALLBACK_USED)
    return "; ".join(f"for {each}" for each in subjects) or "none"


def _in_versions(first: dict[str, Any], second: dict[str, Any]) -> Iterator[str]:
    """Format 1 names only the main packages, so only what both record is compared."""
    both_whole = "environment" in first and "environment" in second
    old, new = ({**(each["environment"] if both_whole else {}), **each["versions"]} for each in (first, second))
    for learner in first["learners"].keys() & second["learners"].keys():
        old, new = old | first["learners"][learner], new | second["learners"][learner]
    for package in sorted(old.keys() | new.keys()):
        yield from _both(package, old.get(package, "none"), new.get(package, "none"))
    if both_whole and old["covadj"] == new["covadj"] and first["source_sha256"] != second["source_sha256"]:
        yield "covadj: other code, although its version is the same."


def _in_outcomes(first: Published, second: Published) -> tuple[list[str], list[str], bool]:
    """What differs in the participants, and in their outcomes and arms; and whether they are the same people."""
    people = _both("population", *(f"{each.manifest['population']:,}" for each in (first, second)))
    ids = {each.manifest.get("ids_sha256") for each in (first, second)}
    if not people and len(ids - {None}) > 1:
        people.append("population: as many participants, but with other ids.")
    same_people, columns = not people, []
    for outcome in (name for name in first.manifest["plan"]["outcomes"] if name in second.manifest["plan"]["outcomes"]):
        old, new = _participants(first, outcome), _participants(second, outcome)
        common = old.index.intersection(new.index)
        if not len(common) == len(old) == len(new):
            people.append(
                f"outcome {outcome}: {len(old) - len(common):,} are analysed only {_SIDES[0]}, "
                f"{len(new) - len(common):,} only {_SIDES[1]}, and {len(common):,} in both."
            )
        for what in ("arm", "value"):
            if changed := int((old.loc[common, what] != new.loc[common, what]).sum()):
                columns.append(f"outcome {outcome}: another {what} for {counted(changed, 'participant')}.")
    return people, columns, same_people


def _participants(published: Published, outcome: str) -> pd.DataFrame:
    """By id."""
    files = names_of(outcome, UNADJUSTED)
    audit = published.table(files.participants).set_index("id")
    arms = published.table(files.predictions).drop_duplicates("id").set_index("id")["arm"]
    numbers = audit.filter(regex="^observation_").replace("", "nan").astype(float)
    return pd.DataFrame({"arm": arms, "value": pd.util.hash_pandas_object(numbers, index=False)})


def _in_baseline(first: dict[str, Any], second: dict[str, Any], same_people: bool) -> Iterator[str]:
    if data_hashes(first) != data_hashes(second):
        yield "data: the files differ."
    if not same_people:
        yield "baseline columns: they cannot be compared, since the participants differ."
    elif "columns_sha256" in first and "columns_sha256" in second:
        old, new = first["columns_sha256"], second["columns_sha256"]
        if changed := [name for name in old if new.get(name, old[name]) != old[name]]:
            yield f"baseline columns: other values in {listing(changed, most=len(changed))}."
    elif first["covariates_sha256"] != second["covariates_sha256"]:
        yield "baseline columns: the prepared covariates differ. Format 1 does not say in which."


def _in_estimates(first: pd.DataFrame, second: pd.DataFrame) -> Iterator[ChangedRow]:
    old, new = ({tuple(row[name] for name in _KEY): row for row in each.to_dict("records")} for each in (first, second))
    for key in old | new:
        before, after = (
            {name: float(rows.get(key, {}).get(name) or "nan") for name in _COMPARED} for rows in (old, new)
        )
        only_in = "first" if key not in new else "second" if key not in old else None
        columns = [] if only_in else [name for name in _COMPARED if _differs(before, after, name)]
        if only_in or columns:
            yield ChangedRow(
                **dict(zip(_KEY, key, strict=True)),
                columns=columns,
                only_in=only_in,
                first=_finite(before["estimate"]),
                second=_finite(after["estimate"]),
                shift_in_std_errors=_finite(_shift(before, after["estimate"], is_ratio=key[2].endswith("ratio"))),
            )


def _differs(before: dict[str, float], after: dict[str, float], name: str) -> bool:
    if isnan(before[name]) or isnan(after[name]):
        return isnan(before[name]) != isnan(after[name])
    near_zero = TOLERANCE * before["std_error"] if before["std_error"] > 0 and name not in ("p_value", "n") else 0
    return not isclose(before[name], after[name], rel_tol=TOLERANCE, abs_tol=near_zero)


def _shift(before: dict[str, float], estimate: float, is_ratio: bool) -> float:
    if not before["std_error"] > 0 or (is_ratio and not (estimate > 0 and before["estimate"] > 0)):
        return nan
    return (log(estimate / before["estimate"]) if is_ratio else estimate - before["estimate"]) / before["std_error"]


def _finite(number: float) -> float | None:
    return number if isfinite(number) else None
