"""What the reader of an estimate must know of its method and the trial's design."""

from collections.abc import Iterator

from covadj_core.base.phrases import listing
from covadj_core.base.sample import Sample
from covadj_core.codes import Code
from covadj_core.fitting.spec import ModelSpec
from covadj_core.inference.inputs import Method
from covadj_core.inference.strata import SMALL_CELL, cell_sizes, pooled_strata
from covadj_core.notes import Note
from covadj_core.plan.schema import Plan

_FEWER = "list only the main factors in `randomization.strata`, or merge their levels"


def design_cautions(plan: Plan, method: Method, model: ModelSpec | None, sample: Sample) -> Iterator[Note]:
    if method.propensity == "known" and method.calibrate:
        yield Note(
            Code.APPROXIMATELY_KNOWN,
            "calibration uses everybody's own outcome, so `known` is unbiased only in large samples; "
            "remove `calibrate` if it must be exactly so",
        )
    if not method.can_reject:
        yield Note(
            Code.FEW_PERMUTATIONS,
            f"with {method.permutations} permutations no p-value can reach {method.level:.2g}; draw more",
        )
    if method.variance == "delta":
        ignored = "" if plan.randomization.scheme == "simple" else ", and makes no allowance for the stratified design"
        yield Note(
            Code.MODEL_BASED_VARIANCE,
            f"the delta variance holds the covariates fixed and assumes that the model is right{ignored}; "
            "`variance: influence` needs no such assumption",
        )
    if absent := _strata_not_modelled(plan, method, model, sample):
        repair = "add them" if method.model_is_blind else "add them, or set `calibrate`,"
        yield Note(
            Code.STRATA_NOT_IN_TERMS, f"the strata ({listing(absent)}) are not among the terms; {repair} for precision"
        )
    uses_strata = (method.scheme != "simple" or method.calibrate) and not _is_all_within_strata(sample)
    if uses_strata and (message := _small_strata(method, sample)):
        yield Note(Code.SMALL_STRATA, "except for the stratified hazard ratio, " * sample.is_stratified + message)


def _is_all_within_strata(sample: Sample) -> bool:
    """A stratified hazard ratio keeps every stratum, however small."""
    return sample.is_stratified and all(sample.compared)


def _strata_not_modelled(plan: Plan, method: Method, model: ModelSpec | None, sample: Sample) -> list[str]:
    modelled_already = model and sample.compared and all(sample.compared)  # as for a hazard ratio alone
    if method.scheme == "simple" or method.calibrate or modelled_already:
        return []
    terms = model.candidates + model.forced if model else ()
    used = {factor.covariate for term in terms for factor in term.factors}
    return [column for column in plan.randomization.strata if column not in used]


def _small_strata(method: Method, sample: Sample) -> str | None:
    smallest = cell_sizes(sample).min(axis=0)
    strata, small, empty = len(smallest), int((smallest < SMALL_CELL).sum()), int((smallest == 0).sum())
    if strata == 1 or not small:
        return None
    counts = f"{small} of {strata} strata have under {SMALL_CELL} outcomes in an arm"
    counts += f", and {empty} of those have none" if empty else ""
    if ignores_strata(method, sample):
        return f"{counts}; all were pooled, so the strata play no part and the interval may be too wide; {_FEWER}"
    if method.small_sample != "auto":
        return f"{counts}, so the variance may be too small; use `small_sample: auto`, or fewer strata"
    if method.scheme == "minimization" or method.calibrate:
        left = int(pooled_strata(sample, method.small_sample).max()) + 1
        return f"{counts}; they were pooled, leaving {left}, which keeps the interval valid but may widen it; {_FEWER}"
    return f"{counts}; the variance allows for that, so the interval stays valid but may be wider; {_FEWER}"


def ignores_strata(method: Method, sample: Sample) -> bool:
    """Whether minimization's strata were all pooled into one."""
    is_stratified = method.scheme == "minimization" and sample.stratum.any() and not _is_all_within_strata(sample)
    return bool(is_stratified and not pooled_strata(sample, method.small_sample).any())
