"""Blinded preparation: fill gaps, add missing indicators, and drop what carries nothing new."""

import json
from dataclasses import dataclass
from hashlib import sha256
from math import fsum

import numpy as np

from covadj_core.base.arrays import Floats
from covadj_core.covariates.read import Covariate


@dataclass(frozen=True)
class Variable:
    """A prepared covariate, or the missing indicator of one."""

    name: str
    covariate: str
    position: int | None
    """Its row in `Prepared.values`: shared with its twin if it is a duplicate, and None if it is constant."""
    is_indicator: bool = False
    levels: tuple[str, ...] | None = None
    missing: int = 0
    filled_with: float | None = None
    dropped: str | None = None

    def record(self) -> dict[str, object]:
        """What locks and manifests hash. Its keys, and their order, are a stored format."""
        return {
            "name": self.name,
            "covariate": self.covariate,
            "position": self.position,
            "is_indicator": self.is_indicator,
            "levels": self.levels,
            "missing": self.missing,
            "filled_with": self.filled_with,
            "dropped": self.dropped,
        }


@dataclass(frozen=True)
class Prepared:
    variables: tuple[Variable, ...]
    values: Floats
    """A row for each variable kept, and a column for each participant."""
    sha256: str
    digests: tuple[str, ...]
    """Of each row of `values`."""


def prepare(covariates: tuple[Covariate, ...]) -> Prepared:
    kept = _Kept()
    variables = []
    for covariate in covariates:
        name, values, levels = covariate.name, covariate.values, covariate.levels
        if levels is not None:
            missing = int((values == levels.index("")).sum()) if "" in levels else 0
            position, dropped = kept.add(name, values, categorical=True)
            variables.append(Variable(name, name, position, levels=levels, missing=missing, dropped=dropped))
            continue
        gaps = np.isnan(values)
        missing = int(gaps.sum())
        if missing == len(values):
            variables.append(Variable(name, name, None, missing=missing, dropped="missing for everybody"))
            continue
        mean = _mean(values[~gaps]) if missing else None
        position, dropped = kept.add(name, values if mean is None else np.where(gaps, mean, values))
        variables.append(Variable(name, name, position, missing=missing, filled_with=mean, dropped=dropped))
        if missing:
            position, dropped = kept.add(f"missing({name})", gaps.astype(np.float64))
            variables.append(Variable(f"missing({name})", name, position, is_indicator=True, dropped=dropped))
    matrix = np.array(kept.columns) if kept.columns else np.empty((0, 0))
    digest = sha256(json.dumps([variable.record() for variable in variables]).encode())
    digest.update(matrix.astype("<f8", copy=False).ravel().data)
    return Prepared(tuple(variables), matrix, digest.hexdigest(), tuple(kept.digests))


def _mean(values: Floats) -> float:
    # An exact sum gives the same hash on every machine; the clip keeps a constant column constant.
    return float(np.clip(fsum(values.data) / len(values), values.min(), values.max()))


class _Kept:
    def __init__(self) -> None:
        self.columns: list[Floats] = []
        self.digests: list[str] = []
        self._seen: dict[tuple[bool, bytes], tuple[int, str]] = {}

    def add(self, name: str, values: Floats, categorical: bool = False) -> tuple[int | None, str | None]:
        """The column's position, and the reason if it was dropped."""
        if values.min() == values.max():
            return None, "constant"
        content = (categorical, sha256(np.ascontiguousarray(values).data).digest())
        if content in self._seen:
            position, twin = self._seen[content]
            return position, f"duplicate of {twin}"
        self._seen[content] = len(self.columns), name
        self.columns.append(values)
        self.digests.append(content[1].hex())
        return len(self.columns) - 1, None
