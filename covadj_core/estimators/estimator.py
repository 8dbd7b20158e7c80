"""The interface of an estimator. Only `name`, `title`, `estimate` and `shares` have no default."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from covadj_core.base.arrays import Floats
from covadj_core.base.comparison import Comparison, against_control, each_arm
from covadj_core.base.sample import Sample
from covadj_core.contract.learner import Learner
from covadj_core.endpoints.endpoint import Endpoint
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.estimate import Estimate
from covadj_core.inference.inputs import Evidence, Method, Predictions
from covadj_core.inference.measures import Measure, Row
from covadj_core.inference.visits.course import Course
from covadj_core.notes import Note
from covadj_core.plan.schema import Analysis, Plan
from covadj_core.plan.terms import Term

Refusals = Iterable[tuple[str, str]]
"""Each key of the analysis that is at fault, with the cause and the repair."""

# The audit's name for each field of a method. The names on the left are a stored format.
_AUDITED = {
    "margins": "margins",
    "propensity": "propensity",
    "allocation": "allocation",
    "scheme": "scheme",
    "calibrate": "calibrate",
    "variance": "variance",
    "small_sample": "small_sample",
    "confidence": "confidence",
    "alternative": "alternative",
    "permutations": "permutations",
    "seed": "seed",
    "auto_version": "auto_version",
}
# Those of outcomes over visits, which older audits lack.
_AUDITED_IF_SET = {
    "assume": "assume",
    "dropout_variance": "dropout_variance",
    "arm_shifts": "arm_shifts",
    "control_shifts": "control_shifts",
    "covariance": "structures",
}


class Estimated(NamedTuple):
    estimates: list[Estimate]
    """One for each of the estimator's rows, in their order."""
    means: Floats | None = None
    """By response and arm, for the endpoint's chart."""


@dataclass(frozen=True)
class Estimator(ABC):
    name: ClassVar[str]
    """As a plan gives it."""
    title: ClassVar[str]
    """As the report gives it."""
    keys: ClassVar[tuple[str, ...]] = ()
    """Those of an analysis that it takes, beside `estimator` and `outcomes`. Without `learner`, nothing is fitted."""
    has_interval: ClassVar[bool] = True
    allows_for_design: ClassVar[bool] = False
    """Whether its variance uses the strata of blocks or minimization."""
    variances: ClassVar[tuple[str, ...]] = ("influence", "ye", "delta")
    """If it takes the key `variance`. The first is its default."""
    follows_visits: ClassVar[bool] = False
    """Whether it has `courses`."""
    compares_within_strata: ClassVar[bool] = False
    """Whether it does so under any scheme and in a subgroup too, and never pools them."""
    conditional: ClassVar[Mapping[str, str]] = {}
    """The titles of the contrasts that it estimates given the strata, where the others' are marginal."""

    @property
    def has_a_model_of_its_own(self) -> bool:
        """Whether it takes terms, and no learner."""
        return "terms" in self.keys and "learner" not in self.keys

    @property
    def can_be_ranked(self) -> bool:
        return not (self.has_a_model_of_its_own or self.compares_within_strata)

    # What it estimates

    def as_estimated(self, measure: Measure) -> Measure:
        """With the title that is true of this estimator."""
        return replace(measure, title=self.conditional.get(measure.name, measure.title))

    def rows(self, measures: Iterable[Measure], arm_count: int, named: tuple[Comparison, ...] = ()) -> list[Row]:
        """Each arm's own values, and each contrast: of the `named` comparisons, or of each arm with the control."""
        alone, compared = each_arm(arm_count), named or against_control(arm_count)
        rows = (Row(measure, each) for measure in measures for each in (compared if measure.compares else alone))
        return [row for row in rows if row.comparison.has(row.measure.name)]

    @abstractmethod
    def estimate(self, evidence: Evidence, rows: list[Row]) -> Estimated:
        """It may use nothing but the evidence, since `covadj verify` has nothing else."""

    @abstractmethod
    def shares(self, evidence: Evidence, rows: list[Row]) -> list[Floats]:
        """For each row: every participant's centred influence value over n, on the scale of the standard error."""

    def courses(self, evidence: Evidence) -> Sequence[Course]:
        """For an outcome over visits: one for each draw of the folds."""
        raise NotImplementedError

    # What it fits

    def usual_folds(self, given_folds: int | None) -> int:
        """For an analysis that sets none. `given_folds` counts those of `data.fold_column`."""
        return 1

    def adapt_model(self, model: ModelSpec, propensity_terms: tuple[Term, ...]) -> ModelSpec:
        return model

    def adapt_method(self, method: Method) -> Method:
        return method

    def variance_in_a_level(self, method: Method) -> str:
        """Of a subgroup."""
        return "influence"

    def predictions_without_model(self, sample: Sample) -> Predictions:
        return Predictions.constant(sample)

    # What it refuses, and warns of

    def unused_key(self, key: str) -> str:
        return f"the {self.name} estimator has no use for this. Remove this key."

    def refusals(self, analysis: Analysis, folds: int, plan: Plan) -> Refusals:
        return ()

    def outcome_refusals(self, analysis: Analysis, name: str, endpoint: Endpoint) -> Refusals:
        """An estimator that ignored the weights would analyse the complete cases without a word."""
        if endpoint.outcome.missing == "weighted":
            yield "estimator", f"{self.name} cannot weight for the missing values of outcome {name}. Use aipw."

    def learner_refusals(
        self, analysis: Analysis, folds: int, learner: Learner, endpoints: Mapping[str, Endpoint]
    ) -> Refusals:
        return ()

    def subgroup_refusal(self, analysis: Analysis) -> str | None:
        """Why it cannot be applied within a level to the whole trial's predictions, with the repair."""
        if not self.has_interval:
            return f"{self.name} gives no interval to compare. Make another analysis the primary one."
        if analysis.propensity == "logistic":
            return "a level takes its own arms' shares, which would undo the logistic propensity. Use observed."
        return None

    def cautions(self, plan: Plan, method: Method, model: ModelSpec | None, sample: Sample) -> Iterable[Note]:
        """Before any fit. While the study is blind, the sample has its arms and strata, and no outcomes."""
        return ()

    # What the report says

    def describe(self, analysis: Analysis) -> list[str]:
        """A phrase for each setting."""
        return []

    def in_a_sentence(self) -> str:
        """As it follows "The analysis used"."""
        return f"the {self.title}"

    def caveat(self, analysis: Analysis) -> str:
        """A clause, if the analysis is not valid under a wrong model."""
        return ""

    # What the audit stores

    def record(self, method: Method) -> dict[str, Any]:
        names = {
            stored: name for stored, name in _AUDITED_IF_SET.items() if getattr(method, name) != getattr(Method, name)
        }
        return {"estimator": self.name} | {stored: getattr(method, name) for stored, name in (_AUDITED | names).items()}

    def recorded_method(self, record: Mapping[str, Any], measures: tuple[Measure, ...]) -> Method:
        names = _AUDITED | {stored: name for stored, name in _AUDITED_IF_SET.items() if stored in record}
        settings: dict[str, Any] = {
            name: tuple(record[stored]) if isinstance(record[stored], list) else record[stored]
            for stored, name in names.items()
        }
        return self.adapt_method(Method(measures, **settings))
