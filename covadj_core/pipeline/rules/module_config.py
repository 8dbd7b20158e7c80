"""The `config` of the module."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.findings import Findings

_EXAMPLE = 'as in `config: {"plan": "plan.yaml", "out": "results"}`'


@dataclass(frozen=True)
class ModuleConfig:
    plan: Path
    out: Path


def read_config(config: Mapping[str, Any]) -> ModuleConfig:
    findings, known = Findings(), [each.name for each in fields(ModuleConfig)]

    def refuse(key: str, message: str) -> None:
        findings.refuse(Code.INVALID_USAGE, f"the covadj module's config, {key}", message)

    for key in config:
        if key not in known:
            refuse(key, f"unknown key. {suggestion(str(key), known)} The module needs a config of its own, {_EXAMPLE}.")
    paths = {"plan": config.get("plan"), "out": config.get("out", "results")}
    for key, path in paths.items():
        if not (path and isinstance(path, str | PathLike)):
            refuse(key, f"this must be a path, {_EXAMPLE}.")
        elif {"{", "}"} & set(str(path)):
            refuse(key, "a path cannot hold a wildcard or a brace. Make a module for each study.")
    if findings.problems:
        raise findings.error()
    return ModuleConfig(Path(str(paths["plan"])), Path(str(paths["out"])))
