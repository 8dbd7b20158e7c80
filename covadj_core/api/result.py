"""What `analyze()` returns."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import pandas as pd

from covadj_core.api.display import as_html, as_text
from covadj_core.covariates.prepare import Prepared
from covadj_core.errors import InputError
from covadj_core.base.phrases import suggestion
from covadj_core.results.conclude import Concluded
from covadj_core.results.tables import estimates_table, influence_table, predictions_table
from covadj_core.pipeline.saving import save_results
from covadj_core.study.study import Overview


@dataclass(frozen=True)
class Workings:
    """All that a result's other tables and its folder are made of."""

    overview: Overview
    ids: tuple[str, ...]
    prepared: Prepared
    concluded: list[Concluded]

    def estimates(self) -> pd.DataFrame:
        """Made anew, since the caller may have edited theirs."""
        return estimates_table(self.overview, [done.result for done in self.concluded])


@dataclass(frozen=True, repr=False)
class Result:
    """The estimates of a plan. It holds the participants' data too, so treat a pickle of it like the data."""

    estimates: pd.DataFrame
    """The table of estimates.csv. Empty text is "", and an empty number is NaN."""
    covariates_sha256: str
    """The hash of the prepared covariates, as in the manifest."""
    _workings: Workings | None = field(default=None, compare=False, kw_only=True)

    def predictions(self, outcome: str, analysis: str) -> pd.DataFrame:
        """The table of predictions/<outcome>/<analysis>.csv."""
        whole, done = self._whole(), self._find(outcome, analysis)
        table = predictions_table(whole.ids, whole.overview.arms, done.result.responses, done.sample, done.repeats)
        return table.reset_index(drop=True)

    def influence(self, outcome: str, analysis: str) -> pd.DataFrame:
        """Each participant's share of each estimate's error: a row an id, and a column a row of `estimates`."""
        whole = self._whole()
        return influence_table(whole.ids, whole.overview.arms, self._find(outcome, analysis))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the folder that `covadj run` would, for `covadj verify`. Edits to `estimates` are not written.

        Raises:
            InputError: The folder is in use, cannot be written, or holds something else.
        """
        whole = self._whole()
        save_results(Path(folder).resolve(), whole.overview, whole.ids, whole.prepared, whole.concluded)

    def __repr__(self) -> str:
        whole = self._workings
        return as_text(whole.estimates(), whole.overview) if whole else f"Result(\n{self.estimates}\n)"

    def _repr_html_(self) -> str | None:
        whole = self._workings
        return as_html(whole.estimates(), whole.overview) if whole else None

    def _whole(self) -> Workings:
        if self._workings is None:
            raise InputError("This Result holds only its estimates. Use one that analyze() returned.")
        return self._workings

    def _find(self, outcome: str, analysis: str) -> Concluded:
        concluded = self._whole().concluded
        of_outcome = {done.task.analysis: done for done in concluded if done.task.outcome == outcome}
        if not of_outcome:
            outcomes = dict.fromkeys(done.task.outcome for done in concluded)
            raise InputError(f"The plan has no outcome {outcome}. {suggestion(str(outcome), outcomes)}")
        if analysis not in of_outcome:
            raise InputError(f"Outcome {outcome} has no analysis {analysis}. {suggestion(str(analysis), of_outcome)}")
        return of_outcome[analysis]
