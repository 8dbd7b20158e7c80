"""Snakemake's `config`: that of the module, and the part of it that the root Snakefile takes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.findings import Findings
from covadj_core.pipeline.store.folder import ANALYSIS, REHEARSAL
from covadj_core.plan.schema import Plan
from covadj_core.plan.source import Edited

_EXAMPLE = 'as in `config: {"plan": "plan.yaml", "out": "results"}`'
_SWITCHES = ("dummy", "unblind", "strict", "final")
OF_THE_ROOT = (*_SWITCHES, "set", "after")


@dataclass(frozen=True)
class Config:
    plan: Path
    out: Path
    set: Mapping[str, Any]
    dummy: bool
    unblind: bool
    strict: bool
    after: Path | None
    final: bool

    @property
    def source(self) -> Edited:
        return Edited(self.plan, self.set)

    @property
    def kind(self) -> str:
        return REHEARSAL if self.dummy else ANALYSIS

    def accepted(self, plan: Plan) -> tuple[str, ...] | None:
        return plan.expect.warnings if self.strict else None


def read_config(config: Mapping[str, Any]) -> Config:
    findings, known = Findings(), [each.name for each in fields(Config)]

    def refuse(key: str, message: str) -> None:
        findings.refuse(Code.INVALID_USAGE, f"covadj's config, {key}", message)

    for key in config:
        if key not in known:
            refuse(key, f"unknown key. {suggestion(str(key), known)} The module needs a config of its own, {_EXAMPLE}.")
    switches = {key: str(config.get(key, False)).lower() for key in _SWITCHES}  # --config gives true as text
    for key in (key for key, text in switches.items() if text not in ("true", "false")):
        refuse(key, "give True or False.")
    dummy, unblind, strict, final = (text == "true" for text in switches.values())
    paths = {"plan": config.get("plan"), "out": config.get("out", "results-dummy" if dummy else "results")}
    paths |= {"after": config["after"]} if config.get("after") is not None else {}
    for key, path in paths.items():
        if not (path and isinstance(path, str | PathLike)):
            refuse(key, f"this must be a path, {_EXAMPLE}.")
    changes = config.get("set", {})
    if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
        refuse("set", 'give a mapping, as in {"analyses.main.learner": "lightgbm"}.')
    if findings.problems:
        raise findings.error()
    found = {key: Path(str(path)) for key, path in paths.items()}
    return Config(found["plan"], found["out"], dict(changes), dummy, unblind, strict, found.get("after"), final)
