"""Small simulations, run in this process."""

import pandas as pd

from covadj_core.simulation.open import open_simulation
from covadj_core.simulation.replicates import Simulator
from covadj_core.simulation.summary import COLUMNS, summarize
from tests.trials import make_plan

SCORE = {"score": {"column": "score", "type": "continuous"}}
CURED = {"cured": {"column": "cured", "type": "binary", "contrasts": ["difference", "ratio"]}}


def simulation_plan(analysis=None, scenario=None, n=100, replicates=20, settings=None, **sections):
    simulation = {"replicates": replicates, "sample_sizes": [n], "scenarios": {"s": scenario or {"effect": 0}}}
    return make_plan(analysis, simulation=simulation | (settings or {}), **sections)


def simulate(plan, data):
    study = open_simulation(plan, data)
    experiment, settings = study.experiments["s"], study.overview.settings
    (n,) = settings.sample_sizes
    chunk = Simulator(experiment, study.prepared).run(n, 0, settings.replicates)
    return pd.DataFrame(summarize(study.overview, "s", experiment, n, [chunk]), columns=COLUMNS)
