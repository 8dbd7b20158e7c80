"""`covadj schema`: JSON Schemas, for editors and for programs."""

import json
from argparse import Namespace
from typing import Any

from covadj_core.cli.output import Output
from covadj_core.codes import Code
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.plan.schema import Plan
from covadj_core.results.status import Status

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_SCALAR = ["string", "number", "boolean"]
# Another file, or --set, may give the rest of these. An outcome or an analysis is always given whole.
_MERGED = ("Treatment", "Simulation", "Join")


def main(arguments: Namespace) -> None:
    print(schema_text(arguments.name), end="")


def schema_text(name: str) -> str:
    schema = _plan_schema() if name == "plan" else (Status if name == "status" else Output).model_json_schema()
    return json.dumps(_DIALECT | schema, indent=2, ensure_ascii=False) + "\n"


def _plan_schema() -> dict[str, Any]:
    """For a plan as it is written, with its short forms. `covadj check` knows the rules that this cannot state."""
    schema = Plan.model_json_schema()
    sections = schema["$defs"]
    for section in (schema, *(sections[name] for name in _MERGED)):
        del section["required"]
    sections["Analysis"]["properties"]["estimator"]["enum"] = list(ESTIMATORS)
    sections["Expect"]["properties"]["warnings"]["items"]["enum"] = list(Code)
    columns = sections["Join"]["properties"]["columns"]
    sections["Join"]["properties"]["columns"] = {
        "description": columns.pop("description"),
        "anyOf": [columns, {"type": "array", "items": {"type": "string"}}],
    }
    for name in ("Data", "Join"):
        for setting, marks in (("separator", [",", ";", "\t", "\\t", "|", " "]), ("decimal", [",", "."])):
            sections[name]["properties"][setting]["anyOf"][0]["enum"] += marks
    for section in (schema, *sections.values()):
        section["properties"] = {key: _or_null(_as_written(each)) for key, each in section["properties"].items()}
    return schema


def _as_written(schema: dict[str, Any]) -> dict[str, Any]:
    """A label may look like a number, one value may stand for a list of one, and null removes an inherited entry."""
    schema = {key: value for key, value in schema.items() if key != "title"}
    # The short forms of a union's members overlap, so more than one may fit.
    if forms := schema.pop("oneOf", None) or schema.get("anyOf"):
        return schema | {"anyOf": list(map(_as_written, forms))}
    if schema.get("type") == "string" and "enum" not in schema:
        return schema | {"type": _SCALAR}
    if schema.get("type") == "array":
        item = _as_written(schema["items"])
        return _with_forms(schema, schema | {"items": item}, item)
    if isinstance(entry := schema.get("additionalProperties"), dict):
        return schema | {"additionalProperties": _or_null(_as_written(entry))}
    return schema


def _or_null(schema: dict[str, Any]) -> dict[str, Any]:
    forms = schema.get("anyOf", [schema])
    return _with_forms(schema, *forms, *([] if {"type": "null"} in forms else [{"type": "null"}]))


def _with_forms(schema: dict[str, Any], *forms: dict[str, Any]) -> dict[str, Any]:
    annotations = {key: schema[key] for key in ("description", "default") if key in schema}
    return annotations | {
        "anyOf": [{key: value for key, value in form.items() if key not in annotations} for form in forms]
    }
