"""Check published results: each file against the manifest, and each estimate against a recomputation."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from hashlib import file_digest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.analysis.combine import Heading
from covadj_core.analysis.interim import Looked
from covadj_core.analysis.runner import compute
from covadj_core.analysis.task import Node
from covadj_core.analysis.work import Work
from covadj_core.inference.inputs import Evidence
from covadj_core.inference.interim.looks import Look, Seen
from covadj_core.inference.max_t import ACCURACY
from covadj_core.plan.schema import Plan
from covadj_core.results.audit import Audited, MismatchError, read_audit
from covadj_core.results.csv_files import with_inert_text
from covadj_core.results.history import read_history
from covadj_core.results.layout import (
    ARD,
    ESTIMATES,
    HISTORY,
    INCOMING,
    MANIFEST,
    WITHOUT_ESTIMATES,
    no_results,
    read_manifest,
)
from covadj_core.results.manifest import is_intact
from covadj_core.results.older_formats import as_in_format
from covadj_core.results.present import result_files
from covadj_core.results.tables.ard import ADJUSTED_P
from covadj_core.results.tables.registry import tables_of
from covadj_core.study.interim import History

TOLERANCE = 1e-7
"""Relative. Another processor sums in another order."""
_INTEGRATED = 2 * ACCURACY
"""Absolute, for the p-values of max_t. Another SciPy may integrate at other points."""
_NOT_RECOMPUTED = ("warnings", "warning", "dummy")
# What reading a file raises when its content is not what covadj wrote.
_UNREADABLE = (
    MismatchError,
    OSError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    AssertionError,
    ArithmeticError,
)


@dataclass
class Verdict:
    manifest: dict[str, Any]
    differences: list[str] = field(default_factory=list)
    recomputed: int = 0
    """Rows of estimates."""


def verify(folder: Path) -> Verdict:
    """It writes nothing, and reads neither the cache nor the data. Raises InputError if there are no results."""
    verdict = Verdict(manifest := read_manifest(folder))
    if not manifest:
        if not any((folder / name).exists() for name in (ESTIMATES, *WITHOUT_ESTIMATES)):
            raise no_results(folder)
        verdict.differences.append(f"{MANIFEST}: missing or unreadable, so nothing else can be checked.")
        return verdict
    if not is_intact((folder / MANIFEST).read_bytes(), str(manifest.get("sha256"))):
        verdict.differences.append(f"{MANIFEST}: changed since it was written.")
    if read_manifest(folder / INCOMING):
        verdict.differences.append(f"{INCOMING}: a run was stopped while it published. Run it again to complete that.")
    try:
        verdict.differences += _changed_files(folder, manifest["files"])
        if manifest["files"].keys().isdisjoint(WITHOUT_ESTIMATES) or ESTIMATES in manifest["files"]:
            _recompute(folder, Plan.model_validate(manifest["plan"]), verdict)
    except _UNREADABLE:
        verdict.differences.append(f"{MANIFEST} or {ESTIMATES}: not as covadj writes it, so the check is incomplete.")
    return verdict


def _changed_files(folder: Path, hashes: dict[str, str]) -> Iterator[str]:
    # Only these are opened, whatever names the manifest holds.
    present = result_files(folder)
    for name, expected in hashes.items():
        if name not in present:
            yield f"{name}: missing."
            continue
        with present[name].open("rb") as file:
            if file_digest(file, "sha256").hexdigest() != expected:
                yield f"{name}: changed since it was published."
    yield from (f"{name}: not in the manifest." for name in present if name not in hashes)


def _recompute(folder: Path, plan: Plan, verdict: Verdict) -> None:
    """The tasks of a run, from the evidence on."""
    manifest, audited = verdict.manifest, _read_audits(folder, plan, verdict)
    if not audited:
        return
    work = Work([each.estimation for each in audited], plan.seed)
    stored = read_history(folder) if plan.interim else None
    evidence: dict[Node, object] = dict(
        zip((part.evidence for part in work.parts), _matched(audited, plan, stored), strict=True)
    )
    earlier = stored and replace(stored, seen=stored.seen[:-1], looks=stored.looks[:-1])
    (results,) = compute([work.results(Heading(plan, audited[-1].arms, manifest["dummy"], (), earlier))], evidence)
    if stored and results.looked and not _is_same_look(stored, results.looked):
        verdict.differences.append(f"{HISTORY}: its last look does not follow from the predictions.")
    verdict.recomputed = len(results.rows)
    for table in tables_of(plan):
        # A table that came after these results is not in their manifest.
        if table.is_recomputed and table.file in (ESTIMATES, ARD, *manifest["files"]):
            expected = as_in_format(manifest["format_version"], table.file, table.of(results))
            verdict.differences += _compare(folder / table.file, expected, _INTEGRATED * _is_max_t(plan))


def _is_max_t(plan: Plan) -> bool:
    return plan.multiplicity is not None and plan.multiplicity.method == "max_t"


def _is_same_look(stored: History, looked: Looked) -> bool:
    """As far as the next look will use it."""

    def numbers(seen: Seen, look: Look) -> list[float]:
        shares = np.nan_to_num(seen.shares)[np.argsort(seen.people)] / seen.std_error
        return [
            seen.value / seen.std_error,
            np.log(seen.std_error),
            look.fraction,
            look.bound,
            look.alpha_spent,
            *shares,
        ]

    found, expected = (numbers(each.seen[-1], each.looks[-1]) for each in (stored, looked))
    is_close = np.allclose(found, expected, TOLERANCE, TOLERANCE, equal_nan=True)
    return is_close and stored.looks[-1].decision == looked.looks[-1].decision


def _matched(audited: list[Audited], plan: Plan, history: History | None) -> list[Evidence]:
    """So that a row means the same participant in every outcome and at every look, where that matters."""
    if not (history or _is_max_t(plan)):
        return [each.evidence for each in audited]
    everybody = pd.Index(history.ids if history else pd.concat([each.ids for each in audited]).unique())
    samples = (replace(each.evidence.sample, rows=everybody.get_indexer(each.ids)) for each in audited)
    return [replace(each.evidence, sample=sample) for each, sample in zip(audited, samples, strict=True)]


def _read_audits(folder: Path, plan: Plan, verdict: Verdict) -> list[Audited] | None:
    audited, before = [], len(verdict.differences)
    for outcome in plan.outcomes:
        for name in (name for name, analysis in plan.analyses.items() if outcome in (analysis.outcomes or ())):
            try:
                audited.append(read_audit(folder, plan, outcome, name))
            except _UNREADABLE as error:
                reason = error if isinstance(error, MismatchError) else "its files are missing or unreadable"
                verdict.differences.append(f"outcome {outcome}, analysis {name}: cannot be recomputed; {reason}.")
    if not (audited or verdict.differences):
        raise MismatchError("the plan has no analysis")
    return audited if len(verdict.differences) == before else None


def _compare(path: Path, expected: pd.DataFrame, slack_of_adjusted: float) -> Iterator[str]:
    found, expected = pd.read_csv(path, dtype=str, keep_default_na=False), with_inert_text(expected)
    yield from (f"{path.name}: the column {name} is missing." for name in expected if name not in found)
    yield from (f"{path.name}: the column {name} is not one of covadj's." for name in found if name not in expected)
    if len(found) != len(expected):
        yield f"{path.name}: {len(found):,} rows, where recomputing gives {len(expected):,}."
        return
    numeric = expected.select_dtypes("number").columns
    # An effect near zero is the difference of larger numbers, and keeps their rounding.
    errors = expected["std_error"].fillna(0).to_numpy() if "std_error" in expected else 1e-5
    for column in (name for name in expected if name in found and name not in _NOT_RECOMPUTED):
        differs = (found[column] != expected[column].astype(str)).to_numpy()
        if column in numeric:
            slack = (
                1e-12
                if column in ("variance_reduction", "small_sample_factor")
                else TOLERANCE * errors * (not column.endswith("p_value"))
            )
            is_adjusted = (
                expected["stat_name"].eq(ADJUSTED_P).to_numpy() if column == "stat" else column == "adjusted_p_value"
            )
            slack = slack + slack_of_adjusted * is_adjusted
            numbers = np.array([float(cell or "nan") for cell in found[column]])
            differs = ~np.isclose(numbers, expected[column].to_numpy(np.float64), TOLERANCE, slack, equal_nan=True)
        for row in np.flatnonzero(differs):
            place = ", ".join(
                filter(
                    None,
                    expected.iloc[row].filter(
                        regex="^(look|hypothesis|outcome|analysis|contrast|arm|subgroup|visit|stat_name)$"
                    ),
                )
            )
            yield (
                f"{path.name}, row {row + 2} ({place}): {column} is {found[column].iloc[row] or 'empty'}, "
                f"and recomputing gives {expected[column].iloc[row]}."
            )
