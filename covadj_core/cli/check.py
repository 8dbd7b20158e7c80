"""`covadj check`: validate a plan against its data, and show what was understood."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from covadj_core.base.phrases import by_arm, counted, listing
from covadj_core.cli.summary import print_lock
from covadj_core.cli.terminal import print_table, print_warnings, say
from covadj_core.codes import Code
from covadj_core.contract.registry import UnavailableError
from covadj_core.covariates.prepare import Variable
from covadj_core.errors import InputError, refusal
from covadj_core.findings import Findings
from covadj_core.notes import Note
from covadj_core.plan.load import load_plan
from covadj_core.plan.schema import Plan
from covadj_core.report.reading import file_notes, selection, tokens
from covadj_core.report.wording import describe_analysis, describe_design
from covadj_core.results.formats import total
from covadj_core.simulation.experiment import SimulationStudy
from covadj_core.simulation.open import open_simulation
from covadj_core.study.checks.follow_up import comes_with_an_outcome
from covadj_core.study.open import open_study
from covadj_core.study.study import Estimation, Overview, Provenance, Study


def main(arguments: Namespace) -> int:
    if arguments.dummy and arguments.unblind:
        raise refusal(
            Code.INVALID_USAGE, "--unblind", "a dummy run never reads the real arms. Give --dummy or --unblind."
        )
    plan = _plan_if_readable(arguments.plan)
    dummy = arguments.dummy or (not arguments.unblind and _selects_by_outcome(plan))
    study: Study | None
    if dummy:
        study, simulation, unready = open_study(arguments.plan, dummy=True), None, list[Note]()
    else:
        study, simulation, unready = _open(arguments.plan, bool(plan and plan.simulation), not arguments.unblind)
    for plugin in (plugin for each in (study, simulation) if each for plugin in each.plugins.values()):
        try:
            plugin.import_libraries()
        except UnavailableError as error:
            raise refusal(Code.UNUSABLE_LEARNER, "analyses", f"{error}") from None
    if study:
        _show_study(study, shows_arms=dummy or arguments.unblind)
    elif simulation:
        _show_reading(simulation.overview)
    if simulation:
        _show_simulation(simulation, study.overview.warnings if study else ())
    for problem in unready:
        say(f"Before `covadj run`: {problem}")
    if dummy and not arguments.dummy:
        say("An outcome or its row decides who is analysed, so the arms' sizes would unblind. Dummy arms were used.")
    elif study and not study.overview.outcomes:
        say(
            "A filter names the treatment, so the outcomes were not read. They wait for `covadj run`, or for --unblind."
        )
    elif study and not (dummy or arguments.unblind):
        say("The checks of the outcomes within each arm wait for `covadj run`, or for --unblind.")
    ready = [
        name for name, each in (("for a dummy run" if dummy else "to run", study), ("to simulate", simulation)) if each
    ]
    say(f"The plan is ready {listing(ready)}.", "green")
    return 0


def _plan_if_readable(path: Path) -> Plan | None:
    try:
        return load_plan(path, Findings())[0]
    except InputError:
        return None


def _selects_by_outcome(plan: Plan | None) -> bool:
    if plan is None:
        return False
    outcomes = {column for outcome in plan.outcomes.values() for column in outcome.columns.values()}
    selecting = (*plan.data.where, plan.treatment.column)
    return any(column in outcomes or comes_with_an_outcome(plan, column) for column in selecting)


def _open(plan: Path, simulates: bool, blind: bool) -> tuple[Study | None, SimulationStudy | None, list[Note]]:
    """A plan with a simulation may still lack real arms and outcomes. What it lacks comes last."""
    if not simulates:
        return open_study(plan, blind=blind), None, []
    study, simulation, problems, unready = None, None, list[Note](), list[Note]()
    try:
        simulation = open_simulation(plan)
    except InputError as error:
        problems += error.notes
    try:
        study = open_study(plan, blind=blind)
    except InputError as error:
        (unready if any(map(_waits_for_unblinding, error.notes)) else problems).extend(error.notes)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return study, simulation, unready


def _waits_for_unblinding(problem: Note) -> bool:
    section, *parts = problem.path or ("",)
    return section in ("treatment", "outcomes") or (section == "data" and "".join(parts[:1]).startswith("join"))


def _warnings_of(estimations: Iterable[Estimation], start: str = "") -> list[Note]:
    return [Note(note.code, str(note), start + each.title()) for each in estimations for note in each.warnings]


def _show_simulation(simulation: SimulationStudy, already_shown: tuple[Note, ...]) -> None:
    overview, experiments = simulation.overview, list(simulation.experiments.values())
    shares = by_arm(overview.arms.labels, (f"{share:.0%}" for share in experiments[0].assigner.shares))
    say(
        f"Simulation: {counted(overview.settings.replicates, 'trial')} of {listing(overview.settings.sample_sizes)} "
        f"participants ({shares}), under {listing(overview.settings.scenarios)}."
    )
    own = _warnings_of((each for experiment in experiments for each in experiment.estimations), "simulated ")
    print_warnings(note for note in dict.fromkeys([*overview.warnings, *own]) if note not in already_shown)


def _show_study(study: Study, shows_arms: bool) -> None:
    overview = study.overview
    _show_reading(overview)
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
        for contrast, margin in outcome.margin.items():
            say(f"{name}: the {contrast} is tested against the margin {margin:g}.")
    print_warnings([*overview.warnings, *_warnings_of(study.estimations)])
    print_lock(overview.lock)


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
