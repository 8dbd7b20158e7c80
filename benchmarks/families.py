"""Error rates of families, of pooled doses and of the interaction test, and the power that max_t gains over Holm.

Trials of 300 have three arms at 2:1:1, and three outcomes: normal, lognormal and binary. Their noise has a correlation
of 0.6 before it is transformed. Every method is given the same trials.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from covadj_core.analysis.hypotheses import Family
from covadj_core.plan.confirmatory import Multiplicity
from covadj_core.simulation.analyser import Analyser
from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.trials import draw_trial

N, POPULATION, CHUNK = 300, 50_000, 250
OUTCOMES = {"normal": "continuous", "lognormal": "continuous", "binary": "binary"}
HYPOTHESES = {f"{name}_{dose}": {"outcome": name, "comparison": dose} for name in OUTCOMES for dose in ("high", "low")}
NAMES = list(HYPOTHESES)
GRAPH = {
    name: each | {"weight": 0.5 * (place < 2), "passes_to": {NAMES[(place + 2) % 6]: 0.5, NAMES[place ^ 1]: 0.5}}
    for place, (name, each) in enumerate(HYPOTHESES.items())
}
FAMILIES: dict[str, dict[str, Any]] = {
    "graph": {"hypotheses": GRAPH},
    "fixed_sequence": {"hypotheses": HYPOTHESES, "order": NAMES},
    **{method: {"hypotheses": HYPOTHESES} for method in ("holm", "hochberg", "max_t")},
}
COMPARISONS = {
    **{dose: {"arm": dose} for dose in ("high", "low")},
    "pooled": {"arm": ["low", "high"]},
    "trend": {"weights": {"control": -3, "low": 1, "high": 2}},
}
EFFECTS = {"normal": {"effect": 0.4}, "lognormal": {"effect": 0.4}, "binary": {"effect": 0.17}}


def population() -> pd.DataFrame:
    random = np.random.default_rng(0)
    x, group = random.normal(size=POPULATION), random.choice(["a", "b", "c"], POPULATION, p=[0.6, 0.28, 0.12])
    noise = sqrt(0.6) * random.normal(size=POPULATION) + sqrt(0.4) * random.normal(size=(3, POPULATION))
    normal, skewed, latent = 0.7 * x + noise
    return pd.DataFrame(
        {"x": x, "group": group, "normal": normal, "lognormal": np.exp(skewed / 1.5), "binary": latent > 0.5}
    )


def plan(scenario: dict[str, Any]) -> dict[str, Any]:
    return {
        "treatment": {"column": "arm", "control": "control", "comparisons": COMPARISONS},
        "randomization": {"allocation": {"control": 2, "low": 1, "high": 1}},
        "covariates": {"numeric": ["x"]},
        "outcomes": {name: {"column": name, "type": kind} for name, kind in OUTCOMES.items()},
        "inference": {"alternative": "greater"},
        "analyses": {"main": {"estimator": "aipw", "learner": "glm", "model": "pooled"}},
        "primary": "main",
        "subgroups": {"by": ["group"]} if "effect" in scenario else None,
        "multiplicity": {"method": "max_t", "hypotheses": HYPOTHESES},
        "simulation": {"sample_sizes": [N], "scenarios": {"s": scenario}},
    }


def chunk(scenario: dict[str, Any], trials: int, start: int) -> list[dict[str, float]]:
    study = open_simulation(plan(scenario), population())
    experiment, records = study.experiments["s"], []
    primary = [each for each in experiment.estimations if each.analysis == "main"]
    analyser = Analyser(primary, study.prepared, experiment.groupings, experiment.family)
    with threadpool_limits(1):
        for replicate in range(start, min(start + CHUNK, trials)):
            (analysed,) = analyser.analyse([draw_trial(experiment, N, replicate)])
            records.append(judged(experiment.family, [each.tested for each in analysed], "effect" in scenario))
    return records


def judged(family: Family, tested: list[Any], is_null: bool) -> dict[str, float]:
    record, upper, shares = {}, {}, {}
    for outcome, each in zip(OUTCOMES, tested, strict=True):
        shares |= each.shares
        upper |= {f"{outcome}_{found.comparison.name}": found.p_value for found in each.estimated.estimates}
        for own in each.subgroups:
            record[f"interaction at 5%: {outcome}, {own.whole.comparison.name}"] = own.interaction_p_value <= 0.05
    tails = {"greater": upper, "less": {name: 1 - p for name, p in upper.items()}}
    tails["two_sided"] = {name: 2 * min(p, 1 - p) for name, p in upper.items()}
    for tail in tails if is_null else ["greater"]:
        for method, settings in FAMILIES.items():
            own = replace(
                family,
                settings=Multiplicity(method=method, **settings),
                method=replace(family.method, alternative=tail),
            )
            adjusted = own.adjusted({name: tails[tail][name] for name in NAMES}, shares, roughly=True)
            rejected = list(map(own.method.rejects, adjusted.values()))
            record[f"any, {tail}: {method}"] = any(rejected)
            record |= {} if is_null else {f"mean power: {method}": np.mean(rejected)}
        for name in (f"{outcome}_{each}" for outcome in OUTCOMES for each in ("pooled", "trend")):
            record |= {f"alone, {tail}: {name}": tails[tail][name] <= 0.025} if is_null and tail != "two_sided" else {}
    return record


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--power-trials", type=int, default=1000)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for scenario, trials in (({"effect": 0}, arguments.trials), ({"outcomes": EFFECTS}, arguments.power_trials)):
            parts = pool.map(partial(chunk, scenario, trials), range(0, trials, CHUNK))
            table = 100 * pd.DataFrame([record for part in parts for record in part]).astype(float)
            for start in () if "effect" in scenario else ("any, greater", "mean power"):
                table[f"{start}: max_t less holm"] = table[f"{start}: max_t"] - table[f"{start}: holm"]
            print(f"{trials:,} trials, in percent\n{table.agg(['mean', 'sem']).T.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
