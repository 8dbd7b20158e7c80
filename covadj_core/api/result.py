"""What `analyze()` returns."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import pandas as pd

from covadj_core.api.display import as_html, as_text
from covadj_core.base.phrases import suggestion
from covadj_core.errors import InputError
from covadj_core.inference.inputs import Evidence
from covadj_core.notes import Note
from covadj_core.pipeline.saving import Workings, save_results
from covadj_core.results.participants import influence_table, predictions_table
from covadj_core.results.tables.registry import TABLES
from covadj_core.study.study import Estimation


@dataclass(frozen=True, repr=False)
class Result:
    """The estimates of a plan. It holds the participants' data too, so treat a pickle of it like the data."""

    estimates: pd.DataFrame
    """The table of estimates.csv. Empty text is "", and an empty number is NaN."""
    covariates_sha256: str
    """The hash of the prepared covariates, as in the manifest."""
    _workings: Workings | None = field(default=None, compare=False, kw_only=True)

    @property
    def notes(self) -> list[Note]:
        """Every warning of the report, and then its remarks. Each has a `code`, `severity`, `subject` and `message`."""
        whole = self._whole()
        return [*whole.results.all_warnings(), *whole.overview.remarks]

    def __getattr__(self, name: str) -> pd.DataFrame:
        """Any other result table, such as `ard`."""
        table = next((each for each in TABLES if each.name == name), None)
        if table is None or self._workings is None or not table.applies_to(self._workings.overview.plan):
            raise AttributeError(f"This Result has no attribute or table {name!r}.")
        return table.of(self._workings.results)

    def predictions(self, outcome: str, analysis: str) -> pd.DataFrame:
        """The table of predictions/<outcome>/<analysis>.csv."""
        whole = self._whole()
        return predictions_table(whole.ids, whole.overview.arms, *self._find(outcome, analysis)).reset_index(drop=True)

    def influence(self, outcome: str, analysis: str) -> pd.DataFrame:
        """Each participant's share of each estimate's error: a row an id, and a column a row of `estimates`."""
        whole = self._whole()
        return influence_table(whole.ids, whole.overview.arms, *self._find(outcome, analysis))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the folder that `covadj run` would, for `covadj verify`. Edits to `estimates` are not written.

        Raises:
            InputError: The folder is in use, cannot be written, or holds something else.
        """
        save_results(Path(folder).resolve(), self._whole())

    def __repr__(self) -> str:
        whole = self._workings
        return as_text(whole.results, whole.overview) if whole else f"Result(\n{self.estimates}\n)"

    def _repr_html_(self) -> str | None:
        whole = self._workings
        return as_html(whole.results, whole.overview) if whole else None

    def _whole(self) -> Workings:
        if self._workings is None:
            raise InputError("This Result holds only its estimates. Use one that analyze() returned.")
        return self._workings

    def _find(self, outcome: str, analysis: str) -> tuple[Estimation, Evidence]:
        parts = self._whole().evidence
        of_outcome = {each.analysis: (each, evidence) for each, evidence in parts if each.outcome == outcome}
        if not of_outcome:
            outcomes = dict.fromkeys(each.outcome for each, _ in parts)
            raise InputError(f"The plan has no outcome {outcome}. {suggestion(str(outcome), outcomes)}")
        if analysis not in of_outcome:
            raise InputError(f"Outcome {outcome} has no analysis {analysis}. {suggestion(str(analysis), of_outcome)}")
        return of_outcome[analysis]
