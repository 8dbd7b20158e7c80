"""How an analysis differs from its lock, in words."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from covadj_core.base.labels import label_key
from covadj_core.base.phrases import listing
from covadj_core.plan.roles import is_in_a_filter
from covadj_core.study.locked_plan import with_todays_defaults


def deviations(locked: dict[str, Any], now: dict[str, Any]) -> tuple[str, ...]:
    scores = score_deviations(locked.get("prognostic", {}), now.get("prognostic", {}))
    return (*plan_deviations(locked, now), *_in_software(locked, now), *_in_data(locked, now), *scores)


def score_deviations(locked: Mapping[str, Mapping[str, Any]], now: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """By the hashes that both have. Those of the scores exist only after a fit."""
    for name in (name for name in locked if name in now):
        differing = {key for key, digest in locked[name].items() if now[name].get(key, digest) != digest}
        if "data_sha256" in differing:
            yield f"score {name}: other earlier data."
        if differing - {"data_sha256"}:
            yield f"score {name}: other values."


def plan_deviations(locked: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return list(plan_differences(with_todays_defaults(locked["plan"]), now["plan"], ("in the lock", "now")))


def plan_differences(
    first: Any, second: Any, sides: tuple[str, str], path: tuple[str | int, ...] = ()
) -> Iterator[str]:
    """`sides` say where each plan is."""
    if isinstance(first, dict) and isinstance(second, dict):
        for name in sorted(first.keys() | second.keys()):
            yield from plan_differences(first.get(name), second.get(name), sides, (*path, name))
    elif _are_sections(first) and _are_sections(second) and len(first) == len(second):
        for number, (before, after) in enumerate(zip(first, second, strict=True), 1):
            yield from plan_differences(before, after, sides, (*path, number))
    elif _essence(first, path) != _essence(second, path):
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
        if is_in_a_filter(path) or any(isinstance(each, dict) or _are_sections(each) for each in (first, second)):
            yield f"{key}: {'added' if first is None else 'removed' if second is None else 'changed'}."
        else:
            yield f"{key}: {_shown(first)} {sides[0]}, and {_shown(second)} {sides[1]}."


def _essence(value: Any, path: tuple[str | int, ...]) -> Any:
    """A filter matches numbers by value, and in any order."""
    return set(map(label_key, value)) if is_in_a_filter(path) and isinstance(value, list) else value


def _are_sections(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def _in_software(locked: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    """Of the learners in both. The plan's deviations name the others."""
    changes: dict[str, None] = {}
    for name in (name for name in locked["versions"] if name in now["versions"]):
        before, after = locked["versions"][name], now["versions"][name]
        for package in (each for each in before | after if before.get(each) != after.get(each)):
            old, new = before.get(package, "none"), after.get(package, "none")
            changes[f"version of {package}: {old} in the lock, and {new} now."] = None
        if before == after and locked["source_sha256"][name] != now["source_sha256"][name]:
            changes[f"code of {name}: changed, although its version is the same."] = None
    yield from changes


def _in_data(locked: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    if locked["population"] is None or now["population"] is None:  # as with interim looks
        return
    if locked["population"] != now["population"]:
        yield (
            f"population: {locked['population']:,} participants in the lock, and {now['population']:,} now, "
            "so their baseline data cannot be compared, and may differ too."
        )
        return
    if locked["ids_sha256"] != now["ids_sha256"]:
        yield "population: as many participants, but with other ids."
    hashes = now["columns_sha256"]
    if changed := [name for name, digest in locked["columns_sha256"].items() if hashes.get(name, digest) != digest]:
        yield f"baseline data: other values in {listing(changed)}."
    same_columns = locked["columns_sha256"].keys() == hashes.keys()  # or else the plan's deviations say so
    has_scores = "prognostic" in locked or "prognostic" in now  # whose own hashes say more
    if locked["covariates_sha256"] != now["covariates_sha256"] and same_columns and not (changed or has_scores):
        yield "baseline data: the prepared covariates differ."
