"""The names in a results folder, and how its manifest is recognized."""

import json
import re
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal

ESTIMATES, ARD, REPORT, MANIFEST = "estimates.csv", "ard.csv", "report.html", "manifest.json"
SIMULATION, STATUS, SUPERSEDED = "simulation.csv", "status.json", "superseded"
COMPARISON = "comparison.csv"
WITHOUT_ESTIMATES = (SIMULATION, COMPARISON)
"""Each marks a folder that holds no analysis."""
SIMULATED_TESTS, SIMULATED_LOOKS = "simulated_tests.csv", "simulated_looks.csv"
PREDICTIONS, AUDIT, TABLES = "predictions", "audit", "tables"
STUDY_TABLE = re.compile(r"(baseline|hypotheses|looks|(outcome|subgroups)-.+)\.rtf")
"""Any other file in tables/ is the user's."""
LOOKS = "looks"
HISTORY, LOOKED_AT = f"{LOOKS}/history.json", f"{LOOKS}/participants.csv"
"""What the next interim look needs."""
INCOMING = ".publishing"
"""Where new results wait until all of them are written."""

MANIFEST_FORMAT = "covadj-results"
MANIFEST_VERSION = 2
"""That of the whole folder, with its tables and audit/."""


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty unless covadj has published there."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(manifest, dict) or manifest.get("format") != MANIFEST_FORMAT:
        return {}
    if isinstance(version := manifest.get("format_version"), int) and version > MANIFEST_VERSION:
        raise refusal(
            Code.NEWER_FORMAT,
            folder,
            f"a newer covadj wrote these results, in format {version}, and this one reads up to "
            f"{MANIFEST_VERSION}. Upgrade covadj, or use another folder.",
        )
    return manifest


def no_results(folder: Path) -> InputError:
    return refusal(
        Code.UNUSABLE_FOLDER, folder, "covadj has written no results here. Name the folder that was given to --out."
    )


class AnalysisFiles(NamedTuple):
    predictions: str
    participants: str
    method: str


def names_of(outcome: str, analysis: str) -> AnalysisFiles:
    stem = f"{file_name(outcome)}/{file_name(analysis)}"
    return AnalysisFiles(f"{PREDICTIONS}/{stem}.csv", f"{AUDIT}/{stem}.csv", f"{AUDIT}/{stem}.json")


def study_table(kind: str, outcome: str) -> str:
    return f"{TABLES}/{kind}-{file_name(outcome)}.rtf" if outcome else f"{TABLES}/{kind}.rtf"


def file_name(name: str) -> str:
    """A user's name for something as one safe path component, percent-encoded as in a URL."""
    safe = re.sub(r"^[.-]|[^\w.-]|\.$", lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)
    if len(safe.encode()) > 200:
        return f"{quote(name, safe='')[:150].lstrip('.-')}~{sha256(name.encode()).hexdigest()[:16]}"
    return safe


def data_hashes(manifest: Mapping[str, Any]) -> list[str | None]:
    """Of the main file and each joined one, and of each score's earlier data. A DataFrame has none."""
    files = [each["sha256"] for each in (manifest["data"], *manifest["data"]["joined"])]
    return files + [each["data_sha256"] for _, each in sorted(manifest["data"].get("earlier", {}).items())]
