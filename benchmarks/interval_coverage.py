"""Coverage of every allowed estimator, propensity and scheme, from `covadj simulate`.

Allocation is 2:1 and n is 500. The outcomes depend on age², the log of the clot's volume, its location and severity,
and differently in each arm. The working model has only age and volume, linearly, and so also lacks the strata.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

STRATA = ["severity", "deep"]
PROPENSITIES = {
    "simple": ("observed", "by_fold", "known", "logistic"),
    "permuted_block": ("observed", "by_fold", "known"),
    "minimization": ("observed",),
}
FITTED = {"learner": "glm", "terms": ["age", "clot_volume"]}
# Each estimator, with the propensities that it does not take.
ESTIMATORS: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "standardization": ({"estimator": "standardization"}, ("by_fold",)),
    "aipw": ({"estimator": "aipw"}, ()),
    "aipw, no folds": ({"estimator": "aipw", "folds": 1}, ("by_fold",)),
    "tmle": ({"estimator": "tmle"}, ()),
    "tmle, no folds": ({"estimator": "tmle", "folds": 1}, ("by_fold",)),
    "strong_null": ({"estimator": "strong_null"}, ("by_fold", "logistic")),
}


def analyses(scheme: str) -> dict[str, dict[str, Any]]:
    found = {}
    for name, (settings, refused) in ESTIMATORS.items():
        for propensity in (each for each in PROPENSITIES[scheme] if each not in refused):
            covariates = ["deep", "ventricular_volume"] if propensity == "logistic" else []
            found[f"{name}/{propensity}"] = settings | {"propensity": propensity, "propensity_covariates": covariates}
    found["aipw, calibrated/observed"] = {"estimator": "aipw", "calibrate": True}
    for variance in ("ye", "delta"):
        found[f"standardization, {variance}/observed"] = {"estimator": "standardization", "variance": variance}
    return {name: settings | FITTED for name, settings in found.items()}


def model(mean: float, strength: float, **noise: float) -> dict[str, Any]:
    slopes = {"(age - 55)^2": -0.002, "log(clot_volume)": -1.5 * strength, "deep": -strength}
    return {"mean": mean, "slopes": slopes | {"severity": {"severe": -0.8, "mild": 0.6 * strength}}} | noise


def plan(scheme: str, replicates: int, effect: bool) -> dict[str, Any]:
    """strong_null needs a trial with no effect at all, and the others are tried with one."""
    score, event = model(0, 1, sd=1), model(0.4, 1)
    truths = {
        "score": {"model": {"control": score, "treated": model(0.3, 1.5, sd=1.5) if effect else score}},
        "event": {"model": {"control": event, "treated": model(0.5, 1.5) if effect else event}},
    }
    return {
        "data": {"example": "mistie_stand_in"},
        "treatment": {"column": "arm", "control": "control"},
        "randomization": {
            "scheme": scheme,
            "strata": [] if scheme == "simple" else STRATA,
            "allocation": {"control": 1, "treated": 2},
        },
        "covariates": {"numeric": ["age", "clot_volume", "ventricular_volume", "deep"], "categorical": ["severity"]},
        "outcomes": {
            "score": {"column": "score", "type": "continuous"},
            "event": {"column": "event", "type": "binary"},
        },
        "analyses": {name: each for name, each in analyses(scheme).items() if name.startswith("strong_null") != effect},
        "simulation": {"replicates": replicates, "sample_sizes": [500], "scenarios": {"s": {"outcomes": truths}}},
    }


def simulate(folder: Path, scheme: str, replicates: int, effect: bool) -> pd.DataFrame:
    out = folder / f"{scheme}-{'effect' if effect else 'null'}"
    out.mkdir(parents=True, exist_ok=True)
    (out / "plan.yaml").write_text(yaml.safe_dump(plan(scheme, replicates, effect), sort_keys=False))
    command = [Path(sys.executable).with_name("covadj"), "simulate", out / "plan.yaml", "--out", out]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    rows = pd.read_csv(out / "simulation.csv").query("contrast == 'difference'").assign(scheme=scheme)
    if effect:
        return rows
    return rows.query("analysis != 'unadjusted'").assign(coverage=lambda each: 1 - each["rejection_rate"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Coverage of every allowed estimator, propensity and scheme.")
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--out", type=Path, default=Path("simulation/coverage"))
    arguments = parser.parse_args()
    runs = [(scheme, effect) for scheme in PROPENSITIES for effect in (True, False)]
    rows = pd.concat((simulate(arguments.out, s, arguments.replicates, e) for s, e in runs), ignore_index=True)
    slack = 2 * (0.95 * 0.05 / arguments.replicates) ** 0.5
    conservative = (rows["analysis"] == "unadjusted") & (rows["scheme"] != "simple")
    outside = (rows["coverage"] < 0.94 - slack) | ((rows["coverage"] > 0.96 + slack) & ~conservative)
    rows["cell"] = (100 * rows["coverage"]).map("{:.1f}".format) + outside.map({True: "*", False: ""})
    cells = rows.groupby(["analysis", "scheme"], sort=False)["cell"].agg(", ".join).unstack(sort=False).fillna("")
    print(f"| Estimator | Propensity | {' | '.join(cells.columns)} |\n|---|---|---|---|---|")
    for name, *figures in cells.itertuples():
        estimator, _, propensity = name.partition("/")
        print(f"| {estimator} | {propensity or 'observed'} | {' | '.join(figures)} |")
    print(f"\n{outside.sum()} of {len(rows)} lie outside the band (marked *); {rows['failed'].sum()} replicates failed")


if __name__ == "__main__":
    main()
