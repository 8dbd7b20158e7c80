"""Boosting's options, and the defaults that fill them in for a given number of rows."""

from bisect import bisect
from dataclasses import dataclass
from math import sqrt
from typing import Any

from pydantic import Field

from covadj_core.learners import Family, LearnerOptions, Training

DEEPEST = 16


class TreeOptions(LearnerOptions):
    rounds: int | None = Field(None, ge=1, description="A fixed number of trees. Default: stop early, by 1,000.")
    learning_rate: float = Field(0.1, gt=0, le=1, description="The shrinkage of each tree.")
    max_depth: int | None = Field(
        None, ge=1, le=DEEPEST, description="Default: 1, and one more at 100, 1,000, 5,000 and 20,000 rows."
    )
    min_leaf_size: int | None = Field(
        None,
        ge=1,
        description="Rows in a leaf; approximate for a binary response or a count, where the libraries go by "
        "curvature. Default: √rows ÷ 2, from 2 to 50.",
    )
    subsample: float = Field(0.8, gt=0, le=1, description="The share of rows that each tree sees.")
    column_subsample: float = Field(1.0, gt=0, le=1, description="The share of columns that each tree sees.")
    l2_penalty: float = Field(1.0, ge=0, description="The ridge penalty on leaf values.")

    @property
    def limits_leaves(self) -> bool:
        """Whether `parameters` size the trees, which the default depth would undo."""
        return False

    def usual_leaf_size(self, rows: int) -> float:
        return sqrt(rows) / 2


class BoostingOptions(TreeOptions):
    parameters: dict[str, Any] = Field({}, description="The library's other parameters, under its own names.")


@dataclass(frozen=True)
class Settings:
    options: TreeOptions
    max_depth: int
    min_leaf_size: int
    family: Family
    seed: int
    threads: int

    @classmethod
    def adapt(cls, options: TreeOptions, training: Training) -> "Settings":
        rows = len(training.y)
        usual_depth = DEEPEST if options.limits_leaves else 1 + bisect((100, 1_000, 5_000, 20_000), rows)
        return cls(
            options=options,
            max_depth=options.max_depth or usual_depth,
            min_leaf_size=options.min_leaf_size or min(max(round(options.usual_leaf_size(rows)), 2), 50),
            family=training.family,
            seed=training.seed,
            threads=training.threads,
        )
