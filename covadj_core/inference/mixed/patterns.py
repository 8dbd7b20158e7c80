"""Participants who were seen at the same visits share a covariance, so their cross-products are all that a fit needs.

Arrays here have the pattern as their first axis. A pattern's matrix over visits is always full size. Weights are 0 in
the rows and columns of its missed visits, so whatever else stands there never counts.
"""

from dataclasses import dataclass

import numpy as np

from covadj_core.base.arrays import Bools, Floats, Ints
from covadj_core.inference.mixed.design import Design


@dataclass(frozen=True)
class Patterns:
    design: Design
    members: list[Ints]
    counts: Floats
    pairs: Bools  # (patterns, visits, visits): both were seen
    products: Floats  # of the by-visit stand-ins, the common stand-ins and the outcomes, side by side
    # Three blocks of `products`, a flat row for each pattern, so that a sum over patterns is one matrix product.
    by_visit_products: Floats
    mixed_products: Floats
    common_products: Floats

    def weigh(self, weights: Floats, values: Floats) -> Floats:
        """Each participant's values over visits, times the weights of their pattern."""
        weighted = np.empty_like(values)
        for rows, weight in zip(self.members, weights, strict=True):
            weighted[rows] = values[rows] @ weight
        return weighted

    def design_by_design(self, weights: Floats) -> Floats:
        """X′WX. Within a pattern, this is the Kronecker product of its weights and its cross-products."""
        visits, width, shared = self._sizes
        by_visit = weights.reshape(len(weights), -1).T @ self.by_visit_products
        by_visit = by_visit.reshape(visits, visits, width, width).swapaxes(1, 2).reshape(visits * width, -1)
        row_sums = weights @ np.ones(visits)
        mixed = (row_sums.T @ self.mixed_products).reshape(visits * width, shared)
        common = (row_sums.sum(axis=1) @ self.common_products).reshape(shared, shared)
        basis = self.design.to_stand_ins
        return basis.T @ np.block([[by_visit, mixed], [mixed.T, common]]) @ basis

    def design_by_residuals(self, weights: Floats, with_stand_ins: Floats) -> Floats:
        """X′Wr, from the first result of `residual_products`."""
        visits, width, _ = self._sizes
        # The weights are symmetric, so one product sums over both the patterns and the residuals' visits.
        sums = weights.reshape(-1, visits).T @ with_stand_ins.reshape(len(weights) * visits, -1)
        return np.concatenate([sums[:, :width].ravel(), sums[:, width:].sum(axis=0)]) @ self.design.to_stand_ins

    def residual_products(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The cross-products of the residuals at each visit with the stand-ins, and with themselves."""
        visits = self.design.visits
        to_residuals = np.hstack([-self.design.slopes(coefficients), np.eye(visits)])
        with_all = to_residuals @ self.products
        return np.ascontiguousarray(with_all[:, :, :-visits]), with_all @ to_residuals.T

    def fitted_covariance(self, of_coefficients: Floats) -> Floats:
        """X_i Φ X_i′, summed over each pattern's members."""
        visits, width, shared = self._sizes
        basis, edge = self.design.to_stand_ins, visits * width
        full = basis @ of_coefficients @ basis.T
        by_visit = full[:edge, :edge].reshape(visits, width, visits, width).swapaxes(1, 2).reshape(visits**2, -1)
        mixed = self.mixed_products @ full[:edge, edge:].reshape(visits, width * shared).T
        common = self.common_products @ full[edge:, edge:].ravel()
        own = (self.by_visit_products @ by_visit.T).reshape(-1, visits, visits)
        return own + mixed[:, :, None] + mixed[:, None, :] + common[:, None, None]

    @property
    def _sizes(self) -> tuple[int, int, int]:
        return self.design.visits, self.design.by_visit.shape[1], self.design.common.shape[1]


def group_by_pattern(design: Design, outcomes: Floats, seen: Bools) -> Patterns:
    """`outcomes` are 0 where they were not seen."""
    codes = np.packbits(seen, axis=1)
    order = np.lexsort(codes.T)
    members = np.split(order, 1 + np.flatnonzero(np.diff(codes[order], axis=0).any(axis=1)))
    visited = seen[[rows[0] for rows in members]]

    columns = np.hstack([design.by_visit, design.common, outcomes])
    products = np.array([block.T @ block for block in (columns[rows] for rows in members)])
    by_visit, common = slice(design.by_visit.shape[1]), slice(design.by_visit.shape[1], -design.visits)
    return Patterns(
        design,
        members,
        counts=np.array([len(rows) for rows in members], dtype=float),
        pairs=visited[:, :, None] & visited[:, None, :],
        products=products,
        by_visit_products=products[:, by_visit, by_visit].reshape(len(members), -1),
        mixed_products=products[:, by_visit, common].reshape(len(members), -1),
        common_products=products[:, common, common].reshape(len(members), -1),
    )
