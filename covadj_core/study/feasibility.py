"""Check that the data can carry an analysis: its terms can be computed, and its folds filled."""

import numpy as np

from covadj_core.data.arms import ArmNames
from covadj_core.data.cells import LARGEST_NUMBER
from covadj_core.data.covariates import Covariate
from covadj_core.data.design import transform
from covadj_core.data.prepare import Prepared
from covadj_core.data.table import Table
from covadj_core.errors import Findings
from covadj_core.modelling.folds import assign_folds
from covadj_core.modelling.spec import ModelSpec
from covadj_core.phrases import by_arm
from covadj_core.plan.terms import Term
from covadj_core.sample import Sample

# by_fold estimates a mean in each arm and fold, which shrinks the variance by about one part in the cell's size.
SMALL_CELL = 20


def check_terms(
    key: str, model: ModelSpec, covariates: tuple[Covariate, ...], prepared: Prepared, table: Table, findings: Findings
) -> bool:
    """Whether every term has a finite value for everybody."""
    sound = True
    for part, terms in (("terms", model.candidates), ("forced", model.forced)):
        for term in terms:
            if len(term.factors) > 1 or term.factors[0].steps or term.factors[0].spline_df:
                sound &= _check_term(f"{key}.{part}", term, covariates, prepared, table, findings)
    return sound


def _check_term(
    key: str, term: Term, covariates: tuple[Covariate, ...], prepared: Prepared, table: Table, findings: Findings
) -> bool:
    numeric = {covariate.name: covariate.values for covariate in covariates if covariate.levels is None}
    fillers = {variable.name: variable.filled_with for variable in prepared.variables if not variable.is_indicator}
    product = np.ones(len(table))
    for factor in term.factors:
        if factor.covariate in numeric and not np.isnan(raw := numeric[factor.covariate]).all():
            values = transform(np.nan_to_num(raw, nan=fillers[factor.covariate] or 0.0), factor)
            with np.errstate(all="ignore"):
                product *= values
            knots = np.unique(np.quantile(values, np.linspace(0, 1, factor.spline_df + 1)))
            if len(knots) <= factor.spline_df and np.isfinite(values).all():
                findings.warn(
                    key, f"{term.name} has {len(knots) - 1} degrees of freedom, because tied values share their knots."
                )
    faulty = ~(np.abs(product) <= LARGEST_NUMBER)
    if faulty.any():
        findings.refuse(
            key,
            f"{term.name} is undefined or infinite in {table.cite(faulty)}. "
            "Use a term that is finite for everybody, such as log(x + 1).",
        )
    return not faulty.any()


def check_folds(
    key: str, outcome: str, model: ModelSpec, by_fold: bool, sample: Sample, arms: ArmNames, findings: Findings
) -> tuple[str, ...]:
    """Refuses folds that cannot work, and returns warnings about those that work badly."""
    if model.folds == 1:
        return ()
    sizes = by_arm(arms.shown, sample.arm_sizes[list(arms.order)])
    if model.folds > sample.arm_sizes.min():
        findings.refuse(
            f"{key}.folds",
            f"{model.folds} folds are more than an arm has participants with outcome {outcome} ({sizes}). "
            f"Set `folds` to at most {sample.arm_sizes.min()}.",
        )
        return ()
    cells = np.bincount(
        assign_folds(sample, model) * sample.arm_count + sample.arm, None, model.folds * sample.arm_count
    )
    cells = cells.reshape(model.folds, sample.arm_count)
    if (cells == sample.arm_sizes).any() or not cells.sum(axis=1).all():
        findings.refuse(
            "data.fold_column",
            f"for outcome {outcome}, a fold is empty or holds a whole arm, which leaves nothing to fit or predict. "
            "Spread each arm over the folds, or remove this key.",
        )
    elif by_fold and cells.min() < 2:
        findings.refuse(
            f"{key}.propensity",
            f"by_fold needs 2 participants of each arm in each fold, and for outcome {outcome} one has {cells.min()} "
            f"({sizes}; {model.folds} folds). Use observed, or fewer folds.",
        )
    elif by_fold and cells.mean(axis=0).min() < SMALL_CELL:
        return (
            f"by_fold understates the variance with so few participants in an arm's fold (as few as {cells.min()}); "
            "use observed",
        )
    return ()
