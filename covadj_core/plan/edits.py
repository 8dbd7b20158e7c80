"""`--set`: change one value of a merged plan."""

import re
from collections.abc import Iterable
from typing import Any

from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.plan.merge import REPLACED_WHOLE, Keys, Merged
from covadj_core.plan.yaml_text import parse_yaml

_NUMBERED = re.compile(r"(join)\[([0-9]{1,6})\]")


def read_changes(words: Iterable[str]) -> dict[str, Any]:
    """From KEY=VALUE. A value is YAML, as in a plan."""
    changes = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (key and equals and value.strip()):
            raise _fault(key, "give KEY=VALUE, as in analyses.main.learner=lightgbm. The value null removes a key.")
        if key in changes:
            raise _fault(key, "this is given twice. Keep one.")
        changes[key] = parse_yaml(value, f"--set {key}")
    return changes


def apply_change(merged: Merged, key: str, value: Any, plan_name: str) -> None:
    if key.partition(".")[0] == "extends":
        raise _fault(key, f"the files are merged before any change. Edit {plan_name}.")
    section, rest, keys, was_blinded = merged.raw, key, Keys(), merged.is_blinded
    while True:
        is_grid = keys[:1] == ("analyses",) and keys[2:] == ("tune",)  # whose keys are dotted paths
        name = rest if is_grid else _first_name(rest, section)
        keys, rest = (*keys, name), rest[len(name) + 1 :]
        if not rest:
            break
        if len(keys) == 2 and keys[0] in REPLACED_WHOLE and name not in section:
            raise _fault(key, f"{plan_name} has no {name} under {keys[0]}. {suggestion(name, section)}")
        if not isinstance(inner := _part(section, name), dict):
            raise _fault(
                key, f"in {plan_name}, {'.'.join(keys)} has no keys. Set it whole, or name a join as in data.join[1]."
            )
        section = inner
    merged.place(section, keys, value, f"--set {key}, for {plan_name}")
    merged.keep_blinded(was_blinded, "--set")


def _first_name(key: str, section: dict[str, Any]) -> str:
    """A user's name may hold dots."""
    names = (name for name in section if isinstance(name, str) and f"{key}.".startswith(f"{name}."))
    return max(names, key=len, default=key.partition(".")[0])


def _part(section: dict[str, Any], name: str) -> Any:
    if numbered := _NUMBERED.fullmatch(name):
        joins = section.get(numbered[1])
        return dict(enumerate(joins if isinstance(joins, list) else [joins], 1)).get(int(numbered[2]))
    if section.get(name) is None:
        section[name] = {}
    return section[name]


def _fault(key: str, message: str) -> InputError:
    return refusal(Code.INVALID_PLAN, f"--set {key}", message)
