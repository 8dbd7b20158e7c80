"""The plan's keys, types and defaults."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from covadj_core.base.labels import label_key
from covadj_core.base.phrases import suggestion
from covadj_core.codes import Code
from covadj_core.plan.confirmatory import Interim, Multiplicity, NamedComparison, Subgroups
from covadj_core.plan.fields import (
    Contrast,
    Contrasts,
    Expression,
    Labels,
    Name,
    Section,
    Text,
    TextOrLabels,
    Where,
    Word,
    Words,
    gap_tokens,
    known_encoding,
    listed,
    mark_by_name,
    own_names,
    several,
)
from covadj_core.plan.simulation import Simulation
from covadj_core.plan.visits import Dropout, Structures, Tipping, VisitList

FORMAT_VERSION = 1
UNADJUSTED = "unadjusted"


SmallSample = Literal["auto", "paper", "stringent", "none"]
Alternative = Literal["two_sided", "greater", "less"]


class FileSettings(Section):
    encoding: Annotated[Word, AfterValidator(known_encoding)] | None = Field(
        None, description="Of the file's text, such as windows-1250. Default: found."
    )
    sheet: Word | None = Field(None, description="The name of a workbook's sheet. Default: found.")
    separator: (
        Annotated[Literal["comma", "semicolon", "tab", "pipe", "space"], BeforeValidator(mark_by_name)] | None
    ) = Field(None, description="What stands between the cells of a text file. Default: found.")
    decimal: Annotated[Literal["point", "comma"], BeforeValidator(mark_by_name)] | None = Field(
        None, description="The decimal mark of numbers that are written as text. Default: found."
    )


class Join(FileSettings):
    path: Word = Field(description="The file to take columns from, relative to the plan.")
    id: Word | None = Field(None, description="Its column of ids. Default: the name in `data.id`.")
    where: Where = Field({}, description="As `data.where`. It must leave at most one row a participant, or a visit.")
    visit: Word | None = Field(None, description="Its column of visits, if it has a row a participant and visit.")
    columns: Annotated[dict[Word, Word], BeforeValidator(own_names)] = Field(
        min_length=1, description="Each new name, with the column in that file, as in {ADAS24: CHG}."
    )


class Data(FileSettings):
    path: Word | None = Field(None, description="The file with a row a participant, relative to the plan.")
    example: Word | None = Field(None, description="A public trial by name, in place of `path`.")
    id: Word | None = Field(
        None,
        description="The column that identifies participants; with it, the rows' order changes no result. "
        "Default: the row number.",
    )
    where: Where = Field(
        {}, description="Keeps the rows in which an expression is true, or each column has one of these values."
    )
    visit: Word | None = Field(None, description="The column of visits, if the file has a row a participant and visit.")
    label: Word | None = Field(None, description="The population's name for readers. Default: the label of its flag.")
    join: Annotated[tuple[Join, ...], BeforeValidator(listed)] = Field((), description="Left joins by id.")
    missing_values: Annotated[tuple[Text, ...] | dict[Word, Labels], BeforeValidator(gap_tokens)] = Field(
        (), description="Further marks for gaps: [-99, UNK] for every column, or {AGE: [999]} by column."
    )
    fold_column: Word | None = Field(None, description="A column with your own folds, for every cross-fitted analysis.")

    def marks_of(self, column: str) -> tuple[str, ...]:
        marks = self.missing_values
        return () if column == self.id else marks.get(column, ()) if isinstance(marks, dict) else marks

    @property
    def joined_names(self) -> list[str]:
        return [name for join in self.join for name in join.columns]


class Treatment(Section):
    column: Word = Field(description="The column with each participant's randomized arm.")
    control: Word = Field(description="The arm that the others are compared with.")
    arms: Words | None = Field(None, description="The arms to analyse, in the order to show them. Default: all.")
    comparisons: dict[Name, NamedComparison] = Field({}, description="By name. Default: each arm with the control.")
    labels: dict[Word, Word] = Field({}, description="Names for readers, as in {0: Placebo, 1: Active}.")


class Randomization(Section):
    scheme: Literal["simple", "permuted_block", "minimization"] = Field("simple", description="How arms were assigned.")
    strata: Words = Field(
        (), description="The columns that the randomization balanced; their joint levels are the strata."
    )
    allocation: dict[Word, Annotated[float, Field(gt=0, le=1e9)]] = Field(
        {}, description="Each arm's planned share, as in {Placebo: 1, High: 2}."
    )


class Covariates(Section):
    numeric: Words = Field((), description="Numeric columns measured before randomization.")
    categorical: Words = Field((), description="Categorical columns measured before randomization.")

    @property
    def names(self) -> tuple[str, ...]:
        return self.numeric + self.categorical


class Outcome(Section):
    column: Text = Field("", description="The column with the outcome. Required, unless `visits` names the columns.")
    type: Literal["continuous", "binary", "count", "ordinal", "time_to_event"] = Field(
        description="The kind of endpoint."
    )
    event: TextOrLabels | None = Field(
        None,
        description="Binary: the label that counts as 1. Time to event: the `status` that marks an event. Or a list.",
    )
    no_event: Labels | None = Field(
        None, description='Binary: the labels that count as 0; [""] if a blank means no. Default: the one other label.'
    )
    exposure: Word | None = Field(None, description="Count: a column of time at risk, which makes the means rates.")
    levels: Words | None = Field(None, description="Ordinal: every label, lowest first.")
    status: Word | None = Field(None, description="Time to event: the column that tells events from censoring.")
    censored: Labels | None = Field(
        None,
        description='Time to event: the labels of `status` that mark censoring; [""] if a blank does. '
        "Default: the one other label.",
    )
    competing: Labels | None = Field(
        None, description="Time to event: the labels of `status` that mark events which preclude this one."
    )
    stratified: bool | None = Field(
        None, description="Time to event: whether the hazard ratio compares the arms within `randomization.strata`."
    )
    horizon: float | None = Field(
        None, gt=0, description="Time to event: the time for survival, restricted mean and cumulative incidence."
    )
    contrasts: Contrasts = Field(
        ("difference",),
        description="How each arm is compared with the control. Default: difference; for an ordinal outcome, "
        "mann_whitney; for a time to event, hazard_ratio.",
    )
    margin: dict[Contrast, float] = Field(
        {}, description="A contrast's null value, on its natural scale, as in {difference: -0.1}."
    )
    visits: VisitList | None = Field(
        None, description="The visits in order of time; or each one's column by its number, as in {2: Y2, 3: Y3}."
    )
    target: Words | None = Field(
        None, min_length=1, description="The visit of the main result, or several to average. Default: the last."
    )
    auxiliary: Words | None = Field(None, description="Other numeric columns of the visits, to predict later values.")
    missing: Literal["error", "complete_case", "non_response", "weighted", "sequential"] = Field(
        "error", description="What to do about participants without an outcome."
    )
    forced: Words = Field((), description="Terms that join every adjusted analysis of this outcome.")
    alternative: Alternative | None = Field(None, description="Overrides the one under `inference`.")
    where: Where = Field({}, description="As `data.where`, for this outcome alone, and after the preparation.")
    label: Word | None = Field(None, description="Its name for readers. Default: ADaM's PARAM and AVISIT.")
    unit: Word | None = Field(None, description="Its unit, for readers.")

    @model_validator(mode="before")
    @classmethod
    def _usual_contrast(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("contrasts") is not None:
            return given
        usual = {"ordinal": "mann_whitney", "time_to_event": "hazard_ratio"}.get(str(given.get("type")), "difference")
        return given | {"contrasts": usual}

    @property
    def visit_names(self) -> tuple[str, ...]:
        """In order of time."""
        return tuple(self.visits or ())

    @property
    def target_visits(self) -> tuple[int, ...]:
        """Their places among the visits."""
        names = self.visit_names
        wanted = set(map(label_key, self.target or names[-1:]))
        return tuple(place for place, name in enumerate(names) if label_key(name) in wanted)

    @property
    def events(self) -> tuple[str, ...]:
        return (self.event,) if isinstance(self.event, str) else self.event or ()

    @property
    def columns(self) -> dict[str, str]:
        """By the key that names each."""
        wide = self.visits if isinstance(self.visits, dict) else {}
        named = {"column": self.column, **{f"visits.{visit}": column for visit, column in wide.items()}}
        others = {"exposure": self.exposure, "status": self.status}
        others |= {f"auxiliary[{number}]": column for number, column in enumerate(self.auxiliary or (), 1)}
        return {key: column for key, column in (named | others).items() if column}

    @property
    def value_columns(self) -> tuple[str, ...]:
        """Those with the outcome itself: one, or one a visit."""
        return tuple(self.visits.values()) if isinstance(self.visits, dict) else (self.column,)


class Prognostic(Section):
    data: Data = Field(description="The earlier data, with the keys of `data`. They must not contain the trial.")
    outcome: Outcome = Field(description="What the score predicts there: a continuous, binary or count outcome.")
    learner: Word = Field(description="The plugin that learns the score.")
    options: dict[Word, Any] = Field({}, description="The learner's settings.")
    terms: Words | None = Field(None, min_length=1, description="The score's terms. Default: every covariate.")


class Inference(Section):
    confidence: float = Field(0.95, ge=0.5, lt=1, description="The level of the two-sided intervals.")
    alternative: Alternative = Field(
        "two_sided", description="The direction of the tests: the arm against the control."
    )
    small_sample: SmallSample = Field("auto", description="The correction for small trials.")


class Analysis(Section):
    estimator: Word = Field(description="How predictions are used.")
    learner: Word | None = Field(
        None, description="The plugin that predicts the outcome. Required, except by unadjusted and mmrm."
    )
    options: dict[Word, Any] = Field({}, description="The learner's settings.")
    tune: dict[Word, Any] | None = Field(
        None, description="Lists of values for the learner's options, of which each fit takes the best."
    )
    terms: Words | None = Field(None, description="Candidate terms. Default: every covariate.")
    forced: Words = Field((), description="Terms that selection never drops and no penalty shrinks.")
    model: Literal["per_arm", "pooled"] = Field(
        "per_arm", description="One model in each arm, or one for all with the arm as a forced term."
    )
    folds: int | None = Field(
        None,
        ge=1,
        description="Folds for cross-fitting; 1 means none. "
        "Default: 5 or those of `fold_column` for aipw and tmle, else 1.",
    )
    repeats: int = Field(1, ge=1, le=1000, description="Independent draws of the folds, whose results are averaged.")
    folds_by: Literal["id"] | None = Field(
        None, description="Takes each participant's fold from their id alone. Default: folds that balance the arms."
    )
    propensity: Literal["observed", "by_fold", "known", "logistic"] = Field(
        "observed", description="The probability of each arm."
    )
    propensity_covariates: Words = Field((), description="The terms of the `logistic` propensity model.")
    calibrate: bool = Field(False, description="Regress the outcome on the predictions and the strata in each arm.")
    variance: Literal["influence", "ye", "delta", "kenward_roger", "satterthwaite", "empirical"] = Field(
        "influence", description="The formula for the variance. `mmrm` has the last three. Its default: kenward_roger."
    )
    by_visit: Words | None = Field(None, description="`mmrm`: the terms that get a slope at each visit. Default: all.")
    covariance: Structures = Field(
        ("unstructured",), description="`mmrm`: the structures to try in order, until one converges."
    )
    dropout: Dropout | None = Field(None, description="Over visits: another assumption than missing at random.")
    tipping: Tipping | None = Field(None, description="Over visits: a grid of shifts for the unseen values.")
    permutations: int | None = Field(None, ge=1, le=10**8, description="`strong_null`: draws for an exact p-value.")
    fallback: Name | None = Field(None, description="The analysis whose rows stand in if the learner raises an error.")
    small_sample: SmallSample | None = Field(None, description="Overrides the one under `inference`.")
    outcomes: Words | None = Field(None, min_length=1, description="The outcomes to analyse. Default: all.")


def _range(counts: tuple[int, ...]) -> tuple[int, ...]:
    if len(counts) not in (1, 2) or counts[0] > counts[-1]:
        raise ValueError("give one number, or the least and the most, as in [590, 610]")
    return counts


def _digest(text: str) -> str:
    if not re.fullmatch("[0-9a-fA-F]{64}", text):
        raise ValueError("give the whole digest that `covadj lock` printed, which has 64 characters")
    return text.lower()


def _code(name: str) -> str:
    if name not in tuple(Code):
        raise ValueError(f"{name} is not the code of a warning. {suggestion(name, Code)}")
    return name


class Expect(Section):
    participants: Annotated[tuple[int, ...], BeforeValidator(several), AfterValidator(_range)] | None = Field(
        None, description="The size of the population, after `data.where`: one number, or the least and the most."
    )
    most_missing: float | None = Field(
        None, ge=0, le=1, description="The largest share of each outcome that may be missing, before any rule fills it."
    )
    lock: Annotated[Word, AfterValidator(_digest)] | None = Field(
        None, description="The digest that was lodged. No lock, another lock or any deviation then refuses the run."
    )
    warnings: Annotated[tuple[Annotated[Word, AfterValidator(_code)], ...], BeforeValidator(several)] = Field(
        (), description="The codes of the warnings that `--strict` accepts."
    )


class Plan(Section):
    format_version: int = Field(FORMAT_VERSION, ge=1, description="The version of the plan format.")
    extends: Words = Field(
        (), exclude=True, description="Files of shared defaults. A later one wins, and this plan wins over all."
    )
    title: Text | None = Field(None, description="The report's title.")
    metadata: dict[Word, Text] = Field({}, description="Free text for the report, the manifest and `covadj collect`.")
    blinded: bool = Field(False, description="The real arms are read only with `--unblind`, and under a lock.")
    expect: Expect = Field(Expect(), description="What must hold of the data and the lock, or the run is refused.")
    seed: int = Field(1, ge=0, description="The only source of randomness.")
    data: Data = Field(Data(), description="Where the data are, and who is in the population.")
    derive: dict[Word, Expression] = Field({}, description="New columns, each with its expression.")
    treatment: Treatment = Field(description="The arms.")
    randomization: Randomization = Field(Randomization(), description="The trial's design.")
    covariates: Covariates = Field(Covariates(), description="Baseline data.")
    prognostic: dict[Name, Prognostic] = Field(
        {}, description="Scores that are learnt from earlier trials, by name. Each becomes a numeric covariate."
    )
    outcomes: dict[Name, Outcome] = Field(description="What is compared between arms, by name.")
    inference: Inference = Field(Inference(), description="Intervals and tests.")
    analyses: dict[Name, Analysis] = Field({}, description="The analyses, by name; `unadjusted` is always added.")
    primary: Words = Field(
        (),
        description="The primary analysis, or several that share no outcome. The others are then sensitivity analyses.",
    )
    subgroups: Subgroups | None = Field(None, description="The primary analysis within the levels of baseline columns.")
    multiplicity: Multiplicity | None = Field(None, description="A family of tests, and how its error is held.")
    interim: Interim | None = Field(None, description="Looks at the growing trial, which may stop it early.")
    simulation: Simulation | None = Field(None, description="What `covadj simulate` tries the analyses on.")

    @property
    def adjusted_for(self) -> Covariates:
        """What terms are made of: the covariates of the data, and the prognostic scores."""
        return self.covariates.model_copy(update={"numeric": (*self.covariates.numeric, *self.prognostic)})

    @property
    def filters(self) -> list[dict[str, tuple[str, ...]] | str]:
        """The population's, each outcome's, and those of dropouts."""
        return [self.data.where, *(each.where for each in self.outcomes.values()), *self.dropout_filters.values()]

    @property
    def dropout_filters(self) -> dict[str, dict[str, tuple[str, ...]] | str]:
        """By analysis, for those that have one."""
        return {name: each.dropout.where for name, each in self.analyses.items() if each.dropout and each.dropout.where}

    def alternative_of(self, outcome: str) -> str:
        return self.outcomes[outcome].alternative or self.inference.alternative

    @property
    def subgrouped(self) -> list[str]:
        """The outcomes that are analysed by subgroup."""
        return [name for name in self.outcomes if self.subgroups and name in (self.subgroups.outcomes or [name])]

    def primary_of(self, outcome: str) -> list[str]:
        """The primary analyses that run on it: one or none, in a plan that is not refused."""
        named = {name: self.analyses[name] for name in self.primary if name in self.analyses}
        return [name for name, analysis in named.items() if outcome in (analysis.outcomes or [outcome])]
