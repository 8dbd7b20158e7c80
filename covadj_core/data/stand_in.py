"""An artificial population like that of MISTIE III, whose records are not public. It has covariates alone."""

import numpy as np
import pandas as pd

from covadj_core.base.arrays import Floats
from covadj_core.base.seeds import deal, derive_seed

SIZE = 499
# The first four follow a public simulated copy of the trial. The others are not published there, and are guesses.
SHARES: dict[str, dict[object, float]] = {
    "deep": {1: 0.63, 0: 0.37},
    "severity": {"severe": 0.27, "moderate": 0.43, "mild": 0.30},
    "sex": {"male": 0.61, "female": 0.39},
    "hyperlipidaemia": {"yes": 0.38, "no": 0.62},
    "hormones": {"yes": 0.03, "no": 0.97},
    "smoker": {"yes": 0.20, "no": 0.80},
    "cocaine": {"yes": 0.05, "no": 0.95},
    "alcohol": {"yes": 0.15, "no": 0.85},
    "diabetes": {"yes": 0.27, "no": 0.73},
    "race": {"white": 0.75, "black": 0.18, "other": 0.07},
}


def stand_in_population() -> pd.DataFrame:
    """Each column holds evenly spaced quantiles in an order of its own, so only age and location are related."""
    from scipy.special import gammaincinv, ndtri

    def gamma(quantiles: Floats, mean: float, deviation: float) -> Floats:
        return gammaincinv((mean / deviation) ** 2, quantiles) * deviation**2 / mean

    people = pd.DataFrame({"id": np.arange(1, SIZE + 1), "fold": deal(SIZE, 5, derive_seed(1, "fold")) + 1})
    for name, shares in SHARES.items():
        people[name] = np.array(list(shares))[np.cumsum(list(shares.values())).searchsorted(_quantiles(name, SIZE))]
    for deep, mean, deviation in ((1, 57.2, 12.2), (0, 65.6, 11.4)):
        group = people["deep"] == deep
        people.loc[group, "age"] = mean + deviation * ndtri(_quantiles(f"age {deep}", group.sum()))
    people["clot_volume"] = 9 + gamma(_quantiles("clot", SIZE), 39, 17)
    # 55% are zero, and the rest bring the whole to a mean of 2.1 mL and a deviation of 3.7.
    people["ventricular_volume"] = gamma(np.maximum(_quantiles("ventricle", SIZE) - 0.55, 0) / 0.45, 4.67, 4.3)
    return people.round(1)


def _quantiles(name: str, count: int) -> Floats:
    return (deal(count, count, derive_seed(1, name)) + 0.5) / count
