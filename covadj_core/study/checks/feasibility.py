"""Check that the data can carry an analysis: its terms can be computed, and its folds filled."""

from collections.abc import Sequence

import numpy as np

from covadj_core.base import limits
from covadj_core.base.arrays import Ints
from covadj_core.base.phrases import by_arm, counted
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.covariates.design import Design, count_columns, transform
from covadj_core.covariates.prepare import Prepared
from covadj_core.covariates.read import Covariate
from covadj_core.data.arms import ArmNames
from covadj_core.data.cells import LARGEST_NUMBER
from covadj_core.data.table import Table
from covadj_core.findings import Findings
from covadj_core.fitting.folds import LEAST_TO_FIT, assign_folds, fewest_to_fit, fold_sizes
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.propensity import NO_CHANCE, fit_arm_model
from covadj_core.notes import Note
from covadj_core.plan.terms import Term
from covadj_core.study.study import Estimation

# by_fold estimates a mean in each arm and fold, which shrinks the variance by about one part in the cell's size.
SMALL_CELL = 20
NEARLY_COLLINEAR = Note(
    Code.NEARLY_COLLINEAR,
    "some terms are so nearly collinear that a linear model treats them as one; "
    "centre a covariate before taking powers, as in (year - 2015)^3, or use a spline",
)


def check_terms(
    key: str,
    terms_by_key: dict[str, tuple[Term, ...]],
    covariates: tuple[Covariate, ...],
    prepared: Prepared,
    table: Table,
    findings: Findings,
) -> bool:
    """Whether the terms stay within the limits, and have a finite value for everybody."""
    if not _check_size(key, {term for terms in terms_by_key.values() for term in terms}, prepared, findings):
        return False
    sound = True
    for part, terms in terms_by_key.items():
        for term in terms:
            if len(term.factors) > 1 or term.factors[0].steps or term.factors[0].spline_df:
                sound &= _check_term(f"{key}.{part}", term, covariates, prepared, table, findings)
    return sound


def _check_size(key: str, terms: set[Term], prepared: Prepared, findings: Findings) -> bool:
    columns, people = count_columns(terms, prepared), prepared.values.shape[1]
    if too_large := columns > limits.ENCODED_COLUMNS or columns * people > limits.ENCODED_CELLS:
        findings.refuse(
            Code.TOO_LARGE,
            f"{key}.terms",
            f"these make {columns:,} columns for {people:,} participants, and the limits are "
            f"{limits.ENCODED_COLUMNS:,} columns and {limits.ENCODED_CELLS:,} cells. "
            "Use fewer terms or interactions, or merge levels.",
        )
    return not too_large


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
                    Code.TIED_KNOTS,
                    key,
                    f"{term.name} has {len(knots) - 1} degrees of freedom, because tied values share their knots. "
                    "The result is valid; ask for that many to end this warning.",
                )
    faulty = ~(np.abs(product) <= LARGEST_NUMBER)
    if faulty.any():
        findings.refuse(
            Code.INVALID_VALUES,
            key,
            f"{term.name} is undefined or infinite in {table.cite(faulty, term.factors[0].covariate)}. "
            "Use a term that is finite for everybody, such as log(x + 1).",
        )
    return not faulty.any()


def nearly_collinear(design: Design, prepared: Prepared) -> bool:
    """Whether columns differ by more than rounding, and yet by too little for a linear model to tell them apart."""
    if len(design.column_names) > 300:  # too slow to ask of every plan
        return False
    people = prepared.values.shape[1]
    x = design.encode(np.arange(0, people, people // 1000 + 1))
    x = x[:, np.ptp(x, axis=0) > 0]
    shares = np.linalg.svd((x - x.mean(axis=0)) / x.std(axis=0), compute_uv=False) ** 2 / len(x)
    return bool(((shares > 1e-20) & (shares < 1e-10)).any())


def check_folds(
    estimation: Estimation,
    model: ModelSpec,
    seed: int,
    ids: Sequence[str],
    sample: Sample,
    arms: ArmNames,
    findings: Findings,
) -> tuple[Note, ...]:
    """Refuses folds that cannot work, and returns warnings about those that work badly."""
    if model.folds == 1:
        return ()
    key, counts = f"analyses.{estimation.analysis}", np.array(sample.outcome_counts)
    sizes = by_arm(arms.shown, counts[list(arms.order)])
    if model.folds > counts.min():
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.folds",
            f"{model.folds} folds are more than an arm has participants with outcome {estimation.outcome} ({sizes}). "
            f"Set `folds` to at most {counts.min()}.",
        )
        return ()
    draws = [assign_folds(sample, model, seed, repeat, ids) for repeat in range(estimation.repeats)]
    if model.folds_by_id and (fault := _fault_of_ids(sample, draws, model.folds)):
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.folds_by",
            f"for outcome {estimation.outcome} ({sizes}), {fault}. Folds by id are not balanced, and need a larger "
            "trial. Use another number of folds, or remove this key.",
        )
        return ()
    cells = np.array([fold_sizes(sample, fold, model.folds) for fold in draws])
    by_fold = estimation.method.propensity == "by_fold"
    if sample.given_folds is not None and ((cells == counts[:, None]).any() or not cells.sum(axis=1).all()):
        findings.refuse(
            Code.TOO_FEW,
            "data.fold_column",
            f"for outcome {estimation.outcome}, a fold is empty or holds a whole arm, which leaves nothing to fit or "
            "predict. Spread each arm over the folds, or remove this key.",
        )
    elif (cells == counts[:, None]).any():
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.folds",
            f"for outcome {estimation.outcome}, one fold drew all of an arm's outcomes ({sizes}), which leaves nothing "
            f"to fit. The trial is too small to cross-fit this way: use `folds: 1` with a parametric learner.",
        )
    elif sample.visits and not all(fewest_to_fit(sample, fold, model.folds) for fold in draws):
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.folds",
            f"for outcome {estimation.outcome}, one fold drew all of an arm who attended some visit, which leaves "
            "nothing to fit. Leave out a visit that few attended, or use more folds.",
        )
    elif by_fold and cells.min() < 2:
        findings.refuse(
            Code.TOO_FEW,
            f"{key}.propensity",
            f"by_fold needs 2 participants of each arm in each fold, and for outcome {estimation.outcome} one has "
            f"{cells.min()} ({sizes}; {model.folds} folds). Use observed, or fewer folds.",
        )
    elif by_fold and counts.min() / model.folds < SMALL_CELL:
        harm = "costs precision" if estimation.method.small_sample == "auto" else "understates the variance"
        message = f"by_fold {harm} with so few participants in an arm's fold (as few as {cells.min()}); use observed"
        return (Note(Code.SMALL_FOLDS, message),)
    return ()


def _fault_of_ids(sample: Sample, draws: list[Ints], folds: int) -> str | None:
    if (fewest := min(fewest_to_fit(sample, fold, folds) for fold in draws)) < LEAST_TO_FIT:
        return f"one fold draws so much of an arm that it leaves {counted(fewest, 'outcome')} to fit"
    return None if all(np.bincount(fold, minlength=folds).all() for fold in draws) else "one fold draws nobody"


def check_propensity(
    estimation: Estimation, sample: Sample, prepared: Prepared, findings: Findings
) -> tuple[Note, ...]:
    """Everybody must have had a real chance of each arm."""
    model = fit_arm_model(Design(prepared, estimation.propensity_terms).encode(sample.rows), sample.membership)
    least = float(model.probabilities.min())
    if hopeless := int((model.probabilities < NO_CHANCE).any(axis=0).sum()):
        findings.refuse(
            Code.TOO_FEW,
            f"analyses.{estimation.analysis}.propensity_covariates",
            f"for outcome {estimation.outcome}, these leave {counted(hopeless, 'participant')} no chance of some arm, "
            f"as "
            "when a level occurs in one arm only. No weight can stand in for them. Use fewer terms, or merge levels.",
        )
        return ()
    if (model.probabilities * len(sample) / sample.arm_sizes[:, None]).min() < 0.1:
        message = (
            f"the propensity model gives some participants a chance of only {least:.2g} of an arm, so "
            "the weights are unstable; use fewer `propensity_covariates`, or merge rare levels"
        )
        return (Note(Code.UNSTABLE_WEIGHTS, message),)
    return ()
