"""Catch data that are valid but cannot be what the plan says: leaks into the baseline, and repeated people."""

from math import log

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats, Ints
from covadj_core.base.labels import names_an_id
from covadj_core.base.phrases import listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.covariates.design import Design, count_columns
from covadj_core.covariates.prepare import Prepared
from covadj_core.covariates.read import Covariate
from covadj_core.data.arms import Arms
from covadj_core.data.cells import read_texts
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.inference.regression import basis
from covadj_core.plan.terms import Factor, Term
from covadj_core.study.checks.follow_up import gaps_of

# Rare enough that a trial with a thousand baseline covariates is hardly ever warned.
IMPLAUSIBLE = 1e-6
MOST_ROWS_RANKED = 50_000


def check_repeated_people(table: Table, prepared: Prepared, arms: Arms | None, findings: Findings) -> None:
    """For a plan without `id`, where nothing else would notice several rows for one participant."""
    signs = [
        f"column {column} repeats"
        for column in table.frame.columns
        if names_an_id(column) and len(set(read_texts(table, column)[0])) < len(table)
    ]
    if prepared.values.size:
        digests = np.zeros(prepared.values.shape[1], dtype=np.uint64)
        for values in prepared.values:
            digests = pd.util.hash_array(digests ^ values.view(np.uint64))
        digests = digests[arms.rows] + arms.codes.astype(np.uint64) if arms else digests
        copies = np.unique(digests, return_counts=True)[1]
        if len(copies) >= 20 and np.gcd.reduce(copies) > 1:
            signs.append("every row's covariates occur again")
    if signs:
        findings.warn(
            Code.REPEATED_PEOPLE,
            "data.id",
            f"each row counts as one participant, but {signs[0]}. Several rows for one person make every interval "
            "too narrow. Set `id`, and keep one row each with `where`.",
        )


def check_outcome_leakage(name: str, sample: Sample, prepared: Prepared, findings: Findings) -> None:
    """A change from baseline beside both of its parts, or a recoding of the outcome, explains all of it."""
    if sample.visits is None:
        y = (sample.responses if sample.observations is None else sample.observations)[0]
        measured = {"": np.where(sample.with_outcome.any(axis=0), y, np.nan)}
    else:
        measured = dict(zip(sample.visits.names, sample.visits.measured[:, 0], strict=True))
    if leaked := [visit for visit, y in measured.items() if _is_reproduced(y, sample.rows, prepared)]:
        when = f" at visit {listing(leaked)}" if sample.visits else ""
        baseline = " If that visit is the baseline, remove it from `visits`." if sample.visits else ""
        findings.warn(
            Code.OUTCOME_LEAKAGE,
            f"outcomes.{name}",
            f"the covariates reproduce this outcome{when} almost exactly (R² > 0.999). If one was measured after "
            f"randomization, remove it: it pulls every adjusted effect toward zero.{baseline}",
        )


def _is_reproduced(values: Floats, rows: Ints, prepared: Prepared) -> bool:
    some = np.flatnonzero(~np.isnan(values))[:: len(values) // 2000 + 1]
    few_levels = (variable for variable in prepared.variables if len(variable.levels or ()) <= 10)
    terms = tuple(Term(each.name, (Factor(each.covariate),)) for each in few_levels if not each.is_indicator)
    y = values[some]
    if 2 * count_columns(terms, prepared) > len(y) - 10 or np.ptp(y) == 0:
        return False
    if not (design := Design(prepared, terms)).column_names:
        return False
    explained = basis(design.encode(rows[some])).T @ ((y - y.mean()) / y.std()) / len(y)
    return bool(explained @ explained > 0.999)


def check_arm_leakage(covariates: tuple[Covariate, ...], arms: Arms, findings: Findings, with_gaps: bool) -> None:
    """A covariate's gaps may be those of dropout, so a check that must stay blind leaves them out."""
    for covariate in covariates:
        values = covariate.values if len(arms.rows) == len(covariate.values) else covariate.values[arms.rows]
        levels = covariate.levels or ()
        gaps = values == levels.index("") if "" in levels else np.isnan(values)
        gaps = gaps if with_gaps else gaps_of(covariate)[arms.rows]
        if not gaps.any():
            _check_against_arm(covariate.name, values, arms.codes, bool(levels), True, findings)
            continue
        _check_against_arm(covariate.name, values[~gaps], arms.codes[~gaps], bool(levels), False, findings)
        if with_gaps:
            _check_against_arm(f"lacking {covariate.name}", gaps.astype(np.float64), arms.codes, True, True, findings)


def _check_against_arm(
    name: str, values: Floats, arm: Ints, categorical: bool, complete: bool, findings: Findings
) -> None:
    if len(values) == 0 or values.min() == values.max():
        return
    arm = arm if (present := np.bincount(arm) > 0).all() else (np.cumsum(present) - 1)[arm]
    # A covariate that only a handful of people have can be constant within each arm by chance.
    if (
        (len(values) >= 10 or complete)
        and _is_constant_within(values[:100], arm[:100])
        and _is_constant_within(values, arm)
    ):
        findings.refuse(
            Code.NOT_BASELINE,
            "covariates",
            f"{name} copies the arm: it is constant within each. Adjusting for it would remove the treatment effect. "
            "Remove that covariate.",
        )
    elif is_implausible(*_imbalance(values, arm, categorical)):
        findings.warn(
            Code.ARM_IMBALANCE,
            "covariates",
            f"{name} differs between the arms far more than randomization allows (p < {IMPLAUSIBLE:g}). "
            "If it was measured after randomization, remove it: it biases every adjusted result. If the allocation "
            "depended on it, the plain comparison is biased, and only `propensity: logistic` is valid.",
        )


def _is_constant_within(values: Floats, arm: Ints) -> bool:
    return all(np.ptp(values[arm == each]) == 0 for each in np.unique(arm))


def is_implausible(statistic: float, freedom: int, level: float = IMPLAUSIBLE) -> bool:
    """Whether a chi-square is significant at a level of 0.001 or less."""
    if freedom < 1 or statistic < freedom - log(level):  # well below the critical value, so SciPy need not load
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, statistic) < level)


def _imbalance(values: Floats, arm: Ints, categorical: bool) -> tuple[float, int]:
    """A chi-square and its degrees of freedom: Pearson's for levels, and Kruskal and Wallis's for numbers."""
    sizes = np.bincount(arm)
    if categorical:
        return pearson(pd.factorize(values)[0], arm)
    scores = _scores(values)
    scores = scores - scores.mean()
    between = (np.bincount(arm, scores) ** 2 / sizes).sum()
    return between * (len(scores) - 1) / (scores @ scores), len(sizes) - 1


def _scores(values: Floats) -> Floats:
    """Ranks. Where sorting would take long, values with their tails cut off are as safe from outliers."""
    if len(values) > MOST_ROWS_RANKED:
        low, high = np.quantile(values[:: len(values) // 2000], [0.05, 0.95])
        if low < high:
            return (values.clip(low, high) - low) / (high - low)
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[level]


def pearson(level: Ints, arm: Ints) -> tuple[float, int]:
    """The chi-square of a table of levels by arms, none of them empty, and its degrees of freedom."""
    counts, sizes = np.bincount(level), np.bincount(arm)
    seen = np.bincount(level * len(sizes) + arm, minlength=len(counts) * len(sizes)).reshape(len(counts), -1)
    expected = np.outer(counts, sizes) / len(arm)
    return ((seen - expected) ** 2 / expected).sum(), (len(counts) - 1) * (len(sizes) - 1)
