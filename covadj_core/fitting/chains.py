"""The regressions of `missing: sequential`: from a visit back to the baseline, each on the next one's predictions."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.base.sample import RANGES, Family, Sample, count_ceiling
from covadj_core.base.training import Terms, Training
from covadj_core.base.visits import History
from covadj_core.contract.guard import Constant
from covadj_core.contract.learner import Fit
from covadj_core.covariates.design import indicators
from covadj_core.fitting.design_terms import DesignTerms
from covadj_core.fitting.folds import Split
from covadj_core.fitting.modeller import Modeller
from covadj_core.fitting.steps import PredictedFold
from covadj_core.fitting.summaries import CAPPED, FitSummary, summary_of
from covadj_core.inference.inputs import Chain
from covadj_core.notes import FitWarning

ChainFits = dict[tuple[int, int], list[list[Fit]]]
"""For each visit and response: by link, and then by model, of which there is one for each arm or a single one."""


class Link(NamedTuple):
    """The regression of one visit's response on the covariates and the first `earlier` visits, outside one fold."""

    modeller: Modeller
    sample: Sample
    split: Split
    response: int
    earlier: int
    family: Family
    """As the learner meets it."""
    training: Bools
    present: Bools
    """Those who were still in the trial after the visits of its history."""
    history: History

    @classmethod
    def of(cls, modeller: Modeller, sample: Sample, split: Split, visit: int, response: int, earlier: int) -> "Link":
        assert sample.visits
        staying, family = sample.visits.staying(visit), sample.families[response]
        takes_fractions = family == "binomial" and modeller.learner.learner.abilities.fractions
        training = staying[earlier] & ~split.held_out
        present = staying[earlier - 1] if earlier else np.ones(len(sample), dtype=bool)
        met_as = family if earlier == visit or takes_fractions else "gaussian"
        history = sample.visits.history(earlier, training)
        return cls(modeller, sample, split, response, earlier, met_as, training, present, history)

    @property
    def is_pooled(self) -> bool:
        return self.modeller.spec.layout == "pooled"

    @property
    def terms(self) -> Terms:
        """The analysis's, and then the history's."""
        own, added = self.modeller.design.terms, len(self.history.names)
        return Terms(
            names=(*own.names, *self.history.names),
            of_column=np.concatenate([own.of_column, len(own.names) + np.arange(added)]),
            forced=np.concatenate([own.forced, self.history.is_latest_outcome]),
            contains=np.pad(own.contains, (0, added)),
        )

    def training_sets(self) -> list[Ints]:
        if self.is_pooled:
            return [np.flatnonzero(self.training)]
        return [np.flatnonzero(self.training & (self.sample.arm == arm)) for arm in range(self.sample.arm_count)]

    def fit(self, y: Floats) -> list[Fit]:
        fits, terms, sample = [], self.terms, self.sample
        for members in self.training_sets():
            x, arms = self._x(members), self._arms(sample.arm[members])
            if not x.shape[1]:  # no covariates, and no visits yet
                fits.append(Fit(model=Constant(float(y[members].mean())), parameters=0))
                continue
            training = Training(
                x=arms.before(x) if arms else x,
                y=y[members],
                family=self.family,
                terms=arms.with_terms(terms) if arms else terms,
                seed=self.split.seed,
                _people=sample.rows[members] if sample.has_copies else None,
            )
            fit = self.modeller.learner.fit(training)
            fits.append(arms.left_out_of(fit) if arms else fit)
        return fits

    def predict(self, fits: list[Fit], members: Ints, arm: int) -> Floats:
        """Under this arm. Any warning of predicting joins its fit in `fits`."""
        x, arms = self._x(members), self._arms(np.full(len(members), arm))
        model = 0 if self.is_pooled else arm
        predicted, fits[model] = self.modeller.predict_model(fits[model], arms.before(x) if arms else x, self.family)
        if self.family == "poisson" and predicted.max() > (ceiling := self._ceiling(model)):
            predicted = np.minimum(predicted, ceiling)
            fits[model] = replace(fits[model], warnings=tuple(dict.fromkeys((*fits[model].warnings, CAPPED))))
        return predicted.clip(*RANGES[self.sample.families[self.response]])

    def predict_own_arm(self, fits: list[Fit], wanted: Bools) -> Floats:
        """By participant; 0 for those who are not wanted, or had left."""
        predicted = np.zeros(len(self.sample))
        for arm in range(self.sample.arm_count):
            if len(members := np.flatnonzero(wanted & self.present & (self.sample.arm == arm))):
                predicted[members] = self.predict(fits, members, arm)
        return predicted

    def _x(self, members: Ints) -> Floats:
        return np.column_stack([self.modeller.design.encode(self.sample.rows[members]), self.history.x[members]])

    def _arms(self, arm: Ints) -> DesignTerms | None:
        return DesignTerms(indicators(arm, self.sample.arm_count), None) if self.is_pooled else None

    def _ceiling(self, model: int) -> float:
        assert self.sample.visits
        return count_ceiling(self.sample.visits.responses[self.earlier, self.response, self.training_sets()[model]])


def fit_chains(
    modeller: Modeller, sample: Sample, splits: list[Split], fold: int, visits: tuple[int, ...], threads: int
) -> ChainFits:
    """Threads take a chain each, so their number changes no result."""
    wanted = list(product(visits, range(len(sample.families))))

    def fit(chain: tuple[int, int]) -> list[list[Fit]]:
        return _fit_chain(modeller, sample, splits[fold], *chain)

    if threads == 1:
        return {chain: fit(chain) for chain in wanted}
    with ThreadPoolExecutor(threads) as pool:
        return dict(zip(wanted, pool.map(fit, wanted), strict=True))


def _fit_chain(modeller: Modeller, sample: Sample, split: Split, visit: int, response: int) -> list[list[Fit]]:
    assert sample.visits
    y, backwards = sample.visits.responses[visit, response], []
    for earlier in range(visit, -1, -1):
        link = Link.of(modeller, sample, split, visit, response, earlier)
        backwards.append(link.fit(y))
        if earlier:
            y = link.predict_own_arm(backwards[-1], ~split.held_out)
    return backwards[::-1]


def predict_chains(
    modeller: Modeller, sample: Sample, splits: list[Split], fold: int, fits: ChainFits, summarized: bool
) -> PredictedFold:
    assert sample.visits
    split, responses = splits[fold], len(sample.families)
    members, chains = np.flatnonzero(split.held_out), dict[int, Chain]()
    warnings, summaries = list[FitWarning](), list[FitSummary]()
    for (visit, response), by_link in fits.items():
        empty = np.empty((responses, sample.arm_count, len(members))), np.empty((visit, responses, len(members)))
        start, later = chains.setdefault(visit, Chain(*empty))
        for earlier, by_model in enumerate(map(list, by_link)):
            link = Link.of(modeller, sample, split, visit, response, earlier)
            if earlier:
                later[earlier - 1, response] = link.predict_own_arm(by_model, split.held_out)[members]
            else:
                start[response] = [link.predict(by_model, members, arm) for arm in range(sample.arm_count)]
            warnings += [FitWarning.typed(each) for fit in by_model for each in fit.warnings]
            summaries += _summaries(link, visit, by_model, start[response]) if summarized else []
    at_target = np.mean([chains[visit].start for visit in sample.visits.target], axis=0)
    first_links = zip(*(by_link[0] for by_link in fits.values()), strict=True)
    parameters = [max(fit.parameters or 0 for fit in by_chain) for by_chain in first_links]
    return PredictedFold(at_target, parameters, warnings, tuple(summaries), chains)


def _summaries(link: Link, visit: int, fits: list[Fit], start: Floats) -> list[FitSummary]:
    found = []
    for model, (fit, members) in enumerate(zip(fits, link.training_sets(), strict=True)):
        summary = summary_of(
            fit, link.terms, link.split, link.response, None if link.is_pooled else model, len(members)
        )
        adjusts = link.earlier > 0 or start.shape[1] == 1 or bool(np.ptp(start[model]) > 0)
        found.append(replace(summary, adjusts=adjusts, link=(visit, link.earlier)))
    return found
