"""Turn pydantic's errors into messages that name the key, the cause and the repair."""

from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.plan.fields import MANY, ONE

_EXPECTED = {
    "dict_type": "keys with values, as in {key: value}",
    "model_type": "keys with values, as in {key: value}",
    "tuple_type": "a list, as in [a, b]",
    "string_type": "one piece of text (quote it if it has a colon or brackets, or is the word null)",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number with a decimal point",
    "bool_parsing": "true or false",
}


def report_errors(error: ValidationError, model: type[BaseModel], prefix: str, findings: Findings) -> None:
    for detail in error.errors():
        # A list whose items were refused is also reported as too short, which would only confuse.
        if detail["type"] == "too_short" and detail["input"]:
            continue
        parts = [part for part in detail["loc"] if isinstance(part, str)]
        parts = ["float" if part == "constrained-float" else part for part in parts]
        # A key that takes a number or a mapping fails as both; only the form that was given matters.
        if ("float" in parts and isinstance(detail["input"], dict)) or (parts and _is_mapping_form(parts[-1])):
            continue
        path = [part for part in parts if part not in ("[key]", "float", ONE, MANY) and not _is_mapping_form(part)]
        key = ".".join(filter(None, [prefix, *path])) or "plan"
        findings.refuse(Code.INVALID_PLAN, key, _explain(detail, model, path), () if prefix else path)


def _is_mapping_form(part: str) -> bool:
    return part.startswith("dict[")


def _explain(detail: ErrorDetails, model: type[BaseModel], path: list[str]) -> str:
    kind, given = detail["type"], detail["input"]
    section, key = _section_at(model, path[:-1]), path[-1] if path else ""
    if kind == "extra_forbidden":
        return f"unknown key. {suggestion(key, section.model_fields)}"
    if kind == "missing":
        description = section.model_fields[key].description if key in section.model_fields else None
        return f"this key is required. Add it. {description or ''}".strip()
    if kind == "literal_error":
        return f"{_shown(given)} is not a choice. Use {detail['ctx']['expected'].replace(chr(39), '')}."
    if kind == "value_error":
        return f"{detail['ctx']['error']}".rstrip(".") + ("" if str(detail["ctx"]["error"]).endswith("?") else ".")
    if kind in _EXPECTED:
        return f"got {_shown(given)}. Give {_EXPECTED[kind]}."
    if kind in ("too_short", "string_too_short"):
        return "this is empty. Give it a value, or remove it."
    return f"got {_shown(given)}. {detail['msg'].replace('Input', 'It').replace('String', 'It')}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "keys with values" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else str(value)[:80]


def _section_at(model: type[BaseModel], path: list[str]) -> type[BaseModel]:
    """The model that holds the keys found at `path`."""
    if not path or path[0] not in model.model_fields:
        return model
    pending = [(model.model_fields[path[0]].annotation, 1)]
    for annotation, depth in pending:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return _section_at(annotation, path[depth:])
        pending += [(argument, depth + (get_origin(annotation) is dict)) for argument in get_args(annotation)]
    return model
