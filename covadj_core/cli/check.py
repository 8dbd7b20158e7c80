"""`covadj check`: validate a plan against its data, and show what was understood."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from covadj_core.base.phrases import by_arm, counted, listing
from covadj_core.base.strictness import refuse_unaccepted
from covadj_core.cli.answer import Answer
from covadj_core.cli.source import source_of
from covadj_core.cli.summary import print_lock
from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.codes import Code
from covadj_core.contract.registry import UnavailableError
from covadj_core.covariates.prepare import Variable
from covadj_core.errors import InputError, refusal
from covadj_core.findings import Findings
from covadj_core.notes import Note
from covadj_core.plan.lineage import columns_in, measured_sources, sources
from covadj_core.plan.load import load_plan
from covadj_core.plan.schema import Outcome, Plan
from covadj_core.plan.source import Edited
from covadj_core.report import look_wording, scores
from covadj_core.report.reading import file_notes, selection, tokens
from covadj_core.report.wording import ALTERNATIVES, describe_analysis, describe_design, describe_family
from covadj_core.results.formats import total
from covadj_core.results.manifest import lock_record
from covadj_core.simulation.experiment import SimulationStudy
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.truth import true_effects
from covadj_core.study.checks.follow_up import comes_with_an_outcome
from covadj_core.study.comparisons import comparisons_of
from covadj_core.study.family import members_of
from covadj_core.study.open import open_study
from covadj_core.study.study import Overview, Provenance, Study


def main(arguments: Namespace) -> Answer:
    source = source_of(arguments)
    plan = _plan_if_readable(source)
    is_blinded = bool(plan and plan.blinded)
    dummy = arguments.dummy or (not arguments.unblind and (is_blinded or _selects_by_outcome(plan)))
    opening = partial(
        open_study, source, dummy=dummy, blind=not (dummy or arguments.unblind), unblind=arguments.unblind
    )
    simulates = plan and plan.simulation and not arguments.dummy and (is_blinded or not dummy)
    study, simulation, unready = _open_both(source, opening) if simulates else (opening(), None, [])
    opened = [each for each in (study, simulation) if each]
    plugins = [("analyses", plugin) for each in opened for plugin in each.plugins.values()]
    for key, plugin in (*plugins, *((f"prognostic.{score.name}", score.plugin) for score in opened[0].scores)):
        try:
            plugin.import_libraries()
        except UnavailableError as error:
            raise refusal(Code.UNUSABLE_LEARNER, key, str(error)) from None
    overview, warnings = (
        opened[0].overview,
        list(dict.fromkeys(note for each in opened for note in each.early_warnings())),
    )
    refuse_unaccepted(warnings, overview.plan.expect.warnings if arguments.strict else None)

    _show_reading(overview)
    for record in overview.scores:
        say(f"{' '.join(scores.sentences(record, overview))} This check has not fitted it.\n")
    if study:
        _show_study(study, shows_arms=dummy or arguments.unblind)
    if simulation:
        _show_simulation(simulation)
    print_warnings(warnings)
    print_lock(lock := study.overview.lock if study else None)
    if lock and lock.scores:
        say("The values of the scores are compared with the lock once a run has fitted them.")
    for problem in unready:
        say(f"Before `covadj run`: {problem}")
    if study and not (arguments.dummy or arguments.unblind):
        say(_what_waits(study, dummy))
    purposes = {"for a dummy run" if dummy else "to run": study, "to simulate": simulation}
    say(f"The plan is ready {listing(name for name, each in purposes.items() if each)}.", "green")
    notes = [*warnings, *(replace(each, severity="warning") for each in unready), *overview.remarks]
    return Answer(notes=notes, output={"population": overview.population, "lock": lock_record(lock)})


def _what_waits(study: Study, dummy: bool) -> str:
    if study.overview.plan.blinded:
        return "The plan is blinded, so the real arms were not read. Dummy arms were used."
    if dummy:
        return "An outcome or its row decides who is analysed, so the arms' sizes would unblind. Dummy arms were used."
    if not study.overview.outcomes:
        return (
            "A filter names the treatment, so the outcomes were not read. They wait for `covadj run`, or for --unblind."
        )
    return "The checks of the outcomes within each arm wait for `covadj run`, or for --unblind."


def _plan_if_readable(source: Edited) -> Plan | None:
    try:
        return load_plan(source, Findings()).plan
    except InputError:
        return None


def _selects_by_outcome(plan: Plan | None) -> bool:
    if plan is None:
        return False
    outcomes = {column for outcome in plan.outcomes.values() for column in measured_sources(plan, outcome)}
    selecting = sources(plan.derive, (*columns_in(plan.data.where), plan.treatment.column))
    return any(column in outcomes or comes_with_an_outcome(plan, column) for column in selecting)


def _open_both(source: Edited, opening: Callable[[], Study]) -> tuple[Study | None, SimulationStudy | None, list[Note]]:
    """A plan with a simulation may still lack real arms and outcomes. What it lacks comes last."""
    study, simulation, problems, unready = None, None, list[Note](), list[Note]()
    try:
        simulation = open_simulation(source)
    except InputError as error:
        problems += error.notes
    try:
        study = opening()
    except InputError as error:
        (unready if any(map(_waits_for_unblinding, error.notes)) else problems).extend(error.notes)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return study, simulation, unready


def _waits_for_unblinding(problem: Note) -> bool:
    section, *parts = problem.path or ("",)
    return section in ("treatment", "outcomes") or (section == "data" and "".join(parts[:1]).startswith("join"))


def _show_simulation(simulation: SimulationStudy) -> None:
    overview, experiments = simulation.overview, list(simulation.experiments.values())
    shares = by_arm(overview.arms.labels, (f"{share:.0%}" for share in experiments[0].assigner.shares))
    say(
        f"Simulation: {counted(overview.settings.replicates, 'trial')} of {listing(overview.settings.sample_sizes)} "
        f"participants ({shares}), under {listing(overview.settings.scenarios)}."
    )
    for scenario, experiment in simulation.experiments.items():
        for sentence in true_effects(experiment, overview.arms):
            say(f"  Under {scenario}, {sentence}.")


def _show_study(study: Study, shows_arms: bool) -> None:
    overview = study.overview
    headings = [f"{label} (control)" if arm == 0 else label for arm, label in enumerate(overview.arms.shown)]
    sizes = [["in the arm", *(total(overview.arm_sizes[arm]) for arm in overview.arms.order)]]
    if shows_arms:
        print_table("Participants", ["", *headings], sizes + _counts(overview, overview.arms.order))
    else:
        print_table("Participants", ["", *headings], sizes)
        if overview.outcomes:
            print_table("Outcomes", ["", "all arms together"], _counts(overview, (0,)))
    if study.prepared.variables:
        print_table("Covariates", ["name", "kind", "note", "missing"], map(_covariate, study.prepared.variables), 3)
    say(f"{describe_design(overview)}\n")
    analyses = [(name, each.learner or "", describe_analysis(each)) for name, each in overview.plan.analyses.items()]
    print_table("Analyses", ["name", "learner", "method"], analyses, 3)
    for name, outcome in overview.plan.outcomes.items():
        if outcome.visits:
            say(f"{name}: {_visits(outcome)}.")
        for contrast, margin in outcome.margin.items():
            say(f"{name}: the {contrast} is tested against the margin {margin:g}.")
        if outcome.forced:
            say(f"{name}: {listing(outcome.forced)} forced in every adjusted analysis.")
        if outcome.alternative:
            say(f"{name}: tests are {ALTERNATIVES[outcome.alternative]}.")
    _show_tests(overview)


def _visits(outcome: Outcome) -> str:
    names = outcome.visit_names
    target = [names[place] for place in outcome.target_visits]
    result = f"at {target[0]}" if len(target) == 1 else f"for the average over {listing(target, most=len(target))}"
    return f"the visits are {listing(names, most=len(names))}, in that order; the result and the counts are {result}"


def _show_tests(overview: Overview) -> None:
    plan, arms = overview.plan, overview.arms
    if comparisons := comparisons_of(plan.treatment, arms):
        print_table(
            "Comparisons", ["name", "arm", "reference"], ((each.name, *arms.of(each)) for each in comparisons), 3
        )
    for column, levels in overview.subgroups.items():
        say(f"Subgroups of {listing(plan.subgrouped)} by {column}: {listing(levels, most=len(levels))}.\n")
    if plan.interim:
        say(f"{look_wording.design(plan)}\n")
    if plan.multiplicity:
        members = members_of(plan, arms)
        rows = (
            (each.name, each.outcome, each.analysis, arms.name_of(each.comparison), each.contrast) for each in members
        )
        print_table(describe_family(plan), ["hypothesis", "outcome", "analysis", "comparison", "contrast"], rows, 5)


def _show_reading(overview: Provenance) -> None:
    source = overview.source
    say(f"{counted(source.rows, 'row')} in {source.name}; {overview.population:,} in the population.\n")
    print_table("Selection", ["step", "left"], ((step, f"{left:,}") for step, left in selection(overview)))
    for note in file_notes(overview):
        say(f"{note}\n")
    columns = (
        (overview.labelled(each.name), each.role, each.kind, tokens(each), f"{each.missing:,}")
        for each in overview.readings
    )
    print_table("Columns", ["name", "role", "read as", "odd tokens", "missing"], columns, 4)


def _counts(overview: Overview, order: tuple[int, ...]) -> list[list[str]]:
    rows: dict[str, tuple[float, ...]] = {}
    for name, counts in overview.outcomes.items():
        rows[f"{name}: missing"], rows[f"{name}: analysed"] = counts.missing, counts.analysed
        rows |= {f"{name}: {heading.lower()}": totals for heading, totals in counts.tallies.items()}
    return [[label, *(total(row[arm]) for arm in order)] for label, row in rows.items()]


def _covariate(variable: Variable) -> list[object]:
    kind = "indicator" if variable.is_indicator else "numeric"
    if variable.levels is not None:
        kind = f"categorical, {counted(len(variable.levels), 'level')}"
    return [variable.name, kind, f"dropped: {variable.dropped}" if variable.dropped else "", variable.missing]
