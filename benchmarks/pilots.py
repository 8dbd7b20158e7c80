"""Whether a small pilot's interval for the sample size holds the figure of the whole trial.

The data are the International Stroke Trial's (Sandercock, Niewada and Członkowska, Trials 2011), which are not in this
repository. The outcome is death or dependence, and the scenario a risk ratio of 0.85.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import Simulator
from covadj_core.simulation.summary import summarize

ANALYSES = {
    "glm": {"estimator": "aipw", "learner": "glm"},
    "standardization": {"estimator": "standardization", "learner": "glm"},
    "recommended": {"estimator": "aipw", "learner": "ensemble", "model": "pooled", "repeats": 3},
}
COLUMN = "n_for_power_90"


def sizes(analyses: list[str], n: int, replicates: int, seed: int, data: pd.DataFrame) -> pd.DataFrame:
    plan = {
        "seed": seed,
        "treatment": {"column": "arm", "control": "control"},
        "covariates": {"numeric": ["AGE"], "categorical": ["RCONSC", "STYPE"]},
        "outcomes": {"poor": {"column": "poor", "type": "binary", "contrasts": ["ratio"]}},
        "analyses": {name: ANALYSES[name] for name in analyses},
        "simulation": {"replicates": replicates, "sample_sizes": [n], "scenarios": {"s": {"ratio": 0.85}}},
    }
    study = open_simulation(plan, data)
    with threadpool_limits(1):
        chunk = Simulator(study.experiments["s"], study.prepared).run(n, 0, replicates)
    table = pd.DataFrame(summarize(study.overview, "s", study.experiments["s"], n, [chunk]))
    return table[table.contrast == "ratio"].set_index("analysis").filter(like=COLUMN)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ist", help="the trial's CSV file")
    parser.add_argument("--analyses", nargs="+", choices=ANALYSES, default=["glm", "standardization"])
    parser.add_argument("--size", type=int, default=1000, help="of each simulated trial")
    parser.add_argument("--pilots", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=300, help="for each pilot")
    parser.add_argument("--whole-replicates", type=int, default=4000)
    arguments = parser.parse_args()
    trial = pd.read_csv(arguments.ist, usecols=["AGE", "RCONSC", "STYPE", "OCCODE"], encoding="latin-1")
    trial = trial[trial.OCCODE.between(1, 4)].assign(poor=lambda frame: (frame.OCCODE <= 2).astype(int))
    pilots = [trial.sample(100, random_state=seed) for seed in range(arguments.pilots)]
    with ProcessPoolExecutor() as pool:
        whole = pool.submit(sizes, arguments.analyses, arguments.size, arguments.whole_replicates, 0, trial)
        of_pilot = partial(sizes, arguments.analyses, arguments.size, arguments.replicates)
        found = pd.concat(pool.map(of_pilot, range(1, len(pilots) + 1), pilots))
    for analysis, (size, lower, upper) in whole.result().iterrows():
        own = found.loc[[analysis]]
        too_high, too_low = own[f"{COLUMN}_lower"] > size, own[f"{COLUMN}_upper"] < size
        holds = (own[f"{COLUMN}_lower"] <= size) & (size <= own[f"{COLUMN}_upper"])
        print(
            f"{analysis}: the whole trial needs {size:.0f} ({lower:.0f} to {upper:.0f}). Of {len(own)} pilots, "
            f"{holds.mean():.0%} hold that, {too_high.mean():.0%} lie above and {too_low.mean():.0%} below. "
            f"Their geometric mean is {np.exp(np.log(own[COLUMN] / size).mean()):.2f} times it."
        )


if __name__ == "__main__":
    main()
