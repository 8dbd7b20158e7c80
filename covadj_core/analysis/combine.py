"""The step that sees every estimation. What compares analyses or spans outcomes belongs here."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import NamedTuple

from covadj_core.analysis.conclude import Conclusion
from covadj_core.analysis.hypotheses import Family
from covadj_core.analysis.interim import Looked, add_look
from covadj_core.base.comparison import Comparison
from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.data.arms import ArmNames
from covadj_core.estimators.registry import is_conditional
from covadj_core.inference.estimate import Estimate
from covadj_core.notes import Note
from covadj_core.plan.schema import UNADJUSTED, Plan
from covadj_core.study.family import Member, members_of
from covadj_core.study.interim import History, tested_row
from covadj_core.study.study import Overview, Study

PRIMARY, SENSITIVITY = "primary", "sensitivity"
_HARMFUL = Note(
    Code.VARIANCE_DOUBLED,
    "adjustment more than doubled the variance; look for an outlying covariate, or use a simpler model",
)


@dataclass(frozen=True)
class Heading:
    """What results need of their study. `covadj verify` can make it from the published files."""

    plan: Plan
    arms: ArmNames
    dummy: bool
    warnings: tuple[Note, ...] = ()
    """Those of the whole plan."""
    history: History | None = None

    @classmethod
    def of(cls, study: Study) -> "Heading":
        overview = study.overview
        return cls(overview.plan, overview.arms, overview.dummy, overview.warnings, study.history)

    @cached_property
    def needing_shares(self) -> tuple[Member, ...]:
        looked_at = tested_row(self.plan, self.arms)
        return (looked_at,) if looked_at else self.family.needing_shares if self.family else ()

    @cached_property
    def family(self) -> Family | None:
        return Family.of(self.plan, members_of(self.plan, self.arms))


def with_warnings_of(heading: Heading, overview: Overview) -> Heading:
    return replace(heading, warnings=overview.warnings)


class RowKey(NamedTuple):
    """The one name of a row of estimates."""

    outcome: str
    analysis: str
    contrast: str
    comparison: Comparison


@dataclass(frozen=True)
class ResultRow:
    key: RowKey
    used: str
    """The analysis whose settings gave it: its own, or the fallback."""
    found: Estimate
    variance_reduction: float
    role: str
    warnings: tuple[Note, ...]
    """Its own, without those of the whole plan."""


class Decision(NamedTuple):
    hypothesis: str
    row: ResultRow
    adjusted_p_value: float
    rejected: bool


@dataclass(frozen=True)
class Results:
    """All that the tables and the report are made of."""

    heading: Heading
    conclusions: tuple[Conclusion, ...]
    rows: list[ResultRow]
    """In the order of estimates.csv."""
    decisions: list[Decision]
    visit_rows: list[tuple[str, ResultRow]]
    """Each with its visit, in the order of visits.csv."""
    looked: Looked | None

    def own_warnings(self, row: ResultRow) -> list[Note]:
        """Worded to stand apart from the row."""
        return self.naming_arms(row.warnings)

    def naming_arms(self, notes: tuple[Note, ...]) -> list[Note]:
        labels = self.heading.arms.labels
        return [note if note.arm is None else note.naming_arm(f"arm {labels[note.arm]}") for note in notes]

    def subgroup_warnings(self, outcome: str | None = None) -> list[Note]:
        """Each once for a column, with the levels that have it."""
        found: dict[tuple[str, Note], dict[str, None]] = {}
        for each in (each for each in self.conclusions if outcome in (None, each.outcome)):
            for subgroups in each.subgroups:
                for level in subgroups.levels:
                    for note in self.naming_arms(level.found.warnings):
                        found.setdefault((f"outcome {each.outcome}, {subgroups.column}", note), {})[level.name] = None
        return [
            Note(note.code, str(note), f"{place} = {listing(levels, 'or', most=len(levels))}")
            for (place, note), levels in found.items()
        ]

    def visit_warnings(self, outcome: str | None = None) -> list[Note]:
        """Those that the main rows lack, each once, with the visits that have it."""
        known = self.analyses_by_warning()
        found: dict[tuple[str, str, Note], dict[str, None]] = {}
        for visit, row in (each for each in self.visit_rows if outcome in (None, each[1].key.outcome)):
            for note in self.own_warnings(row):
                if row.key.analysis not in known.get((row.key.outcome, note), ()):
                    found.setdefault((row.key.outcome, row.key.analysis, note), {})[visit] = None
        return [
            Note(note.code, str(note), f"outcome {name}, {analysis}, visit {listing(visits, most=len(visits))}")
            for (name, analysis, note), visits in found.items()
        ]

    def analyses_by_warning(self) -> dict[tuple[str, Note], list[str]]:
        """For each outcome, each of its rows' warnings once."""
        found: dict[tuple[str, Note], dict[str, None]] = {}
        for row in self.rows:
            for note in self.own_warnings(row):
                found.setdefault((row.key.outcome, note), {})[row.key.analysis] = None
        return {key: list(analyses) for key, analyses in found.items()}

    def all_warnings(self) -> list[Note]:
        """The plan's, and then those of rows, each with its outcome and analyses as its subject."""
        of_rows = (
            Note(note.code, str(note), f"outcome {outcome}, {listing(analyses)}")
            for (outcome, note), analyses in self.analyses_by_warning().items()
        )
        of_look = self.looked.warnings if self.looked else ()
        return [*self.heading.warnings, *of_look, *of_rows, *self.visit_warnings(), *self.subgroup_warnings()]


def combine(heading: Heading, *conclusions: Conclusion) -> Results:
    rows = _rows(heading, [(each, each.estimates) for each in conclusions])
    decisions = _decisions(heading.family, conclusions, rows) if heading.family else []
    by_visit: dict[tuple[str, str], list[tuple[Conclusion, list[Estimate]]]] = {}
    for each in conclusions:
        for visit, estimates in each.over_time.by_visit.items() if each.over_time else ():
            by_visit.setdefault((each.outcome, visit), []).append((each, estimates))
    visit_rows = [(visit, row) for (_, visit), parts in by_visit.items() for row in _rows(heading, parts)]
    return Results(heading, conclusions, rows, decisions, visit_rows, _looked(heading, conclusions, rows))


def _looked(heading: Heading, conclusions: tuple[Conclusion, ...], rows: list[ResultRow]) -> Looked | None:
    if heading.plan.interim is None:
        return None
    assert heading.history
    (member,) = heading.needing_shares
    found = next(row.found for row in rows if row.key == RowKey(*member[1:]))
    shares = next(each.shares[member.name] for each in conclusions if each.shares)
    return add_look(heading.plan, heading.history, found, shares)


def _rows(heading: Heading, parts: list[tuple[Conclusion, list[Estimate]]]) -> list[ResultRow]:
    errors = {
        RowKey(each.outcome, each.analysis, found.contrast, found.comparison): found.std_error
        for each, estimates in parts
        for found in estimates
    }
    rows = []
    for each, estimates in parts:
        primary = heading.plan.primary_of(each.outcome)
        role = PRIMARY if each.analysis in primary else SENSITIVITY if primary else ""
        for found in in_order_shown(estimates, heading.arms):
            key = RowKey(each.outcome, each.analysis, found.contrast, found.comparison)
            plain = errors.get(key._replace(analysis=UNADJUSTED), nan)
            is_comparable = plain > 0 and not is_conditional(heading.plan, each.used, found.contrast)
            reduction = 1 - (found.std_error / plain) ** 2 if is_comparable else nan
            warnings = (*found.warnings, _HARMFUL) if reduction < -1 else found.warnings
            rows.append(ResultRow(key, each.used, found, reduction, role, warnings))
    return rows


def _decisions(family: Family, conclusions: tuple[Conclusion, ...], rows: list[ResultRow]) -> list[Decision]:
    by_key = {row.key: row for row in rows}
    tested = {each.name: by_key[RowKey(*each[1:])] for each in family.members}
    shares = {name: own for each in conclusions for name, own in each.shares.items()}
    adjusted = family.adjusted({name: row.found.p_value for name, row in tested.items()}, shares)
    return [Decision(name, row, adjusted[name], family.method.rejects(adjusted[name])) for name, row in tested.items()]


def in_order_shown(estimates: list[Estimate], arms: ArmNames) -> list[Estimate]:
    contrasts = list(dict.fromkeys(each.contrast for each in estimates))
    return sorted(estimates, key=lambda each: (contrasts.index(each.contrast), arms.place_of(each.comparison)))
