"""The mixed model against R's mmrm on varied data, for every structure and variance. It needs R with mmrm.

mmrm's default optimizer stops a little short of the maximum, so each case is also compared with mmrm run on from there
to a strict tolerance. Every exception is listed, with the restricted log-likelihood that covadj has above mmrm.
"""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

from covadj_core.base.arrays import Floats
from covadj_core.inference.mixed.fit import STRUCTURES, VARIANCES, NotConverged, fit_mixed_model

IN_R = dict(zip(STRUCTURES, ["us", "toep", "ar1", "cs", "toeph", "ar1h", "csh"], strict=True))
# The estimate and the error in standard errors, and the degrees of freedom as a share.
LIMITS = pd.Series({"estimate": 1e-3, "error": 1e-3, "freedom": 5e-3})


@dataclass(frozen=True)
class Case:
    seed: int
    structure: str
    outcomes: Floats
    by_visit: Floats
    common: Floats
    weights: list[Floats]

    def design(self) -> Floats:
        """(participants, visits, coefficients)"""
        visits = self.outcomes.shape[1]
        by_visit = np.array([np.kron(np.eye(visits), row) for row in self.by_visit])
        return np.concatenate([by_visit, np.repeat(self.common[:, None], visits, axis=1)], axis=2)


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    n, arms, visits = int(np.exp(random.uniform(np.log(40), np.log(400)))), random.integers(2, 5), random.integers(2, 8)
    arm = np.eye(arms)[random.permutation(n) % arms]
    x = np.column_stack([random.normal(size=n), random.lognormal(size=n), random.random(n) < 0.4])
    x = (x - x.mean(axis=0))[:, : random.integers(0, 4)]

    # The true covariance is none of the structures, and a third of the cases have heavy tails.
    lags = np.abs(np.subtract.outer(np.arange(visits), np.arange(visits)))
    covariance = random.uniform(0, 1) + random.uniform(-0.3, 0.9) ** lags + np.diag(random.uniform(0, 0.3, visits))
    noise = random.standard_t(random.choice([5, 1000, 1000]), (n, visits)) @ np.linalg.cholesky(covariance).T
    outcomes = np.hstack([arm, x]) @ random.normal(0, 0.5, (arms + x.shape[1], visits))
    outcomes += noise * np.exp(random.normal(0, 0.3, visits))

    leaves = random.random((n, visits)) < random.uniform(0, 0.5) / visits * (1 + (np.roll(outcomes, 1, axis=1) > 0))
    gaps = random.random((n, visits)) < random.choice([0, 0.05, 0.2])
    outcomes[np.logical_or.accumulate(leaves, axis=1) | gaps] = np.nan

    split = random.integers(0, x.shape[1] + 1)
    by_visit, common = np.hstack([arm, x[:, :split]]), x[:, split:]
    if seed % 5 == 0 and common.size:
        common = np.hstack([common, 2 * common[:, :1]])
    if seed % 5 == 1:  # A site with nobody at the last visit.
        site = np.arange(n) < 6
        outcomes[site, -1] = np.nan
        by_visit = np.column_stack([by_visit, site])

    # The last arm against the first at the last visit and on average, and the first arm's mean at the last visit.
    weights = np.zeros((3, visits, by_visit.shape[1]))
    weights[0, -1, [0, arms - 1]], weights[2, -1, 0] = (-1, 1), 1
    weights[1] = weights[0, -1] / visits
    scaled = (outcomes + random.normal(0, 3)) * 10 ** random.uniform(-0.5, 1)
    return Case(seed, STRUCTURES[seed % len(STRUCTURES)], scaled, by_visit, common, list(weights))


def run_r(cases: list[Case], rscript: str) -> dict[tuple[int, str, str], Floats]:
    with tempfile.TemporaryDirectory() as folder:
        listed = pd.DataFrame([{"seed": case.seed, "structure": IN_R[case.structure]} for case in cases])
        listed.to_csv(Path(folder, "cases.csv"), index=False)
        for case in cases:
            who, when = np.nonzero(~np.isnan(case.outcomes))
            data = pd.DataFrame(case.design()[who, when]).add_prefix("x")
            weights = np.pad([each.ravel() for each in case.weights], ((0, 0), (0, case.common.shape[1])))
            pd.DataFrame(weights, columns=data.columns).to_csv(Path(folder, f"{case.seed}.weights.csv"), index=False)
            data = data.assign(id=who, visit=when, y=case.outcomes[who, when])
            data.to_csv(Path(folder, f"{case.seed}.csv"), index=False)
        words = [rscript, Path(__file__).with_suffix(".R"), folder]
        printed = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout
    *lines, version = (line.split() for line in printed.splitlines())
    print("mmrm", *version)
    return {(int(line[0]), line[1], line[2]): np.array(line[3:], dtype=float) for line in lines}


def log_likelihood(case: Case, covariance: Floats) -> float:
    """Restricted, up to a constant, and by neither side's code."""
    rows, log_determinant = [], 0.0
    for design, values in zip(case.design(), case.outcomes, strict=True):
        seen = ~np.isnan(values)
        factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
        rows.append(np.linalg.solve(factor, np.column_stack([design, values])[seen]))
        log_determinant += np.log(np.diag(factor)).sum()
    whitened = np.vstack(rows)
    independent = whitened[:, :-1] @ linalg.orth(whitened[:, :-1].T, 1e-9)
    *pivots, residual = np.abs(np.diag(np.linalg.qr(np.column_stack([independent, whitened[:, -1]]), mode="r")))
    return -log_determinant - np.log(pivots).sum() - residual**2 / 2


def compare(case: Case, variance: str, theirs: Floats | None) -> dict[str, float | str]:
    visits = case.outcomes.shape[1]
    try:
        fit = fit_mixed_model(case.outcomes, case.by_visit, case.common, [case.structure], variance)
    except NotConverged as reason:
        if theirs is None:
            return {"verdict": "neither converges"}
        covariance = theirs[: visits**2].reshape(visits, visits)
        least = np.linalg.eigvalsh(covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance))))[0]
        return {"verdict": "only mmrm", "why": f"{reason}. mmrm's correlation has the eigenvalue {least:.1e}"}
    if theirs is None:
        return {"verdict": "only covadj", "why": "mmrm stops with an error"}
    estimate, error, freedom = theirs[visits**2 :].reshape(-1, 3).T
    ours = [fit.combine(each) for each in case.weights]
    gaps = {
        "estimate": np.abs(([each.estimate for each in ours] - estimate) / error).max(),
        "error": np.abs(np.sqrt([each.variance for each in ours]) / error - 1).max(),
        "freedom": np.abs([each.degrees_of_freedom for each in ours] / freedom - 1).max(),
    }
    if (pd.Series(gaps) <= LIMITS).all():
        return {"verdict": "agree", **gaps}
    gain = log_likelihood(case, fit.covariance) - log_likelihood(case, theirs[: visits**2].reshape(visits, visits))
    sizes = ", ".join(f"{name} {gap:.1e}" for name, gap in gaps.items())
    return {"verdict": "differ", **gaps, "why": f"{sizes}; covadj's log-likelihood less mmrm's is {gain:+.1e}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=280)
    parser.add_argument("--rscript", default="Rscript")
    options = parser.parse_args()
    cases = [make_case(seed) for seed in range(options.cases)]
    theirs = run_r(cases, options.rscript)
    for optimizer in ("default", "strict"):
        table = pd.DataFrame(
            {"seed": case.seed, "structure": case.structure, "variance": variance}
            | compare(case, variance, theirs.get((case.seed, variance, optimizer)))
            for case in cases
            for variance in VARIANCES
        )
        print(f"\nAgainst mmrm's {optimizer} optimizer: {len(cases)} data sets, each with {len(VARIANCES)} variances")
        print(pd.crosstab(table.structure, table.verdict, margins=True).to_string())
        print("The largest gaps:", table.groupby("variance")[LIMITS.index].max().to_string(), sep="\n")
        for row in table[~table.verdict.isin(["agree", "neither converges"])].itertuples():
            print(f"seed {row.seed}, {row.structure}, {row.variance}, {row.verdict}: {row.why}")


if __name__ == "__main__":
    main()
