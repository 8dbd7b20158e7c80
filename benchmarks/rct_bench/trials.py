"""Read RCT Bench's outcomes, and randomize them afresh."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MOST_ROWS = 1000


@dataclass(frozen=True)
class Outcome:
    name: str
    trial: int
    binary: bool
    size: int
    """Participants with an outcome, before any are sampled."""
    y: NDArray[np.float64]
    covariates: pd.DataFrame
    numeric: list[str]

    @property
    def effect(self) -> float:
        return 0.0 if self.binary else float(self.y.std(ddof=1)) / 2

    def draw(self, number: int) -> pd.DataFrame:
        """The same draw for every method: two arms of equal size, and the effect added to one."""
        arm = _random(self.name, number + 1).permutation(len(self.y)) % 2
        return self.covariates.assign(new_arm=arm, new_outcome=self.y + self.effect * arm)

    def plan(self, analyses: dict[str, Any], seed: int) -> dict[str, Any]:
        categorical = [name for name in self.covariates if name not in self.numeric]
        return {
            "seed": seed,
            "treatment": {"column": "new_arm", "control": 0},
            "covariates": {"numeric": self.numeric, "categorical": categorical},
            "outcomes": {"y": {"column": "new_outcome", "type": "binary" if self.binary else "continuous"}},
            "analyses": analyses,
        }


def read_outcomes(folder: Path) -> list[Outcome]:
    listed = pd.read_csv(folder / "outcomes.csv", dtype=str, keep_default_na=False)
    return [_read(folder, row) for row in listed.to_dict("records")]


def _read(folder: Path, row: dict[str, str]) -> Outcome:
    name, binary = f"{row['trial']}-{row['outcome']}", row["type"] == "binary"
    numeric, categorical = (
        [column for column in row[kind].split("|") if column] for kind in ("numeric", "categorical")
    )
    path = folder / f"trial{row['trial']}.csv"
    table = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=["NA", ""]).dropna(subset=row["outcome"])
    size = len(table)
    if size > MOST_ROWS:
        table = table.iloc[np.sort(_random(name, 0).choice(size, MOST_ROWS, replace=False))]
    if binary:
        y = (table[row["outcome"]].str.removesuffix(".0") == row["event"]).astype(float)
        if y.nunique() < 2:
            raise ValueError(f"the event {row['event']} of {name} matches everybody or nobody")
    else:
        y = table[row["outcome"]].astype(float)
        y -= y.groupby(table["Treatment"], dropna=False).transform("mean")
    covariates = table[numeric + categorical].astype(dict.fromkeys(numeric, float)).reset_index(drop=True)
    return Outcome(name, int(row["trial"]), binary, size, y.to_numpy(), covariates, numeric)


def _random(name: str, number: int) -> np.random.Generator:
    return np.random.default_rng([crc32(name.encode()), number])
