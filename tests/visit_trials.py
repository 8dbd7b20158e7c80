"""Small simulated trials with three visits and dropout, and their plans."""

import numpy as np
import pandas as pd

from tests.trials import make_plan, make_trial

VISITS = [2, 4, 8]


def make_visits(n=150, arms=("ctl", "trt"), seed=0, dropout=0.15, gaps=0.05):
    """A row a participant and visit. People with a high score leave more often."""
    people, random = make_trial(n, arms, seed), np.random.default_rng([seed, 1])
    own, stays, parts = people.score.to_numpy() - 10, np.ones(n, dtype=bool), []
    last = np.zeros(n)
    for visit in VISITS:
        stays &= random.random(n) >= dropout * 2 / (1 + np.exp(-last / 2))
        last = own * visit / 8 + 0.5 * last + random.normal(size=n)
        measured = people.assign(
            visit=visit,
            score=last.round(3),
            cured=(last + random.normal(size=n) > 0.5).astype(int),
            attacks=random.poisson(np.exp(last / 6)),
            days=random.integers(20, 40, n),
            grade=np.digitize(last, [-1, 1, 3]),
            pulse=(last + random.normal(size=n)).round(2),
            reason=np.where(people.weight > 75, "adverse", "other"),
        )
        measured.loc[~stays | (random.random(n) < gaps), ["score", "cured", "attacks", "grade", "pulse"]] = np.nan
        parts.append(measured)
    return pd.concat(parts, ignore_index=True)


def over_visits(column="score", type="continuous", **settings):
    return {"column": column, "type": type, "visits": VISITS, "missing": "sequential", **settings}


EVERY_TYPE = {
    "score": over_visits(),
    "cured": over_visits("cured", "binary", contrasts=["difference", "ratio", "odds_ratio"]),
    "attacks": over_visits("attacks", "count", exposure="days", contrasts=["ratio"]),
    "grade": over_visits("grade", "ordinal", levels=[0, 1, 2, 3]),
}


def visit_plan(analysis=None, **sections):
    return make_plan(
        analysis, **{"data": {"id": "id", "visit": "visit"}, "outcomes": {"score": over_visits()}} | sections
    )
