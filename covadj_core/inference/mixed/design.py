"""The model's columns, rid of aliases and made orthonormal.

The design X has a row for each value seen. It is never built. Its columns, and so all coefficients, come in one order:
the by-visit columns at the first visit, at the second and so on, and then the common columns.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.inference.mixed.failures import NotEstimable

# A column is aliased if the others leave less than this share of its length, as in R's lm().
ALIASED = 1e-7
ESTIMABLE = 1e-6


@dataclass(frozen=True)
class Aliases:
    """Which columns of X repeat the others, and how."""

    lengths: Floats
    kept: Ints
    dropped: Ints
    recipes: Floats  # (kept, dropped): the dropped columns in terms of the kept, all at length 1

    def require_estimable(self, weights: Floats) -> None:
        """A combination is estimable if it does not depend on which of the aliased columns were dropped."""
        scaled = weights / self.lengths
        mismatch = scaled[self.dropped] - scaled[self.kept] @ self.recipes
        if np.linalg.norm(mismatch) > ESTIMABLE * np.linalg.norm(scaled):
            raise NotEstimable(
                "the values seen do not determine it, as when an arm or a level of a term has nobody at a visit"
            )


@dataclass(frozen=True)
class Design:
    """The fit has one coefficient for each column of an orthonormal basis of X."""

    visits: int
    by_visit: Floats  # with `common`, orthonormal stand-ins for the given columns: their cross-products lose no digits
    common: Floats
    to_stand_ins: Floats  # from the fit's coefficients to those of the stand-ins
    to_given: Floats  # and to those of the given columns, with 0 for the aliased
    aliases: Aliases

    @property
    def rank(self) -> int:
        return self.to_given.shape[1]

    def slopes(self, coefficients: Floats) -> Floats:
        """(visits, stand-ins): what multiplies each by-visit and each common stand-in at each visit."""
        by_visit, common = np.split(self.to_stand_ins @ coefficients, [self.visits * self.by_visit.shape[1]])
        return np.hstack([by_visit.reshape(self.visits, -1), np.tile(common, (self.visits, 1))])

    def predict(self, coefficients: Floats) -> Floats:
        """Xβ for each participant and visit, seen or not."""
        by_visit, common = np.hsplit(self.slopes(coefficients), [self.by_visit.shape[1]])
        return self.by_visit @ by_visit.T + self.common @ common.T

    def project(self, values: Floats) -> Floats:
        """X′v, for values (participants, visits) that are 0 where a visit was missed."""
        return (
            np.concatenate([(values.T @ self.by_visit).ravel(), values.sum(axis=1) @ self.common]) @ self.to_stand_ins
        )

    def project_each(self, values: Floats) -> Floats:
        """The terms of `project`, a row for each participant."""
        by_visit = (values[:, :, None] * self.by_visit[:, None, :]).reshape(len(values), -1)
        return np.hstack([by_visit, values.sum(axis=1, keepdims=True) * self.common]) @ self.to_stand_ins

    def translate(self, weights: Floats) -> Floats:
        """Weights on the given by-visit coefficients, as weights on the fit's."""
        on_all = np.pad(weights.ravel(), (0, len(self.to_given) - weights.size))
        self.aliases.require_estimable(on_all)
        return on_all @ self.to_given


def build_design(seen: Bools, by_visit: Floats, common: Floats) -> Design:
    visits, width = seen.shape[1], by_visit.shape[1]
    columns = np.hstack([by_visit, common])

    # Each visit's rows shrink to their triangular factor, which keeps all lengths and angles between X's columns.
    factors = [triangle_of(columns[at_visit]) for at_visit in seen.T]
    short = np.hstack(
        [linalg.block_diag(*(each[:, :width] for each in factors)), np.vstack([each[:, width:] for each in factors])]
    )
    aliases = find_aliases(short)
    to_given = np.zeros((short.shape[1], len(aliases.kept)))
    to_given[aliases.kept] = np.linalg.inv(triangle_of(short[:, aliases.kept]))

    # columns = stand_ins @ loadings. The triangle's zeros keep common stand-ins out of the by-visit columns.
    stand_ins, loadings = np.linalg.qr(columns)
    upper, lower = loadings[:width], loadings[width:]
    given_to_stand_ins = np.block(
        [
            [np.kron(np.eye(visits), upper[:, :width]), np.tile(upper[:, width:], (visits, 1))],
            [np.zeros((len(lower), visits * width)), lower[:, width:]],
        ]
    )
    return Design(visits, stand_ins[:, :width], stand_ins[:, width:], given_to_stand_ins @ to_given, to_given, aliases)


def triangle_of(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def find_aliases(columns: Floats) -> Aliases:
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    triangle, order = linalg.qr(columns / lengths, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(triangle)) > ALIASED))
    recipes = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    # In their own order the kept columns give a basis that does not mix visits, whose variances may be far apart.
    back = np.argsort(order[:rank])
    return Aliases(lengths, order[back].astype(np.int64), order[rank:].astype(np.int64), recipes[back])
