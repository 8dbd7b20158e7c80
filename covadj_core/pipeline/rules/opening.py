"""Take a study's snapshot from within Snakemake."""

from covadj_core.base.runtime import import_late
from covadj_core.base.strictness import refuse_unaccepted
from covadj_core.notes import Note
from covadj_core.pipeline.launch import Launch, tidy
from covadj_core.pipeline.rules.config import Config
from covadj_core.pipeline.store.attempt import Attempt
from covadj_core.pipeline.store.folder import Folder
from covadj_core.pipeline.store.publishing import complete_publishing


def launch_study(config: Config, folder: Folder, attempt: Attempt, name: str = "") -> tuple[Launch, list[Note]]:
    """With the warnings that are known so far. Raises InputError."""
    study = import_late("covadj_core.study.open").open_study(config.source, dummy=config.dummy, unblind=config.unblind)
    study = import_late("covadj_core.results.earlier_look").as_a_look(study, config.after, config.final)
    accepted = config.accepted(study.overview.plan)
    refuse_unaccepted(study.early_warnings(), accepted)
    attempt.claim()
    complete_publishing(folder)
    tidy(folder)
    graph = import_late("covadj_core.pipeline.snapshot").write_snapshot(study, folder.cache)
    return Launch.start(folder, graph, name=name, accepted=accepted), study.early_warnings()
