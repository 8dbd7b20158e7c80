"""A prognostic score that has passed its checks, and what results record of it."""

from dataclasses import dataclass

from covadj_core.contract.registry import Plugin
from covadj_core.covariates.read import Covariate
from covadj_core.data.selection import Step
from covadj_core.data.table import Source
from covadj_core.fitting.scores import Agreement, Earlier
from covadj_core.plan.schema import Prognostic


@dataclass(frozen=True)
class ScoreRecord:
    """It holds nothing about any one participant."""

    name: str
    sources: tuple[Source, ...]
    """The earlier data's main file, and then the joined ones."""
    steps: tuple[Step, ...]
    participants: int
    data_sha256: str
    """Of the covariates and the outcome of those participants, as read."""


@dataclass(frozen=True)
class ScoreFit:
    """What is known only once the score is fitted."""

    scores_sha256: str
    earlier_scores_sha256: str
    validated: Agreement
    in_trial: dict[str, Agreement]
    """By outcome."""


@dataclass(frozen=True)
class Score:
    record: ScoreRecord
    settings: Prognostic
    """With its defaults filled in."""
    earlier: Earlier
    plugin: Plugin

    @property
    def name(self) -> str:
        return self.record.name

    def inputs_among(self, covariates: tuple[Covariate, ...]) -> tuple[Covariate, ...]:
        """All that it reads of the trial."""
        names = {each.name for each in self.earlier.covariates}
        return tuple(each for each in covariates if each.name in names)
