"""The manifest: what was analysed, with what, and the hash of every published file."""

import json
from collections.abc import Mapping, Sequence
from hashlib import sha256

from covadj_core.base.versions import core_versions, source_digest
from covadj_core.data.table import Source
from covadj_core.notes import Note
from covadj_core.results.layout import MANIFEST_FORMAT, MANIFEST_VERSION
from covadj_core.study.study import LockCheck, Overview, Provenance

_UNSEALED = "0" * 64


def manifest_text(
    overview: Provenance, run_key: str, covariates_sha256: str, hashes: Mapping[str, str], warnings: Sequence[Note]
) -> str:
    manifest: dict[str, object] = {
        "format": MANIFEST_FORMAT,
        "format_version": MANIFEST_VERSION,
        "sha256": _UNSEALED,
        "run_key": run_key,
        "plan": overview.plan_json(),
        "data": _file(overview.source) | {"joined": [_file(join.source) for join in overview.joins]},
        "population": overview.population,
        "covariates_sha256": covariates_sha256,
        "versions": core_versions(),
        "source_sha256": source_digest("covadj_core"),
        "learners": overview.learner_versions,
        "environment": overview.environment,
        "warnings": list(map(str, warnings)),
        "remarks": list(map(str, overview.remarks)),
    }
    if isinstance(overview, Overview):
        manifest |= {"dummy": overview.dummy, "lock": overview.lock and _lock(overview.lock)}
    text = json.dumps(manifest | {"files": hashes}, indent=2, ensure_ascii=False) + "\n"
    return text.replace(_UNSEALED, sha256(text.encode()).hexdigest(), 1)


def is_intact(content: bytes, claimed: str) -> bool:
    """A manifest's `sha256` is the hash of its own bytes, with zeros in that place."""
    return sha256(content.replace(claimed.encode(), _UNSEALED.encode(), 1)).hexdigest() == claimed


def _file(source: Source) -> dict[str, object]:
    return {"source": source.name, "sha256": source.sha256, "rows": source.rows}


def _lock(lock: LockCheck) -> dict[str, object]:
    return {"file": lock.file, "digest": lock.digest, "deviations": lock.deviations, "matches": not lock.deviations}
