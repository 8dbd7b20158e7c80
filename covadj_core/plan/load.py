"""From a file or a dict to a typed plan."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.findings import Findings
from covadj_core.plan.schema import FORMAT_VERSION, UNADJUSTED, Analysis, Plan
from covadj_core.plan.schema_errors import report_errors
from covadj_core.plan.yaml_text import read_yaml

PlanSource = str | PathLike[str] | Mapping[str, Any]


def load_plan(source: PlanSource, findings: Findings) -> tuple[Plan, Path]:
    """The plan, and the folder that its paths start from.

    Faulty parts are reported and left out where possible, so that the rest can still be checked.
    """
    if isinstance(source, Mapping):
        raw, folder = _copy(source), Path.cwd()
    else:
        raw, folder = read_yaml(Path(source)), Path(source).absolute().parent
    if not isinstance(raw, dict):
        raise refusal(
            Code.INVALID_PLAN,
            "plan",
            "expected keys such as data, treatment and outcomes. `covadj init DATA` prints a start.",
        )
    version = str(raw.get("format_version", FORMAT_VERSION))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise refusal(
            Code.NEWER_FORMAT,
            "format_version",
            f"this release reads plans up to version {FORMAT_VERSION}. Upgrade covadj.",
        )
    try:
        plan = Plan.model_validate(raw)
    except ValidationError as error:
        report_errors(error, Plan, "", findings)
        plan = _salvage(raw, error, findings)
    if not plan.outcomes and not findings.problems:
        findings.refuse(
            Code.INVALID_PLAN, "outcomes", "the plan has none. Add one, as in `pain: {column: PAIN, type: continuous}`."
        )
    analyses = {UNADJUSTED: Analysis(estimator="unadjusted")} | plan.analyses
    return plan.model_copy(update={"analyses": analyses}), folder


def _copy(value: Any) -> Any:
    return {key: _copy(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _salvage(raw: dict[str, Any], error: ValidationError, findings: Findings) -> Plan:
    for detail in error.errors():
        path = detail["loc"]
        if detail["type"] != "extra_forbidden":
            if not path or path[0] in ("data", "treatment", "covariates"):
                raise findings.error() from None
            path = path[: 1 if path[0] == "simulation" else 2]
        parent: Any = raw
        for key in path[:-1]:
            parent = parent.get(key) if isinstance(parent, dict) else None
        if isinstance(parent, dict):
            parent.pop(path[-1], None)
    try:
        return Plan.model_validate(raw)
    except ValidationError:
        raise findings.error() from None
