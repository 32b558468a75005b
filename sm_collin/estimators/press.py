"""The parts of a filter's exact leave-one-out residuals, by Sherman and Morrison's update.

Scaling, principal directions and the parameter are held fixed, and whitened rows are left out:
singly, or by whole clusters.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..design.deletion import ClusterHatBlocks, Deletion
from ..design.design import Design
from ..design.linalg import Array
from ..design.rows import Rows
from ..design.spectrum import Spectrum


def _row_sums(weights: Array, matrix: Array) -> Array:
    if np.iscomplexobj(weights):  # NumPy would copy the whole matrix to complex numbers
        return weights.real @ matrix.T + 1j * (weights.imag @ matrix.T)
    return weights @ matrix.T


class LeaveOneOut:
    """Weights and shares are for the principal directions; a stack of them gives a row each."""

    def __init__(self, design: Design, rows: Rows, spectrum: Spectrum) -> None:
        basis, residuals = map(rows.whitener.whiten, rows.in_basis(design))
        self.least_squares = Deletion(basis, residuals, design)
        principal = spectrum.rotation[:, spectrum.n_fixed :]
        self.q, self.qty = basis @ principal, design.qty @ principal
        self.gamma = spectrum.eigenvalues

    @cached_property
    def _q_squared(self) -> Array:
        return self.q**2

    @property
    def unshrunk(self) -> Array:
        """Least squares' deleted residuals."""
        return self.least_squares.deleted_residuals

    def hat(self, weights: Array, values: Array) -> Array:
        """h times the values, where h counts the principal directions by these weights."""
        return _row_sums(weights, self._q_squared) * values

    def deleted(self, lost: Array, values: Array) -> Array:
        """The values over 1 − h, under a penalty that loses these shares."""
        return values / (self.least_squares.one_minus_h + _row_sums(lost, self._q_squared))

    def residuals(self, lost: Array) -> Array:
        return self.least_squares.residuals + _row_sums(lost * self.qty, self.q)

    def fitted_without(self, weights: Array, deleted: Array) -> Array:
        """Each row's prediction from the weighted effects of the other rows."""
        return _row_sums(weights * self.qty, self.q) - self.hat(weights, deleted)


class LeaveClusterOut(LeaveOneOut):
    """The same, with a cluster's block of the hat matrix for h. It takes no stacks."""

    def __init__(self, single: LeaveOneOut, spectrum: Spectrum, clusters: Array) -> None:
        vars(self).update(vars(single))
        fixed = self.least_squares.q @ spectrum.rotation[:, : spectrum.n_fixed]
        self.blocks, self._n_fixed = (
            ClusterHatBlocks(np.hstack([fixed, self.q]), clusters),
            spectrum.n_fixed,
        )

    @property
    def unshrunk(self) -> Array:
        return self.blocks.solve(1.0, self.least_squares.residuals)

    def hat(self, weights: Array, values: Array) -> Array:
        return self.blocks.hat(np.append(np.zeros(self._n_fixed), weights), values)

    def deleted(self, lost: Array, values: Array) -> Array:
        return self.blocks.solve(np.append(np.ones(self._n_fixed), 1 - lost), values)
