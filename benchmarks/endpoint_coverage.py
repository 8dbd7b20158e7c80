"""Coverage and true variance for counts, ordinal outcomes and times to event, from `covadj simulate`.

Trials of 400 at 2:1 are drawn from 20,000 people. Their counts are overdispersed, their times are whole months with
40% censored, and their risk bends with age and depends on a site that the working models lack.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import pandas as pd
from usage import COVADJ

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.commands import write_study
from tests.endpoint_trials import OUTCOMES, endpoint_trial
from tests.simulations import simulation_plan
from tests.trials import aipw, standardization

WRONG = {"terms": ["age", "weight"]}
RUNS = {
    "stepwise": (4000, {"standardization": standardization("stepwise", **WRONG), "aipw": aipw("stepwise", **WRONG)}),
    "lightgbm": (1000, {"aipw": aipw("lightgbm", model="pooled", options={"rounds": 40}, **WRONG)}),
}


def simulate(folder: Path, replicates: int, analyses: dict[str, object], population: pd.DataFrame) -> pd.DataFrame:
    design = {"allocation": {"ctl": 1, "trt": 2}}
    plan = simulation_plan(
        None, {"effect": -0.3}, 400, replicates, outcomes=OUTCOMES, randomization=design, analyses=analyses
    )
    subprocess.run(
        [COVADJ, "simulate", write_study(folder, plan, population), "--out", folder],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    rows = pd.read_csv(folder / "simulation.csv").dropna(subset="reference").set_index(["outcome", "contrast"])
    return rows.assign(
        spread=rows["empirical_se"] / rows.query("analysis == 'unadjusted'")["empirical_se"].loc[rows.index].to_numpy()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Coverage for counts, ordinal outcomes and times to event.")
    parser.add_argument("--out", type=Path, default=Path("simulation/endpoints"))
    out, population = parser.parse_args().out, endpoint_trial(20_000, effect=0).drop(columns="arm")
    dispersion = population.attacks.var() / population.attacks.mean()
    print(f"{population.CNSR.mean():.0%} censored; the counts' variance is {dispersion:.1f} times their mean")
    for learner, (replicates, analyses) in RUNS.items():
        rows = simulate(out / learner, replicates, analyses, population)
        outside = (rows["coverage"] - 0.95).abs() > 0.01 + 2 * (0.95 * 0.05 / replicates) ** 0.5
        cells = [
            f"{100 * row.coverage:.1f}{'*' * bool(far)} ({1 - row.spread**2:.0%})"
            for row, far in zip(rows.itertuples(), outside, strict=True)
        ]
        table = rows.assign(cell=cells).pivot_table("cell", rows.index.names, "analysis", "first", sort=False)
        print(f"\n{learner}: coverage (true variance reduction); * is outside the band; {rows['failed'].sum()} failed")
        print(table.to_string(), flush=True)


if __name__ == "__main__":
    main()
