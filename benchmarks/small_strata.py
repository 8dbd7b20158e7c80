"""Error rates with 120 participants in 30 sites of four, a site effect that the model leaves out, and no effect."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from covadj_core import analyze

SITES, SIZE = 30, 4
FIXED = {"estimator": "standardization", "learner": "glm", "terms": ["x"]}
ANALYSES = {
    "standardization": FIXED,
    "aipw": FIXED | {"estimator": "aipw"},
    "aipw, calibrated": FIXED | {"estimator": "aipw", "calibrate": True},
    "strong_null, site in the model": FIXED | {"estimator": "strong_null", "terms": ["x", "site"]},
    "standardization, paper": FIXED | {"small_sample": "paper"},
}
# The scheme that the plan states, and one block of what really assigns the arms.
DESIGNS = {
    "blocks of 4": ("permuted_block", [0, 0, 1, 1]),
    "half-filled blocks of 8": ("permuted_block", [0, 1] * 4),
    "3:1, effect varies by site": ("permuted_block", [0, 0, 0, 1]),
    # Strict minimization on one factor alternates within each site, which is blocks of two.
    "minimization": ("minimization", [0, 1]),
}


def p_values(draw: int) -> list[dict[str, object]]:
    random = np.random.default_rng(draw)
    site, x = np.repeat(np.arange(SITES), SIZE), random.normal(size=SITES * SIZE)
    y = x + random.normal(size=SITES)[site] + random.normal(size=len(x))
    rows: list[dict[str, object]] = []
    for design, (scheme, block) in DESIGNS.items():
        blocks = random.permuted(np.tile(block, (SITES, max(SIZE // len(block), 1), 1)), axis=2)
        arm = blocks.reshape(SITES, -1)[:, :SIZE].ravel()
        varying = 1.5 * (-1) ** site * (arm == 0) * ("varies" in design)  # it averages zero
        plan = {
            "treatment": {"column": "arm", "control": 0},
            "randomization": {"scheme": scheme, "strata": ["site"]},
            "covariates": {"numeric": ["x"], "categorical": ["site"]},
            "outcomes": {"y": {"column": "y", "type": "continuous"}},
            "analyses": ANALYSES,
        }
        found = analyze(plan, pd.DataFrame({"site": site, "x": x, "y": y + varying, "arm": arm})).estimates
        rows += (
            found.query("contrast == 'difference'")[["analysis", "p_value"]].assign(design=design).to_dict("records")
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    trials = parser.parse_args().trials
    with ProcessPoolExecutor() as pool:
        results = pd.DataFrame([row for rows in pool.map(p_values, range(trials), chunksize=50) for row in rows])
    results["rejected"] = 100 * (results["p_value"] < 0.05)
    print(f"Rejected at 5%, of {trials:,} trials; {results['p_value'].isna().sum()} had no p-value")
    print(results.pivot_table("rejected", "analysis", "design", sort=False).round(1).to_string())


if __name__ == "__main__":
    main()
