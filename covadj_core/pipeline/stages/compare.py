"""The table, the page and the manifest of a comparison."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from covadj_core.base.runtime import import_late
from covadj_core.covariates.prepare import Prepared
from covadj_core.pipeline.stages.summarize import store_tables_and_page
from covadj_core.pipeline.store.artifacts import load
from covadj_core.ranking.open import RankingOverview
from covadj_core.ranking.summary import Ranked, as_table, rank
from covadj_core.results.layout import COMPARISON, MANIFEST, REPORT

PUBLISHED = (COMPARISON, REPORT, MANIFEST)


def rank_outcome(outcome: str, contrasts: Sequence[str], analyses: Sequence[str], *files: Path) -> Ranked:
    """`files` are by analysis, and then by draw."""
    draws = len(files) // len(analyses)
    by_analysis = {name: files[place * draws : (place + 1) * draws] for place, name in enumerate(analyses)}
    return rank(outcome, contrasts, {name: list(map(load, own)) for name, own in by_analysis.items()})


def store_ranking(
    outputs: Mapping[str, Path], key: str, overview: RankingOverview, prepared: Prepared, *ranked: Ranked
) -> None:
    table, warnings = as_table(ranked), [*overview.warnings, *(note for each in ranked for note in each.warnings)]
    page = import_late("covadj_core.report.ranking").render_ranking(overview, prepared, table, warnings)
    store_tables_and_page(outputs, key, overview, prepared, {COMPARISON: table}, page, warnings)
