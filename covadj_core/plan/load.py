"""From a file or a dict to a typed plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from covadj_core.codes import Code
from covadj_core.errors import refusal
from covadj_core.findings import Findings
from covadj_core.plan.edits import apply_change
from covadj_core.plan.lineage import check_derivations
from covadj_core.plan.merge import merge_plan
from covadj_core.plan.schema import FORMAT_VERSION, UNADJUSTED, Analysis, Plan
from covadj_core.plan.schema_errors import report_errors
from covadj_core.plan.source import Edited, LoadedPlan, PlanSource
from covadj_core.plan.yaml_text import read_yaml


def load_plan(source: PlanSource | Edited, findings: Findings) -> LoadedPlan:
    """Faulty parts are reported and left out where possible, so that the rest can still be checked."""
    source, changes = (source.source, source.changes) if isinstance(source, Edited) else (source, {})
    file = None if isinstance(source, Mapping) else Path(source)
    raw = read_yaml(file) if file else _copy(source)
    if not isinstance(raw, dict):
        raise refusal(
            Code.INVALID_PLAN,
            "plan",
            "expected keys such as data, treatment and outcomes. `covadj init DATA` prints a start.",
        )
    merged = merge_plan(raw, file)
    for key, value in changes.items():
        apply_change(merged, key, _copy(value), file.name if file else "the plan")
    findings.origins = merged.origins
    plan, extended = _validated(merged.raw, findings), tuple(dict.fromkeys(merged.files))
    return LoadedPlan(plan, file, extended, tuple(changes), tuple(merged.treatments))


def _validated(raw: dict[str, Any], findings: Findings) -> Plan:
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
    check_derivations(plan, findings)
    if not plan.outcomes and not findings.problems:
        findings.refuse(
            Code.INVALID_PLAN, "outcomes", "the plan has none. Add one, as in `pain: {column: PAIN, type: continuous}`."
        )
    analyses = {UNADJUSTED: Analysis(estimator="unadjusted")} | plan.analyses
    return plan.model_copy(update={"analyses": analyses})


def _copy(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_copy, value))
    return {key: _copy(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _salvage(raw: dict[str, Any], error: ValidationError, findings: Findings) -> Plan:
    for detail in error.errors():
        path = detail["loc"]
        if detail["type"] != "extra_forbidden":
            if not path or path[0] in ("data", "derive", "treatment", "covariates", "prognostic", "blinded"):
                raise findings.error() from None
            path = path[: 1 if path[0] in ("simulation", "subgroups", "multiplicity") else 2]
        parent: Any = raw
        for key in path[:-1]:
            parent = parent.get(key) if isinstance(parent, dict) else None
        if isinstance(parent, dict):
            parent.pop(path[-1], None)
    try:
        return Plan.model_validate(raw)
    except ValidationError:
        raise findings.error() from None
