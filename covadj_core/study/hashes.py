"""Hashes of the baseline data, by which a lock or `covadj diff` can name a column that changed."""

import json
from hashlib import sha256

import numpy as np

from covadj_core.covariates.prepare import Prepared
from covadj_core.data.cells import read_labels
from covadj_core.data.table import Table
from covadj_core.plan.schema import Plan


def hash_of(described: object, *arrays: np.ndarray) -> str:
    digest = sha256(json.dumps(described, sort_keys=True).encode())
    for array in arrays:
        digest.update(array.data)
    return digest.hexdigest()


def design_hashes(plan: Plan, table: Table) -> dict[str, str]:
    """Of the strata, the subgroups and the given folds."""
    hashes, subgroups = {}, plan.subgroups.by if plan.subgroups else ()
    for column in (*plan.randomization.strata, *subgroups, *filter(None, [plan.data.fold_column])):
        labels = read_labels(table, column)
        hashes[column] = hash_of(labels.names, labels.codes.astype("<i8"))
    return hashes


def column_hashes(plan: Plan, table: Table, prepared: Prepared) -> dict[str, str]:
    """The manifest's. They reuse the digests that preparation took, and so are not the lock's."""
    parts: dict[str, list[object]] = {}
    for each in prepared.variables:
        values = None if each.position is None else prepared.digests[each.position]
        parts.setdefault(each.covariate, []).append((each.levels, each.missing, values))
    return design_hashes(plan, table) | {name: hash_of(described) for name, described in parts.items()}
