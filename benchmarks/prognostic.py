"""What a prognostic score adds to the recommended analysis, in small trials drawn from one country of the IST.

The score is learnt once, in the other countries. Every analysis gets the same trials.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base.runtime import use_one_thread
from covadj_core.covariates.prepare import prepare
from covadj_core.covariates.read import Covariate
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import FAILED, REJECTED, Chunk, Simulator
from covadj_core.simulation.summary import summarize
from covadj_core.study.prognostic.fitted import score_here, with_score_columns
from covadj_core.study.prognostic.overlap import measure_overlaps

NUMERIC = ["AGE", "RSBP", "RDELAY"]
CATEGORICAL = ["RCONSC", "SEX", "STYPE", "RSLEEP", "RATRIAL", "RCT", "RVISINF", *(f"RDEF{k}" for k in range(1, 9))]
COVARIATES = [*NUMERIC, *CATEGORICAL]
RECOMMENDED = {"estimator": "aipw", "learner": "fast_ensemble", "model": "pooled", "repeats": 3, "terms": COVARIATES}
OUTCOME = {"column": "POOR", "type": "binary"}
TO_MATCH = (["AGE", "SEX", "RCONSC"], ["AGE", "SEX", "RSBP", "RCONSC", "STYPE"], COVARIATES)


def read_ist(path: Path) -> pd.DataFrame:
    """POOR is death or dependence at six months. LOT is noise."""
    ist = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="latin-1")
    ist = ist[ist.OCCODE.isin(["1", "2", "3", "4"])]
    lot = np.random.default_rng(0).normal(size=len(ist)).round(4)
    return ist[["COUNTRY", "RXASP", *COVARIATES]].assign(POOR=ist.OCCODE.isin(["1", "2"]).astype(int), LOT=lot)


def plan(earlier: Path, n: int, trials: int, effect: float) -> dict[str, Any]:
    learnt = {"data": {"path": earlier}, "outcome": OUTCOME}
    analyses = {"recommended": RECOMMENDED, "with the score": RECOMMENDED | {"forced": ["SCORE"]}}
    if not effect:
        analyses["with noise"] = RECOMMENDED | {"forced": ["NOISE"]}
    return {
        "treatment": {"column": "RXASP", "control": "N", "arms": ["N", "Y"]},
        "covariates": {"numeric": [*NUMERIC, "LOT"], "categorical": CATEGORICAL},
        "outcomes": {"poor": OUTCOME},
        "prognostic": {
            "SCORE": learnt | {"learner": "fast_ensemble", "terms": COVARIATES},
            "NOISE": learnt | {"learner": "glm", "terms": ["LOT"]},
        },
        "analyses": analyses,
        "simulation": {"replicates": trials, "sample_sizes": [n], "scenarios": {"s": {"effect": effect}}},
    }


def show_precision(summary: pd.DataFrame, chunk: Chunk) -> None:
    """The true variance is that of the estimates over the trials. Its errors are by the delta method."""
    rows = summary.query("contrast == 'difference'")
    usable = ~(chunk.flags[:, rows.index] & FAILED).any(axis=1)
    estimates = pd.DataFrame(chunk.estimates[usable][:, rows.index], columns=rows.analysis)
    rejected = pd.DataFrame(chunk.flags[usable][:, rows.index] & REJECTED > 0, columns=rows.analysis)
    squares, count = (estimates - estimates.mean()) ** 2, int(usable.sum())

    def saved(analysis: str, against: str) -> str:
        """In points of the unadjusted variance."""
        less, plain = squares[against] - squares[analysis], squares["unadjusted"]
        share = less.mean() / plain.mean()
        return f"{100 * share:.1f} ± {100 * (less - share * plain).std() / plain.mean() / count**0.5:.1f}"

    table = {
        name: {
            "true reduction": saved(name, "unadjusted"),
            "over recommended": saved(name, "recommended"),
            "lower tail": f"{(rejected[name] & (estimates[name] < 0)).mean():.2%}",
            "upper tail": f"{(rejected[name] & (estimates[name] > 0)).mean():.2%}",
        }
        for name in estimates
    }
    print(
        f"{count:,} of {len(usable):,} trials without an effect; a tail's error is {(0.025 * 0.975 / count) ** 0.5:.2%}"
    )
    print(pd.DataFrame(table).T.to_string(), flush=True)


def show_sizes(summary: pd.DataFrame, effect: float) -> None:
    rows = summary.query("contrast == 'difference'").set_index("analysis")
    print(f"\nParticipants for 80% power at a risk difference of {effect:g}, as `covadj simulate` gives them")
    print(rows.filter(regex="^n_for_power_80|^rejection_rate$|^replicates$").to_string())


def show_overlap(ist: pd.DataFrame) -> None:
    """Each country of 60 or more as the trial, with none of it, its controls, or all of it among the earlier data."""

    def covariates(frame: pd.DataFrame, names: list[str]) -> tuple[Covariate, ...]:
        factors = {name: pd.factorize(frame[name]) for name in names}
        return tuple(Covariate(name, codes.astype(float), tuple(levels)) for name, (codes, levels) in factors.items())

    records = []
    for country, trial in ist.groupby("COUNTRY"):
        others = ist[country != ist.COUNTRY]
        parts = {"none": others, "controls": pd.concat([others, trial[trial.RXASP == "N"]]), "all": ist}
        for names in TO_MATCH if len(trial) >= 60 else ():
            for part, earlier in parts.items():
                found = list(measure_overlaps(covariates(trial, names), covariates(earlier, names)))
                verdict = "passed" if found[0].is_ruled_out else "warned"
                if any(each.is_clear for each in found):
                    verdict = "refused"
                records.append({"covariates": len(names), "contained": part, "verdict": verdict})
    print(f"\nCountries by verdict\n{pd.DataFrame(records).value_counts().unstack(fill_value=0).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ist", type=Path, help="the path of ist.csv")
    parser.add_argument("--country", default="ITAL")
    parser.add_argument("--n", type=int, default=60)
    parser.add_argument("--trials", type=int, default=1500, help="without an effect")
    parser.add_argument("--power-trials", type=int, default=200)
    parser.add_argument("--effect", type=float, default=-0.3)
    arguments = parser.parse_args()
    use_one_thread()
    ist, prepared = read_ist(arguments.ist), None
    is_here = arguments.country == ist.COUNTRY
    print(f"Trials of {arguments.n} from {is_here.sum():,} patients, with a score from {(~is_here).sum():,} others")
    with tempfile.TemporaryDirectory() as folder:
        ist[~is_here].to_csv(earlier := Path(folder) / "earlier.csv", index=False)
        for trials, effect in ((arguments.trials, 0), (arguments.power_trials, arguments.effect)):
            study = open_simulation(plan(earlier, arguments.n, trials, effect), ist[is_here])
            if prepared is None:
                scored = [score_here(score, study.covariates) for score in study.scores]
                prepared = prepare(with_score_columns(study.covariates, [each.name for each in study.scores], scored))
            chunk = Simulator(study.experiments["s"], prepared).run(arguments.n, 0, trials)
            summary = pd.DataFrame(summarize(study.overview, "s", study.experiments["s"], arguments.n, [chunk]))
            if effect:
                show_sizes(summary, effect)
            else:
                show_precision(summary, chunk)
    show_overlap(ist)


if __name__ == "__main__":
    main()
