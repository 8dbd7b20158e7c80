"""The manifest: what was analysed, with what, and the hash of every published file."""

import json
from collections.abc import Mapping, Sequence
from hashlib import sha256
from math import isnan

from covadj_core.base.versions import core_versions, source_digest
from covadj_core.data.table import Source
from covadj_core.fitting.scores import Agreement
from covadj_core.notes import Note
from covadj_core.results.layout import MANIFEST_FORMAT, MANIFEST_VERSION
from covadj_core.study.prognostic.score import ScoreFit
from covadj_core.study.study import LockCheck, LookPlace, Overview, Provenance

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
        "extends": overview.extended,
        "set": overview.changed,
        "metadata": overview.plan.metadata,
        "data": data_record(overview),
        "population": overview.population,
        "covariates_sha256": covariates_sha256,
        "ids_sha256": overview.ids_sha256,
        "columns_sha256": overview.columns_sha256,
        "versions": core_versions(),
        "source_sha256": source_digest("covadj_core"),
        "learners": overview.learner_versions,
        "environment": overview.environment,
        "warnings": list(map(str, warnings)),
        "remarks": list(map(str, overview.remarks)),
        "notes": [note.record() for note in (*warnings, *overview.remarks)],
    }
    if overview.score_fits:
        manifest["prognostic"] = {name: _score(fit) for name, fit in overview.score_fits.items()}
    if isinstance(overview, Overview):
        manifest |= {
            "dummy": overview.dummy,
            "unblind": overview.unblind,
            "lock": lock_record(overview.lock),
            "superseded": overview.superseded,
        }
        manifest |= {"look": look_record(overview.look)} if overview.look else {}
    text = json.dumps(manifest | {"files": hashes}, indent=2, ensure_ascii=False) + "\n"
    return text.replace(_UNSEALED, sha256(text.encode()).hexdigest(), 1)


def is_intact(content: bytes, claimed: str) -> bool:
    """A manifest's `sha256` is the hash of its own bytes, with zeros in that place."""
    return sha256(content.replace(claimed.encode(), _UNSEALED.encode(), 1)).hexdigest() == claimed


def _file(source: Source) -> dict[str, object]:
    return {"source": source.name, "sha256": source.sha256, "rows": source.rows}


def data_record(overview: Provenance) -> dict[str, object]:
    record = _file(overview.source) | {"joined": [_file(join.source) for join in overview.joins]}
    earlier = {
        each.name: {
            "files": list(map(_file, each.sources)),
            "participants": each.participants,
            "data_sha256": each.data_sha256,
        }
        for each in overview.scores
    }
    return record | ({"earlier": earlier} if earlier else {})


def _score(fit: ScoreFit) -> dict[str, object]:
    return {
        "scores_sha256": fit.scores_sha256,
        "earlier_scores_sha256": fit.earlier_scores_sha256,
        "cross_validated": _agreement(fit.validated),
        "in_trial": {outcome: _agreement(each) for outcome, each in fit.in_trial.items()},
    }


def _agreement(found: Agreement) -> dict[str, object]:
    numbers = {"correlation": found.correlation, "slope": found.slope}
    return {"participants": found.participants} | {key: None if isnan(each) else each for key, each in numbers.items()}


def look_record(look: LookPlace | None) -> dict[str, object] | None:
    return {"number": look.number, "after": look.after, "final": look.is_final} if look else None


def lock_record(lock: LockCheck | None) -> dict[str, object] | None:
    if lock is None:
        return None
    found = {"file": lock.file, "digest": lock.digest, "deviations": lock.deviations}
    return found | {"matches": not lock.deviations, "plan_deviates": lock.plan_deviates}
