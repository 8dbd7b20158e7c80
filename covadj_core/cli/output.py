"""What `--json` prints. The class gives its JSON Schema."""

import json
from collections.abc import Mapping
from math import isfinite
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from covadj_core.results.diff import Differences
from covadj_core.results.status import Cause, Ending, NoteRecord, State, Status

OUTPUT_VERSION = 1
Records = list[dict[str, str | int | float | bool | None]]


class LockRecord(BaseModel):
    file: str
    digest: str
    matches: bool
    deviations: list[str]


class Output(BaseModel):
    """Each command adds only its own keys to those that are required."""

    format: Literal["covadj-output"]
    format_version: int
    command: str
    exit_status: int
    state: State
    cause: Cause | None
    notes: list[NoteRecord]
    manifest_sha256: str | None = Field(
        None, description="run, simulate, compare and verify: the digest of the results."
    )
    lock: LockRecord | None = Field(None, description="run, check and verify.")
    population: int | None = Field(None, description="check.")
    estimates: Records | None = Field(None, description="run: estimates.csv. A number that is not finite is null.")
    subgroups: Records | None = Field(None, description="run: subgroups.csv, if the plan has subgroups.")
    hypotheses: Records | None = Field(None, description="run: hypotheses.csv, if the plan has a family of tests.")
    looks: Records | None = Field(None, description="run: looks.csv, if the plan has interim looks.")
    simulated_tests: Records | None = Field(None, description="simulate: simulated_tests.csv, if the plan has either.")
    simulated_looks: Records | None = Field(None, description="simulate: simulated_looks.csv, with interim looks.")
    simulation: Records | None = Field(None, description="simulate: simulation.csv.")
    comparison: Records | None = Field(None, description="compare: comparison.csv.")
    verified: bool | None = Field(None, description="verify.")
    differences: list[str] | None = Field(None, description="verify.")
    last_run: Status | None = Field(None, description="verify: the folder's status.")
    diff: Differences | None = Field(None, description="diff.")


def output_text(command: str, exit_status: int, ending: Ending, own: Mapping[str, Any]) -> str:
    parts = {name: _records(value) if isinstance(value, pd.DataFrame) else value for name, value in own.items()}
    common = {
        "format": "covadj-output",
        "format_version": OUTPUT_VERSION,
        "command": command,
        "exit_status": exit_status,
    }
    output = Output.model_validate(
        common | {"state": ending.state, "cause": ending.cause, "notes": ending.records()} | parts
    )
    return json.dumps(output.model_dump(exclude_unset=True), indent=2, allow_nan=False)


def _records(table: pd.DataFrame) -> Records:
    return [
        {name: None if isinstance(cell, float) and not isfinite(cell) else cell for name, cell in row.items()}
        for row in table.to_dict("records")
    ]
