"""The simulation study of Van Lancker, Díaz and Vansteelandt (§5), as a covadj plan."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

TRUE = ["clot_volume", "deep", "age"]
WRONG = ["log(clot_volume)", "deep", "1/log(age)"]
SOME = ["ventricular_volume", "sex", "severity"]
REST = ["hyperlipidaemia", "hormones", "smoker", "cocaine", "alcohol", "race", "diabetes"]
SETTINGS = dict(
    enumerate(
        [*([term] for term in TRUE), TRUE, TRUE + SOME, TRUE + SOME + REST, WRONG, WRONG + SOME, WRONG + SOME + REST], 1
    )
)
METHODS = {
    "fixed": {"estimator": "standardization", "learner": "glm"},
    "stepwise": {"estimator": "standardization", "learner": "stepwise"},
    "stepwise_cross_fit": {"estimator": "aipw", "learner": "stepwise", "propensity": "by_fold"},
}
# Each table's model and small-sample rule. Table 5 gives the bias of Table 2's analyses, and of one more.
TABLES = {
    2: ("per_arm", "paper"),
    3: ("per_arm", "none"),
    4: ("per_arm", "stringent"),
    6: ("pooled", "none"),
    7: ("pooled", "stringent"),
}
SAMPLE_SIZES = [200, 500, 1000]


def analysis_name(table: int, method: str, setting: int) -> str:
    return method if method == "unadjusted" else f"table {table}, {method} {setting}"


def make_plan(replicates: int) -> dict[str, Any]:
    analyses = {}
    for setting, terms in SETTINGS.items():
        for method, analysis in METHODS.items():
            for table, (model, rule) in TABLES.items():
                if (method == "fixed" or setting >= 4) and (method != "stepwise_cross_fit" or model == "per_arm"):
                    name = analysis_name(table, method, setting)
                    analyses[name] = analysis | {"terms": list(terms), "model": model, "small_sample": rule}
        if setting >= 4:
            known = {"terms": list(terms), "propensity": "known"}
            analyses[analysis_name(5, "known_propensity", setting)] = METHODS["stepwise_cross_fit"] | known
    # The paper's intercepts are rounded too far to give its risks, so they are solved for.
    control = {"mean": 0.400, "slopes": dict(zip(TRUE, (-0.05, -2.28, -0.08), strict=True))}
    treated = {"mean": 0.452, "slopes": dict(zip(TRUE, (-0.04, -2.40, -0.08), strict=True))}
    return {
        "title": "The paper's simulation study, on an artificial stand-in for MISTIE III",
        # Folds that ignore the arm let `by_fold` and `known` share their fits.
        "data": {"example": "mistie_stand_in", "id": "id", "fold_column": "fold"},
        "treatment": {"column": "arm", "control": "medical"},
        "randomization": {"allocation": {"medical": 1, "surgical": 1}},
        "covariates": {"numeric": [*TRUE, SOME[0]], "categorical": SOME[1:] + REST},
        "outcomes": {"success": {"column": "success", "type": "binary"}},
        "inference": {"alternative": "greater", "small_sample": "paper"},
        "analyses": analyses,
        "simulation": {
            "replicates": replicates,
            "sample_sizes": SAMPLE_SIZES,
            "scenarios": {
                "error": {"model": {"medical": control, "surgical": treated | {"keep_events": 0.400 / 0.452}}},
                "power": {"model": {"medical": control, "surgical": treated}},
            },
        },
    }


def simulate(plan: dict[str, Any], out: Path, cores: int | None) -> pd.DataFrame:
    """Save the plan as plan.yaml in `out`, run it, and read the rows of the difference."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "plan.yaml").write_text(yaml.safe_dump(plan, sort_keys=False, default_flow_style=None))
    command = [Path(sys.executable).with_name("covadj"), "simulate", out / "plan.yaml", "--out", out]
    if status := subprocess.run(command + ["--cores", str(cores)] * bool(cores), stdout=subprocess.DEVNULL).returncode:
        sys.exit(status)
    return pd.read_csv(out / "simulation.csv").query("contrast == 'difference'")
