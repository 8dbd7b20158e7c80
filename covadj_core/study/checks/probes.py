"""Before any fit, probe the learners that covadj does not ship, and take the digest of their files."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from covadj_core.codes import Code
from covadj_core.contract.learner import Learner
from covadj_core.contract.own_files import digest_of, own_among, own_files, relative_files
from covadj_core.contract.probe import KEEPS_STATE, REUSES_A_FIT, SEEDS_GLOBALLY, UNSEEDED, WRITES, Probe
from covadj_core.contract.probe_apart import MOST_SECONDS, Verdict, probe_apart
from covadj_core.contract.registry import Plugin
from covadj_core.contract.tuning import Tuned
from covadj_core.covariates.design import Design
from covadj_core.covariates.prepare import Prepared
from covadj_core.endpoints import endpoint_of
from covadj_core.findings import Findings
from covadj_core.fitting.design_terms import DesignTerms
from covadj_core.plan.schema import Plan
from covadj_core.study.analyses import ResolvedAnalysis

SHIPPED = "covadj"
_BREACHES = {
    KEEPS_STATE: "keeps its model on `self`, or shares it between fits, so one fold or arm would be predicted by "
    "another's model. A learner must keep no state: return all that `predict` needs in a new `Fit.model`.",
    WRITES: "writes into `x` or `y`, which later fits and predictions use too. They are read-only: change a copy.",
    UNSEEDED: "gives other predictions for the same rows and seed, so no run of this analysis can be repeated. "
    "A learner must take all its randomness from `training.seed`, and keep no state.",
    REUSES_A_FIT: "gives the same model for other rows of the same number. If it reuses an earlier fit, one fold is "
    "predicted by another's model, and the result is wrong. A learner must keep no state.",
    SEEDS_GLOBALLY: "seeds the generator that the whole process shares, so folds that are fitted at once take each "
    "other's draws, and no run can be repeated. Draw from `np.random.default_rng(training.seed)`.",
}


def probe_learners(
    plan: Plan, analyses: dict[str, ResolvedAnalysis], prepared: Prepared, in_process: bool, findings: Findings
) -> dict[str, ResolvedAnalysis]:
    """The analyses, with those digests in their plugins."""
    probed, known = dict(analyses), dict[tuple[object, ...], tuple[Verdict, str]]()
    for name, analysis in analyses.items():
        if not (analysis.plugin and analysis.learner and analysis.outcomes):
            continue
        digests = []
        for plugin, learner in _strangers(analysis.plugin, analysis.learner):
            probe = _probe_for(plan, analysis, prepared, plugin.name, learner)
            if (identity := (plugin.name, repr(learner.options), probe.families, probe.terms.names)) not in known:
                known[identity] = _examine(probe, learner, plugin.distribution, in_process)
            verdict, digest = known[identity]
            digests.append(digest)
            _report(verdict, f"analyses.{name}.learner", plugin.name, learner, findings)
            for path in () if in_process else relative_files(learner):
                findings.warn(
                    Code.DOUBTFUL_LEARNER,
                    f"analyses.{name}.options",
                    f"{path} is a relative path, and the jobs of `run` and `simulate` start in another folder. "
                    "If the learner reads that file, give its whole path.",
                )
        probed[name] = replace(analysis, plugin=replace(analysis.plugin, file_digests=tuple(digests)))
    return probed


def _report(verdict: Verdict, key: str, name: str, learner: Learner, findings: Findings) -> None:
    if verdict.breach:
        message = f"the learner {name} {_BREACHES[verdict.breach]}"
        if verdict.breach in (KEEPS_STATE, WRITES):
            findings.refuse(Code.UNUSABLE_LEARNER, key, message)
        else:
            findings.warn(Code.DOUBTFUL_LEARNER, key, message)
    names_its_files = type(learner).input_files is not Learner.input_files
    if not (verdict.is_complete or names_its_files):
        findings.warn(
            Code.DOUBTFUL_LEARNER,
            key,
            f"the learner {name} took over {MOST_SECONDS} seconds for a few small fits, so covadj may not have seen "
            "which files it reads. The cache and the lock could then miss a change, or report one falsely. Define "
            "`input_files()`, even if it returns none.",
        )


def _strangers(plugin: Plugin, learner: Learner) -> Iterator[tuple[Plugin, Learner]]:
    if plugin.distribution != SHIPPED and not isinstance(learner, Tuned):  # whose delegates are the grid's points
        yield plugin, learner
    for member, delegate in zip(plugin.delegates, learner.delegates(), strict=True):
        yield from _strangers(member, delegate.learner)


def _probe_for(plan: Plan, analysis: ResolvedAnalysis, prepared: Prepared, name: str, learner: Learner) -> Probe:
    """With the analysis's own columns, which a learner may expect."""
    assert analysis.model
    terms = Design(prepared, analysis.model.candidates, analysis.model.forced).terms
    if analysis.model.layout == "pooled":
        terms = DesignTerms(np.empty((1, 0)), None).with_terms(terms)
    families = [family for each in analysis.outcomes for family in endpoint_of(plan.outcomes[each]).families()]
    return Probe(name, learner.options, terms, tuple(dict.fromkeys(families)) or ("gaussian",))


def _examine(probe: Probe, learner: Learner, distribution: str, in_process: bool) -> tuple[Verdict, str]:
    """With the digest. A file that a fit writes is no input, and would refit every run."""
    before = _stamps(own_files(learner, distribution))
    verdict = Verdict(probe.run(), set()) if in_process else probe_apart(probe)
    named = {path for path, _ in before.items() & _stamps(set(before)).items()}
    heard = own_among(verdict.files_read) - {path.resolve() for path in named}
    return verdict, digest_of(named | heard)


def _stamps(files: set[Path]) -> dict[Path, tuple[int, int]]:
    stamps = {}
    for path in files:
        with suppress(OSError):
            stamps[path] = path.stat().st_size, path.stat().st_mtime_ns
    return stamps
