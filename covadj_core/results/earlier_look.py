"""Join a study to the interim look that it follows."""

from collections.abc import Iterator
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base.phrases import counted
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal
from covadj_core.inference.interim.looks import CONTINUE
from covadj_core.inference.visits.assumptions import AT_RANDOM
from covadj_core.notes import Note
from covadj_core.results.audit import read_audit
from covadj_core.results.csv_files import with_inert_text
from covadj_core.results.history import read_history
from covadj_core.results.layout import read_manifest
from covadj_core.results.verify import verify
from covadj_core.study.deviations import plan_differences
from covadj_core.study.interim import KEY, History, tested_row
from covadj_core.study.locked_plan import completed, what_decides_results
from covadj_core.study.study import LookPlace, Overview, Study

_NOT_ALLOWED_FOR = Note(
    Code.INTERIM_LOOK,
    "the intervals and p-values of estimates.csv do not allow for the looks. Only looks.csv decides.",
    KEY,
)
_DIFFERENCES_SHOWN = 5
# Shares of the last look's participants. Corrections touch a few; new ids, codes or units touch most.
_MOST_STRANGERS, _MOST_NEW_OUTCOMES = 0.25, 0.5
_MAY_OVERSTATE = "If their ids are mixed up, the information is overstated."


def as_a_look(study: Study, after: Path | None, is_final: bool) -> Study:
    """A study without `interim` stays as it is. Raises InputError."""
    overview = study.overview
    if overview.plan.interim is None:
        if after or is_final:
            message = "this is for interim looks, and the plan has none. Add `interim`, or remove this."
            raise refusal(Code.INVALID_USAGE, "--after" if after else "--final", message)
        return study
    history, digest = History(study.ids, _marks(study), is_final), None
    warnings = [_NOT_ALLOWED_FOR, *(() if is_final else _of_assumptions(study))]
    if after:
        digest, earlier = _open_earlier(after, overview)
        places = pd.Index(_as_stored(study.ids)).get_indexer(pd.Index(earlier.ids))
        warnings += _of_changes(study, history, after, earlier, places)
        history = _following(history, earlier, places)
    place = LookPlace(len(history.looks) + 1, digest, is_final)
    return replace(
        study, overview=replace(overview, warnings=(*overview.warnings, *warnings), look=place), history=history
    )


def _open_earlier(folder: Path, overview: Overview) -> tuple[str, History]:
    """With its manifest's digest."""

    def refuse(message: str) -> InputError:
        return refusal(Code.INVALID_LOOK, "--after", message)

    manifest = read_manifest(folder)
    if not manifest.get("look"):
        raise refuse(f"{folder} holds no interim look. Name the folder that was given to --out at the last one.")
    if overview.dummy and not manifest["dummy"]:
        raise refuse("that look has the real arms, which a dummy run must not show. To time a look, leave --after out.")
    if manifest["dummy"] and not overview.dummy:
        raise refuse(
            "that is a dummy run, and so no look. Name the last real look, or leave --after out for the first."
        )
    if verify(folder).differences:
        raise refuse(f"{folder} fails `covadj verify`, which says why. Restore the folder as it was published.")
    if found := differences_of_plan(manifest, overview):
        listed = "".join(f"\n  {each}" for each in found[:_DIFFERENCES_SHOWN])
        raise refuse(f"that look had another plan:{listed}\nUndo that: the bounds hold only for one test.")
    for score in overview.scores:
        if score.data_sha256 != manifest["data"]["earlier"][score.name]["data_sha256"]:
            raise refuse(
                f"at that look, the score {score.name} had other earlier data. Restore those: a participant's score "
                "must be the same at every look."
            )
    earlier = read_history(folder)
    if earlier.looks[-1].decision != CONTINUE:
        raise refuse(f"the trial stopped at look {len(earlier.looks)}, so no look can follow. Report that one.")
    return manifest["sha256"], earlier


def differences_of_plan(manifest: dict[str, Any], overview: Overview) -> list[str]:
    plans = (what_decides_results(completed(each)) for each in (manifest["plan"], overview.plan_json()))
    return list(plan_differences(next(plans), next(plans), ("then", "now")))


def _as_stored(ids: tuple[str, ...]) -> pd.Series:
    return with_inert_text(pd.DataFrame({"id": ids}))["id"]


def _marks(study: Study) -> tuple[str, ...]:
    """Of the values as read: preparation fills gaps with means, which move from look to look."""
    assert study.overview.plan.interim
    sample, arms = study.samples[study.overview.plan.interim.outcome], np.full(len(study.ids), "", dtype=object)
    arms[sample.rows] = np.array(study.overview.arms.labels, dtype=object)[sample.arm]
    columns = [each.as_read() for each in sorted(study.covariates, key=lambda each: each.name)]
    rows = zip(arms.tolist(), *columns, strict=True)
    return tuple(row[0] and sha256(repr(row).encode()).hexdigest()[:16] for row in rows)


def _following(history: History, earlier: History, places: np.ndarray) -> History:
    """`places` are those of the earlier ids in today's population, and −1 for those who have vanished."""
    vanished, places = np.flatnonzero(places < 0), places.copy()
    places[vanished] = len(history.ids) + np.arange(len(vanished))
    return History(
        (*history.ids, *(earlier.ids[each] for each in vanished)),
        (*history.marks, *[""] * len(vanished)),
        history.is_final,
        tuple(replace(each, people=places[each.people]) for each in earlier.seen),
        earlier.looks,
    )


def _of_changes(study: Study, history: History, folder: Path, earlier: History, places: np.ndarray) -> Iterator[Note]:
    """Counted for all arms together, among those whom the last look analysed."""
    member = tested_row(study.overview.plan, study.overview.arms)
    assert member
    audited = read_audit(folder, study.overview.plan, member.outcome, member.analysis)
    then, sample = pd.Index(earlier.ids).get_indexer(pd.Index(audited.ids)), study.samples[member.outcome]
    in_sample = pd.Index(sample.rows).get_indexer(pd.Index(places[then]))
    if not (kept := in_sample >= 0).any():
        message = "none of that look's participants is in these data. Check the ids, and give all the data so far."
        raise refusal(Code.INVALID_LOOK, "--after", message)
    before, now = audited.evidence.sample.with_gaps[:, kept], sample.with_gaps[:, in_sample[kept]]
    has_other_baseline = np.array(earlier.marks)[then] != np.array(history.marks)[places[then]]
    counts = {
        "no longer analysed": (~kept).sum(),
        "with another arm or other covariates": has_other_baseline[kept].sum(),
        "with another outcome": audited.estimation.endpoint.has_changed(before, now).sum(),
    }
    vanished, other_baseline, other_outcome = counts.values()
    found = "; ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    said = f"of the last look's {counted(len(then), 'participant')}: {found}."
    if study.overview.dummy and other_baseline:
        repair = "Dummy arms are drawn afresh when participants join. To time a look, leave --after out."
        raise refusal(Code.INVALID_LOOK, "--after", f"{said} {repair}")
    if vanished + other_baseline > _MOST_STRANGERS * len(then) or other_outcome > _MOST_NEW_OUTCOMES * len(then):
        repair = "So many would pass for new information. Give the data the ids, codes and units that they had then."
        raise refusal(Code.INVALID_LOOK, "--after", f"{said} {repair}")
    if found:
        yield Note(Code.CHANGED_PARTICIPANTS, f"{said} {_MAY_OVERSTATE} Explain each in the study report.", KEY)
    elif any(note["code"] == Code.CHANGED_PARTICIPANTS for note in read_manifest(folder)["notes"]):
        message = f"participants changed or vanished at an earlier look, whose report counts them. {_MAY_OVERSTATE}"
        yield Note(Code.CHANGED_PARTICIPANTS, message, KEY)


def _of_assumptions(study: Study) -> Iterator[Note]:
    for each in study.estimations:
        if each.method.assume != AT_RANDOM or each.method.arm_shifts:
            message = "before the final look, those who have yet to reach a visit count as dropouts here."
            yield Note(Code.DOUBTFUL_LOOK, message, each.title())
    for name, counts in study.overview.outcomes.items():
        if study.overview.plan.outcomes[name].missing == "non_response" and any(counts.missing):
            message = (
                "anybody who is still being followed counts as a failure here, which dilutes the effect. Before the "
                "final look, leave them out of the data."
            )
            yield Note(Code.DOUBTFUL_LOOK, message, f"outcomes.{name}.missing")
