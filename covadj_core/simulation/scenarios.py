"""Turn a scenario into a source of outcomes, or refuse it by name."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.labels import label_key
from covadj_core.base.phrases import counted, listing, suggestion
from covadj_core.base.sample import inverse_link
from covadj_core.codes import Code
from covadj_core.covariates.design import Design
from covadj_core.data.arms import ArmNames
from covadj_core.endpoints import endpoint_of
from covadj_core.endpoints.visits.endpoint import at_one_visit
from covadj_core.endpoints.visits.resampling import onset
from covadj_core.findings import Findings
from covadj_core.plan.columns import refuse_repeats
from covadj_core.plan.simulation import ArmModel, Scenario, SimulatedDropout, Truth
from covadj_core.plan.terms import Term, TermError, parse_term
from covadj_core.simulation.dropout import Leaving
from covadj_core.simulation.outcomes import Modelled, ModelledOverVisits, Source
from covadj_core.study.blinded import BlindedStudy
from covadj_core.study.checks.feasibility import check_terms

Value = TypeVar("Value")


def truth_of(scenario: Scenario, outcome: str) -> Truth:
    """An outcome that has only a dropout of its own keeps the scenario's effect."""
    own = scenario.outcomes.get(outcome)
    return scenario if own is None or (own.dropout and not own.given) else own


@dataclass(frozen=True)
class SourceMaker:
    study: BlindedStudy
    arms: ArmNames
    shares: Floats
    observed: dict[str, Floats]
    """The outcomes that could be read from the data."""
    findings: Findings
    drawn: Bools | None = None
    """Who of the population can be drawn, unless all can."""
    strata: Ints | None = None

    def sources(self, name: str, scenario: Scenario) -> dict[str, Source]:
        key, outcomes = f"simulation.scenarios.{name}", self.study.plan.outcomes
        for unknown in scenario.outcomes.keys() - outcomes.keys():
            self.findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.outcomes",
                f"the plan has no outcome {unknown}. {suggestion(unknown, outcomes)}",
            )
        if scenario.given and all(truth_of(scenario, outcome) is not scenario for outcome in outcomes):
            self.findings.refuse(
                Code.INVALID_PLAN,
                key,
                "every outcome has its own truth under `outcomes`, so this one is unused. Remove it.",
            )
        sources = {
            outcome: self._source(
                f"{key}.outcomes.{outcome}" if truth_of(scenario, outcome) is not scenario else key,
                outcome,
                truth_of(scenario, outcome),
            )
            for outcome in outcomes
        }
        return {outcome: source for outcome, source in sources.items() if source}

    def dropouts(self, name: str, scenario: Scenario, sources: dict[str, Source]) -> dict[str, Leaving]:
        key, outcomes, found = f"simulation.scenarios.{name}", self.study.plan.outcomes, {}
        own = {outcome: truth.dropout for outcome, truth in scenario.outcomes.items() if truth.dropout}
        if scenario.dropout and own.keys() >= outcomes.keys():
            message = "every outcome has its own dropout under `outcomes`, so this one is unused. Remove it."
            self.findings.refuse(Code.INVALID_PLAN, f"{key}.dropout", message)
        for outcome in outcomes:
            own_key = f"{key}.outcomes.{outcome}.dropout" if outcome in own else f"{key}.dropout"
            given = own.get(outcome, scenario.dropout)
            if given and (leaving := self._leaving(own_key, outcome, given, sources.get(outcome))):
                found[outcome] = leaving
        return found

    def _leaving(self, key: str, outcome: str, given: SimulatedDropout, source: Source | None) -> Leaving | None:
        """None if it is refused, or if nobody leaves."""
        settings = self.study.plan.outcomes[outcome]
        if not (visits := settings.visit_names):
            message = (
                f"outcome {outcome} has no `visits` to drop out of. List them, or give `dropout` under `outcomes`, "
                "to those that have visits."
            )
            self.findings.refuse(Code.UNSUPPORTED, key, message)
            return None
        rates = self._rates(f"{key}.rate", outcome, given, len(visits))
        slopes = self._for_each_arm(f"{key}.last_value", given.last_value)
        if rates is None or slopes is None:
            return None
        if any(slopes) and not rates[np.array(slopes) != 0, 1:].any():
            message = (
                f"nobody to whom this applies leaves after the first visit of {outcome}, and before it there is no "
                "last value. Give a later visit a `rate`, or remove this key."
            )
            self.findings.refuse(Code.INVALID_PLAN, f"{key}.last_value", message)
        elif rates.any() and settings.missing == "error":
            message = f"a run would refuse the missed visits of outcome {outcome}. Give it `missing: sequential`."
            self.findings.refuse(Code.INVALID_PLAN, key, message)
        elif rates.any() and source and len(people := np.flatnonzero(self._people(outcome))):
            return Leaving.calibrated(visits, rates, np.array(slopes), source, people)
        return None

    def _rates(self, key: str, outcome: str, given: SimulatedDropout, visits: int) -> Floats | None:
        """By arm and visit."""
        if (by_arm := self._for_each_arm(key, given.rate)) is None:
            return None
        if wrong := [len(rates) for rates in by_arm if len(rates) not in (1, visits)]:
            message = (
                f"this lists {wrong[0]} rates, and outcome {outcome} has {counted(visits, 'visit')}. Give one number, "
                "or one for each visit; an outcome can have its own `dropout` under `outcomes`."
            )
            self.findings.refuse(Code.INVALID_PLAN, key, message)
            return None
        return np.array([np.broadcast_to(rates, visits) for rates in by_arm])

    def _for_each_arm(self, key: str, given: Value | dict[str, Value]) -> list[Value] | None:
        labels = self.arms.labels
        return self._by_arm(key, given, labels) if isinstance(given, dict) else [given] * len(labels)

    def _people(self, outcome: str) -> Bools:
        """Who of the population can be drawn, and is in this outcome's."""
        drawn = np.ones(len(self.study.population.table), dtype=bool) if self.drawn is None else self.drawn
        return drawn & self.study.members.get(outcome, True)

    def _source(self, key: str, outcome: str, truth: Truth) -> Source | None:
        settings = self.study.plan.outcomes[outcome]
        if truth.model is not None and not endpoint_of(at_one_visit(settings)).has_one_glm:
            self.findings.refuse(
                Code.UNSUPPORTED,
                f"{key}.model",
                f"a model describes a continuous or binary outcome, and {outcome} is of type {settings.type}. "
                "Give it an `effect` under `outcomes`, and its column in the data.",
            )
            return None
        if truth.model is not None and settings.auxiliary:
            message = (
                f"a model draws no `auxiliary` columns, and outcome {outcome} has some. Remove them, or give it an "
                "`effect` under `outcomes`."
            )
            self.findings.refuse(Code.UNSUPPORTED, f"{key}.model", message)
            return None
        if len(truth.given) != 1:
            message = f"outcome {outcome} needs either an `effect` or a `model`, or else a `ratio`. Give one of them."
            self.findings.refuse(Code.INVALID_PLAN, key, message)
            return None
        if truth.model is not None:
            return self._modelled(f"{key}.model", outcome, truth.model, settings.type == "binary")
        return self._resampled(f"{key}.{truth.given[0]}", outcome, truth) if outcome in self.observed else None

    def _by_arm(self, key: str, given: dict[str, Value], needed: tuple[str, ...]) -> list[Value] | None:
        refuse_repeats(key, map(label_key, given), self.findings)
        values = {label_key(arm): value for arm, value in given.items()}
        if values.keys() == set(map(label_key, needed)):
            return [values[label_key(arm)] for arm in needed]
        self.findings.refuse(
            Code.INVALID_PLAN,
            key,
            f"this names {listing(given) or 'no arm'}, and must name just {listing(needed)}. "
            "Correct it, or name the trial's arms in `randomization.allocation`.",
        )
        return None

    def _resampled(self, key: str, outcome: str, truth: Truth) -> Source | None:
        others, values, given = self.arms.labels[1:], self.observed[outcome], truth.ratio or truth.effect
        by_arm = self._by_arm(key, given or {}, others) if not isinstance(given, float) else [given] * len(others)
        if by_arm is None:
            return None
        endpoint, source = endpoint_of(self.study.plan.outcomes[outcome]), None
        values = endpoint.to_resample(values, self.strata)
        if truth.ratio is None:
            source = endpoint.resampling(values, np.array([0.0, *by_arm]), self.shares)
        elif (source := endpoint.resampling_by_ratio(values, np.log([1.0, *by_arm]), self.shares)) is None:
            message = (
                f"outcome {outcome} is continuous, and has no natural ratio. Give it an `effect` under `outcomes`."
            )
            self.findings.refuse(Code.UNSUPPORTED, key, message)
            return None
        faults = list(filter(None, map(source.fault, range(len(self.shares)))))
        for fault in faults:
            self.findings.refuse(
                Code.INVALID_PLAN, key, f"outcome {outcome} {fault}, or give this outcome its own under `outcomes`."
            )
        return None if faults else source

    def _modelled(self, key: str, outcome: str, given: dict[str, ArmModel], binary: bool) -> Modelled | None:
        if (models := self._by_arm(key, given, self.arms.labels)) is None:
            return None
        before, means, members = len(self.findings.problems), [], self.study.members.get(outcome)
        settings = self.study.plan.outcomes[outcome]
        if self.drawn is not None and not (members := self._people(outcome)).any():
            message = f"nobody who can be drawn passes the `where` of outcome {outcome}. Check it."
            self.findings.refuse(Code.TOO_FEW, key, message)
            return None
        for arm, model in zip(self.arms.labels, models, strict=True):
            if fault := _fault_in(model, binary, bool(settings.visits)):
                self.findings.refuse(Code.INVALID_PLAN, f"{key}.{arm}", f"for outcome {outcome}, {fault}")
                continue
            linear = np.zeros(len(self.study.population.table))
            for text, slope in model.slopes.items():
                linear += self._contribution(f"{key}.{arm}", text, slope)
            means.append(_with_intercept(linear, model, binary, members))
        if len(self.findings.problems) > before:
            return None
        parts = np.array(means), None if binary else np.array([model.sd for model in models]), members
        if not settings.visits:
            return Modelled(*parts)
        correlations = np.array([model.correlation for model in models])
        return ModelledOverVisits(*parts, onset=onset(settings), correlations=correlations)

    def _contribution(self, key: str, text: str, slope: float | dict[str, float]) -> Floats | float:
        study = self.study
        try:
            term = parse_term(text, study.plan.adjusted_for)
        except TermError as error:
            self.findings.refuse(Code.INVALID_PLAN, f"{key}.slopes", str(error))
            return 0.0
        if any(each.covariate in study.plan.prognostic for each in term.factors):
            message = (
                f"{text} uses a prognostic score, and a scenario made of it is not built. Give slopes to the "
                "covariates, or resample the outcomes."
            )
            self.findings.refuse(Code.UNSUPPORTED, f"{key}.slopes", message)
            return 0.0
        is_factor = text in study.plan.covariates.categorical
        if isinstance(slope, dict) and is_factor:
            return self._by_level(f"{key}.slopes.{text}", text, slope)
        single = not any(each.spline_df or each.covariate in study.plan.covariates.categorical for each in term.factors)
        if isinstance(slope, dict) or not single:
            self.findings.refuse(
                Code.INVALID_PLAN,
                f"{key}.slopes.{text}",
                "a numeric term takes one number, and a categorical covariate a number for each level, as in "
                "{LEVEL: 0.5}. Derive other terms as columns of the data.",
            )
            return 0.0
        data = study.covariates, study.prepared, study.population.table
        return slope * self._numeric(key, term) if check_terms(key, {"slopes": (term,)}, *data, self.findings) else 0.0

    def _numeric(self, key: str, term: Term) -> Floats | float:
        design = Design(self.study.prepared, (term,))
        varying = {each.name for each in self.study.prepared.variables if each.position is not None}
        if not all(factor.covariate in varying for factor in term.factors):
            self.findings.refuse(
                Code.INVALID_PLAN, f"{key}.slopes", f"{term.name} uses a covariate that does not vary. Remove it."
            )
            return 0.0
        return design.encode(np.arange(len(self.study.population.table)))[:, design.terms.names.index(term.name)]

    def _by_level(self, key: str, name: str, slopes: dict[str, float]) -> Floats | float:
        for covariate in self.study.covariates:
            if covariate.name == name and covariate.levels:
                by_key, keys = {label_key(k): v for k, v in slopes.items()}, [label_key(k) for k in covariate.levels]
                if unknown := [level for level in slopes if label_key(level) not in keys]:
                    self.findings.refuse(
                        Code.UNKNOWN_LABEL,
                        key,
                        f"nobody has the level {listing(map(repr, unknown))}. Check its spelling.",
                    )
                return np.array([by_key.get(level, 0.0) for level in keys])[covariate.values.astype(np.int64)]
        return 0.0


def _fault_in(model: ArmModel, binary: bool, has_visits: bool) -> str | None:
    if (model.intercept is None) == (model.mean is None):
        return "a model needs either an `intercept` or a `mean`. Give one of them."
    if binary and model.mean is not None and not 0 < model.mean < 1:
        return f"`mean` is a risk, and got {model.mean:g}. Keep it between 0 and 1."
    if binary and model.sd is not None:
        return "a binary outcome has no `sd`. Remove it, or give this outcome its own model under `outcomes`."
    if not binary and (model.sd is None or model.keep_events != 1):
        return "a continuous outcome needs `sd`, and has no `keep_events`. Correct it."
    if has_visits and model.correlation is None:
        return "a model over visits needs the `correlation` of one visit and the next. Give it, as in 0.6."
    if not has_visits and model.correlation is not None:
        return "there are no `visits` to correlate. Remove `correlation`, or give it its own model under `outcomes`."
    return None


def _with_intercept(linear: Floats, model: ArmModel, binary: bool, members: Bools | None) -> Floats:
    own = linear if members is None else linear[members]
    if not binary:
        return linear + (model.intercept or 0.0 if model.mean is None else model.mean - own.mean())
    intercept = model.intercept
    if intercept is None:
        from scipy.optimize import brentq

        limits = -linear.max() - 800, -linear.min() + 800
        intercept = brentq(lambda value: inverse_link(own + value, "binomial").mean() - model.mean, *limits)
    return model.keep_events * inverse_link(linear + intercept, "binomial")
