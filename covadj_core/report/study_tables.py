"""The tables of a study report, in the layout of ICH E3's section 14. This says what they hold, in plain text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from covadj_core.analysis.combine import Results
from covadj_core.analysis.conclude import Conclusion
from covadj_core.base.phrases import listing
from covadj_core.base.versions import core_versions
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.charts import SurvivalCurves
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.estimators.wording import lower
from covadj_core.notes import Note
from covadj_core.report import look_wording, visit_wording, wording
from covadj_core.report.baseline import baseline_rows
from covadj_core.report.family import family_headings, family_rows
from covadj_core.report.readers import comparison_title, described, for_readers, unadjusted_of, with_interval
from covadj_core.report.subgroups import subgroup_panels
from covadj_core.report.tipping import describe_shifts, tipping_grids, tipping_warnings
from covadj_core.report.visits import assumptions, seen_cells, series_of
from covadj_core.results import formats
from covadj_core.results.tables.looks import looks_table
from covadj_core.study.dummy import DUMMY
from covadj_core.study.study import Overview

_INDENT = "\u00a0" * 4
_ROOM = 16
"""The rows that two sections can share a page with, if some of them wrap."""


class Section(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    widths: list[float] | None = None
    """Relative. By default the first column is the widest."""
    groups: list[str] | None = None
    """Each row's heading, which is repeated after a page break."""
    starts_a_page: bool = False


class StudyTable(NamedTuple):
    titles: list[str]
    sections: list[Section]
    footnotes: list[str]


def build(kind: str, outcome: str, overview: Overview, results: Results) -> StudyTable:
    overview, results = for_readers(overview, results)
    builders = {"baseline": _baseline, "outcome": _outcome, "subgroups": _subgroups}
    builders |= {"hypotheses": _hypotheses, "looks": _looks}
    titles, sections, footnotes = builders[kind](outcome, overview, results)
    population = overview.titles.populations.get(outcome, overview.titles.population) or "All participants"
    lock = f"; lock {overview.lock.digest[:12]}" if overview.lock else ""
    source = f"Source: {overview.source.name}; covadj {core_versions()['covadj']}{lock}."
    above = filter(None, (DUMMY * overview.dummy, overview.plan.title))
    return StudyTable([*above, *titles, f"Population: {population}"], sections, [*dict.fromkeys(footnotes), source])


def _arms(overview: Overview, sizes: Sequence[int]) -> list[str]:
    return [f"{overview.arms.labels[arm]}\n(N = {sizes[arm]:,})" for arm in overview.arms.order]


def _baseline(_: str, overview: Overview, results: Results) -> StudyTable:
    rows = [[_INDENT * row.is_part + row.label, *row.cells] for row in baseline_rows(overview)]
    rows = rows or [["The plan names no covariates.", *[""] * len(overview.arm_sizes)]]
    notes = ["Counts are n (%). Each covariate is as it was read, before any gap was filled."]
    return StudyTable(["Baseline characteristics"], [Section(["", *_arms(overview, overview.arm_sizes)], rows)], notes)


def _shown(outcome: str, overview: Overview, results: Results) -> list[Conclusion]:
    """The primary analysis, or all if there is none."""
    primary = overview.plan.primary_of(outcome)
    return [
        each
        for each in results.conclusions
        if each.outcome == outcome and each.analysis in (primary or [each.analysis])
    ]


def _outcome(name: str, overview: Overview, results: Results) -> StudyTable:
    outcome, counts, arms = overview.plan.outcomes[name], overview.outcomes[name], overview.arms
    left_out = counts.missing if outcome.missing == "complete_case" else [0] * len(counts.missing)
    sizes = [analysed + others for analysed, others in zip(counts.analysed, left_out, strict=True)]
    unadjusted, shown = unadjusted_of(name, results), _shown(name, overview, results)
    by_arm = described(unadjusted, arms)
    if any(counts.missing):
        by_arm.append(["Outcome missing", *(f"{counts.missing[arm]:,}" for arm in arms.order)])
    if outcome.visits:
        observed = (
            [_INDENT * (place < len(unadjusted.described[0])) + row[0], *row[1:]] for place, row in enumerate(by_arm)
        )
        by_arm = [[f"Those seen{visit_wording.seen_at_target(outcome)}", *[""] * len(sizes)], *observed]
    level, compared = f"{100 * overview.plan.inference.confidence:g}% CI", []
    for each in shown:
        rows = [row.found for row in results.rows if row.key[:2] == (name, each.analysis)]
        estimator = ESTIMATORS[overview.plan.analyses[each.used].estimator]
        for measure in map(estimator.as_estimated, endpoint_of(outcome).measures()):
            own = [found for found in rows if found.contrast == measure.name]
            decimals, title = (
                formats.decimals_for(found.std_error for found in own),
                f"{measure.title}, {each.analysis}{visit_wording.seen_mark(overview.plan, name, each.analysis)}",
            )
            if own and not measure.compares:
                title = f"Adjusted {lower(title)}" if each.terms or _own_terms(each, overview) else title
                by_arm.append([f"{title} ({level})", *(with_interval(found, decimals) for found in own)])
            elif own:
                compared.append([title, "", ""])
                for found in own:
                    label = _INDENT + comparison_title(found.comparison, arms)
                    compared.append([label, with_interval(found, decimals), formats.p_value(found.p_value)])
    if isinstance(curves := unadjusted.chart, SurvivalCurves):
        by_arm.append([f"Number at risk, by {curves.time_name}", *[""] * len(sizes)])
        for tick, at_risk in zip(curves.ticks, curves.at_risk.T, strict=True):
            by_arm.append([f"{_INDENT}{tick:g}", *(f"{at_risk[arm]:,}" for arm in arms.order)])
    tested = formats.p_value_heading(overview.plan.alternative_of(name))
    sections = [
        Section(["", *_arms(overview, sizes)], by_arm),
        Section(["Comparison", f"Estimate ({level})", tested], compared, [2.4, 1, 1]),
    ]
    notes = [*_methods(name, shown, overview), "No p-value here is adjusted for multiplicity."]
    notes += ["Medians are Kaplan-Meier's, with log-log limits. NR is not reached."] * bool(
        isinstance(curves, SurvivalCurves) and not curves.of_incidence
    )
    warnings = list(_warnings([name], overview, results))
    if outcome.visits:
        sections += _by_visit(name, shown, sizes, overview, results)
        notes += _tipping_points(shown, overview)
        analyses = [each.analysis for each in shown]
        own_rows = [each for each in results.visit_rows if each[1].key.analysis in analyses]
        narrowed = replace(results, conclusions=tuple(shown), visit_rows=own_rows)
        warnings += _said([*narrowed.visit_warnings(name), *tipping_warnings(narrowed)])
    return StudyTable([_title(name, overview)], sections, [*notes, *warnings])


def _title(name: str, overview: Overview) -> str:
    return overview.titles.outcomes[name] + visit_wording.at_target(overview.plan.outcomes[name])


def _own_terms(conclusion: Conclusion, overview: Overview) -> tuple[str, ...]:
    """Those of a model without a learner."""
    analysis, outcome = overview.plan.analyses[conclusion.used], overview.plan.outcomes[conclusion.outcome]
    terms = tuple(dict.fromkeys((*(analysis.terms or ()), *outcome.forced)))
    return terms if visit_wording.has_own_model(analysis) else ()


def _by_visit(
    name: str, shown: list[Conclusion], sizes: list[int], overview: Overview, results: Results
) -> list[Section]:
    """These run over pages, so each row says all that it is of."""
    plan, series, counts = overview.plan, series_of(name, results), shown[0].over_time
    assert counts
    level, visits = f"{100 * plan.inference.confidence:g}% CI", plan.outcomes[name].visit_names
    seen = zip(visits, seen_cells(counts, overview.arms), strict=True)
    by_arm, compared = [[f"Seen at visit {visit}, n (%)", *cells] for visit, cells in seen], []
    for analysis in (each.analysis for each in shown):
        label = analysis + visit_wording.seen_mark(plan, name, analysis)
        for measure in dict.fromkeys(each.measure for each in series if not each.measure.compares):
            of_arms = [each for each in series if each.measure == measure]
            decimals = max(each.decimals for each in of_arms)
            for place, visit in enumerate(visits):
                cells = [with_interval(each.by_analysis[analysis][place], decimals) for each in of_arms]
                by_arm.append([f"{measure.title} at visit {visit}, {label}", *cells])
        for each in (each for each in series if each.measure.compares):
            for visit, found in zip(visits, each.by_analysis[analysis], strict=True):
                cells = [with_interval(found, each.decimals), formats.p_value(found.p_value)]
                compared.append([f"{each.measure.title}, {label}", each.label, visit, *cells])
    headings = ["Comparison by visit", "Arms", "Visit", f"Estimate ({level})"]
    tested = formats.p_value_heading(plan.alternative_of(name))
    return [
        Section([f"By visit, with each estimate's {level}", *_arms(overview, sizes)], by_arm, starts_a_page=True),
        Section([*headings, tested], compared, [2.2, 2, 0.6, 1.4, 0.8], starts_a_page=len(by_arm + compared) > _ROOM),
    ]


def _tipping_points(shown: list[Conclusion], overview: Overview) -> Iterator[str]:
    for each in shown:
        if grids := tipping_grids(each, overview.plan, overview.arms):
            yield f"Tipping points of {each.analysis}. {describe_shifts(each, overview.plan)}"
            yield from (f"{grid.title}, {each.analysis}. {grid.conclusion}" for grid in grids)


def _subgroups(name: str, overview: Overview, results: Results) -> StudyTable:
    rows, groups, order = [], [], overview.arms.order
    for panel in (panels := subgroup_panels(name, overview, results)):
        for is_level, (label, *counts, estimate, test) in panel.rows():
            by_arm = dict(zip(panel.arms, counts, strict=True))
            rows.append([_INDENT * is_level + label, *(by_arm.get(arm, "") for arm in order), estimate, test])
            groups.append(panel.title)
    headings = [
        "Subgroup",
        *(f"{label}\n{panels[0].counted}" for label in overview.arms.shown),
        *panels[0].headings[-2:],
    ]
    sections = [Section(headings, rows, [1.8, *[1.0] * len(order), 1.6, 1.0], groups)]
    notes = [
        *_methods(name, _shown(name, overview, results), overview),
        wording.describe_subgroups(overview.plan, name),
    ]
    if seen := visit_wording.seen_at_target(overview.plan.outcomes[name]):
        notes.append(f"The counts are of those who were seen{seen}.")
    notes += (*_warnings([name], overview, results), *_said(results.subgroup_warnings(name)))
    return StudyTable([f"{_title(name, overview)}, by subgroup"], sections, notes)


def _looks(_: str, overview: Overview, results: Results) -> StudyTable:
    assert results.looked and overview.plan.interim
    table, plan = looks_table(results), overview.plan
    section = Section(*look_wording.cells(table, plan), [0.5, 0.6, 1, 0.9, 1.6, 0.7, 0.7, 0.9, 1.1])
    notes = [look_wording.design(plan), look_wording.decision(table, overview.dummy), *_said(results.looked.warnings)]
    notes += _warnings([overview.plan.interim.outcome], overview, results)
    return StudyTable(["Interim looks"], [section], notes)


def _hypotheses(_: str, overview: Overview, results: Results) -> StudyTable:
    section = Section(
        family_headings(overview.plan.inference.confidence), family_rows(results), [1.2, 3, 1.6, 0.7, 0.8, 0.7]
    )
    outcomes = list(dict.fromkeys(each.row.key.outcome for each in results.decisions))
    notes = [wording.describe_family(overview.plan), "The intervals are not adjusted for multiplicity."]
    notes += (
        f"The population of {name}: {own}." for name, own in overview.titles.populations.items() if name in outcomes
    )
    tested = {each.row.key[:2] for each in results.decisions}
    for each in results.conclusions:
        if each.over_time and (each.outcome, each.analysis) in tested:
            notes += (f"{each.outcome}, {analysis}: {text}" for analysis, text in assumptions([each], overview.plan))
            notes += [visit_wording.NOT_GUARANTEED] * visit_wording.allows_dropout(overview.plan.outcomes[each.outcome])
    return StudyTable(["Tests of the hypotheses"], [section], [*notes, *_warnings(outcomes, overview, results)])


def _methods(name: str, shown: list[Conclusion], overview: Overview) -> Iterator[str]:
    plan, outcome = overview.plan, overview.plan.outcomes[name]
    yield visit_wording.estimand(name, plan, shown)
    for each in shown:
        analysis = plan.analyses[each.used]
        terms = f" Learner: {analysis.learner}, on {listing(each.terms, most=30)}." * bool(each.terms)
        if own_terms := _own_terms(each, overview):
            terms = f" Terms: {listing(own_terms, most=30)}."
        elif each.over_time and analysis.learner:
            predictors = listing((*each.terms, "the earlier visits"), most=30)
            terms = f" Sequential regression with the learner {analysis.learner}, on {predictors}."
        assumed = f" {assumptions([each], plan)[0].text}" if each.over_time else ""
        yield f"{each.analysis}: {wording.describe_analysis(analysis)}{terms}{assumed}"
    if visit_wording.allows_dropout(outcome):
        yield visit_wording.NOT_GUARANTEED
    elif any(overview.outcomes[name].missing):
        yield wording.MISSING_OUTCOMES[outcome.missing]
    for contrast, margin in outcome.margin.items():
        yield f"The {formats.words(contrast)} is tested against the margin {margin:g}.".replace("-", "−")
    if outcome.where:
        yield "Randomization need not protect this population."


def _warnings(outcomes: list[str], overview: Overview, results: Results) -> Iterator[str]:
    """A table travels alone, so it carries those of the numbers in it."""
    yield from _said(note for note in overview.warnings if note.scope is None or note.scope.outcome in outcomes)
    for (outcome, note), analyses in results.analyses_by_warning().items():
        shown = [each.analysis for each in _shown(outcome, overview, results) if each.analysis in analyses]
        if outcome in outcomes and shown:
            yield from _said([Note(note.code, str(note), f"{outcome}, {listing(shown)}")])


def _said(notes: Iterable[Note]) -> Iterator[str]:
    return (f"Warning: {str(note).removesuffix('.')}." for note in notes)
