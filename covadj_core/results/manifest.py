"""The manifest: what was analysed, with what, and the hash of every published file."""

import json
from collections.abc import Mapping

from covadj_core.data.table import Source
from covadj_core.stages.folder import MANIFEST_FORMAT, MANIFEST_VERSION
from covadj_core.study.study import Provenance
from covadj_core.versions import core_versions


def manifest_text(overview: Provenance, run_key: str, covariates_sha256: str, hashes: Mapping[str, str]) -> str:
    manifest = {
        "format": MANIFEST_FORMAT,
        "format_version": MANIFEST_VERSION,
        "run_key": run_key,
        "plan": overview.plan_json(),
        "data": _file(overview.source) | {"joined": [_file(join.source) for join in overview.joins]},
        "population": overview.population,
        "covariates_sha256": covariates_sha256,
        "versions": core_versions(),
        "learners": overview.learner_versions,
        "warnings": overview.warnings,
        "files": hashes,
    }
    return json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"


def _file(source: Source) -> dict[str, object]:
    return {"source": source.name, "sha256": source.sha256, "rows": source.rows}
