"""`tune`: a grid of a learner's options, and its points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import prod
from typing import Any, NamedTuple

from pydantic import ValidationError

from covadj_core.base import limits
from covadj_core.codes import Code
from covadj_core.contract.learner import LearnerOptions
from covadj_core.findings import Findings
from covadj_core.plan.schema_errors import report_errors


class Point(NamedTuple):
    chosen: dict[str, Any]
    """By dotted path, as the learner read them."""
    options: LearnerOptions


class Configured(NamedTuple):
    """A learner's options, which are those of the first point if there is a grid."""

    options: LearnerOptions
    grid: tuple[Point, ...] = ()

    def record(self) -> dict[str, Any]:
        """`options` and `tune` with their defaults filled in, as a plan could give them."""
        options, tune = _dumped(self.options), dict[str, list[Any]]()
        for point in self.grid:
            options = _shared(options, _dumped(point.options))  # a default may follow from a tuned value
            for path, value in point.chosen.items():
                if value not in tune.setdefault(path, []):
                    tune[path].append(value)
        for path in tune:
            section, name = _section_of(options, path)
            section.pop(name, None)
        return {"options": options, "tune": tune or None}


def configure(
    kind: type[LearnerOptions], options: Mapping[str, Any], tune: Mapping[str, Any] | None, key: str, findings: Findings
) -> Configured | None:
    """None if anything is refused. `key` is the start of the keys that a refusal names."""
    if tune is None:
        validated = _validated(kind, options, f"{key}options", findings)
        return None if validated is None else Configured(validated)
    lists = {path: values if isinstance(values, list | tuple) else [values] for path, values in tune.items()}
    if fault := _fault_of_grid(options, lists):
        findings.refuse(Code.INVALID_PLAN, f"{key}tune", fault)
        return None
    points: list[Point] = []
    for values in product(*lists.values()):
        given = dict(zip(lists, values, strict=True))
        if (validated := _validated_point(kind, options, given, key, findings)) is None:
            return None
        as_read = _dumped(validated)
        point = Point({path: _value_at(as_read, path, value) for path, value in given.items()}, validated)
        if any(point.chosen == other.chosen for other in points):
            findings.refuse(Code.INVALID_PLAN, f"{key}tune", "a list holds the same value twice. Remove one.")
            return None
        points.append(point)
    return Configured(points[0].options, tuple(points))


def _fault_of_grid(options: Mapping[str, Any], lists: Mapping[str, Sequence[Any]]) -> str | None:
    size = prod(map(len, lists.values()))
    if not (lists and size):
        return "the grid is empty. Give each option a list of values, as in {max_depth: [2, 4]}, or remove this key."
    if size > limits.GRID_POINTS:
        return f"the grid has {size:,} points, and the limit is {limits.GRID_POINTS}. Use fewer values or options."
    for shorter, longer in combinations(sorted(lists), 2):
        if longer.startswith(f"{shorter}."):
            return f"{longer} is a part of {shorter}. Tune one of the two."
    for path in lists:
        section, name = _section_of(options, path)
        if "." in name and name.partition(".")[0] in section:
            return f"{path} leads into a list or a single value. Give an ensemble's member a `tune` of its own."
        if name in section:
            return f"{path} is also set in `options`. Remove it from one of the two."
    return None


def _shared(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    shared = {}
    for name, value in first.items():
        if isinstance(value, dict) and isinstance(second.get(name), dict):
            shared[name] = _shared(value, second[name])
        elif name in second and value == second[name]:
            shared[name] = value
    return shared


def _section_of(options: Any, path: str) -> tuple[Any, str]:
    """The innermost mapping on the path, and the rest of the path."""
    first, _, rest = path.partition(".")
    return _section_of(options[first], rest) if rest and isinstance(options.get(first), Mapping) else (options, path)


def _value_at(options: dict[str, Any], path: str, given: Any) -> Any:
    section, name = _section_of(options, path)
    return section.get(name, given)


def _with_values(options: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    changed = dict(options)
    for path, value in values.items():
        first, _, rest = path.partition(".")
        changed[first] = _with_values(changed.get(first, {}), {rest: value}) if rest else value
    return changed


def _validated(
    kind: type[LearnerOptions], options: Mapping[str, Any], key: str, findings: Findings
) -> LearnerOptions | None:
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        report_errors(error, kind, key, findings)
        return None


def _validated_point(
    kind: type[LearnerOptions], options: Mapping[str, Any], given: Mapping[str, Any], key: str, findings: Findings
) -> LearnerOptions | None:
    """A fault in a value that is not tuned is blamed on `options`."""
    own, of_options = findings.fork(), findings.fork()
    if validated := _validated(kind, _with_values(options, given), f"{key}tune", own):
        return validated
    _validated(kind, options, f"{key}options", of_options)
    untuned = {note.message: note for note in of_options.problems}
    for note in own.problems:
        if note.message in untuned and note.path[-1] not in given:
            note = untuned[note.message]
        elif "parameters" in kind.model_fields and note.path[-1] in given.keys() - kind.model_fields.keys():
            note = replace(note, message=f"{note.message} Name one of the library's own as parameters.NAME.")
        findings.problems.append(note)
    return None


def _dumped(options: LearnerOptions) -> dict[str, Any]:
    return options.model_dump(mode="json", by_alias=True)
