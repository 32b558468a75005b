"""The building blocks of a filter's exact leave-one-out residuals, and so of its PRESS.

Leaving out a row changes X'X by a matrix of rank one, so Sherman and Morrison's formula gives each
deleted residual without a refit. The scaling, the principal directions and the parameter are held
fixed. Whitened rows are left out, singly or by whole clusters.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..design import Array, Design, Rows
from ..design.deletion import ClusterHatBlocks, Deletion, anchor_rows
from ..design.spectrum import Spectrum

Self = TypeVar("Self", bound="LeaveOneOut")


class LeaveOneOut:
    """The rows of a regression in its principal directions, for leaving out one at a time.

    `q` has an orthonormal column for each principal direction, and `qty` is Q'y for those. The
    methods take a weight or share for each direction; a stack of them gives a row of results each.
    """

    def __init__(self, design: Design, rows: Rows, spectrum: Spectrum) -> None:
        basis, residuals = rows.whitened(design)
        self.least_squares = Deletion(basis, residuals, design)
        principal = spectrum.rotation[:, spectrum.n_fixed :]
        self.q = basis @ principal
        self.qty = design.qty @ principal
        self.gamma = spectrum.eigenvalues
        self.anchors = anchor_rows(basis, rows.whitener)

    def with_response(self: Self, qty: Array, residuals: Array) -> Self:
        """The same rows with another response, given by its `qty` and least-squares residuals."""
        other = copy.copy(self)
        other.qty = qty
        other.least_squares = copy.copy(self.least_squares)
        other.least_squares.residuals = residuals
        return other

    @cached_property
    def _q_squared(self) -> Array:
        return self.q**2

    @property
    def unshrunk(self) -> Array:
        """Least squares' deleted residuals."""
        return self.least_squares.deleted_residuals

    def hat(self, weights: Array, values: Array) -> Array:
        """Each value times its row's leverage h = Σ weight·q²."""
        return _row_sums(weights, self._q_squared) * values

    def deleted(self, lost: Array, values: Array) -> Array:
        """The values over 1 − h, under a penalty that loses these shares."""
        # Adding to least squares' 1 − h keeps the digits that subtracting h from 1 would lose.
        return values / (self.least_squares.one_minus_h + _row_sums(lost, self._q_squared))

    def residuals(self, lost: Array) -> Array:
        """The residuals of the fit to all rows that loses these shares."""
        return self.least_squares.residuals + _row_sums(lost * self.qty, self.q)

    def fitted_without(self, weights: Array, deleted: Array) -> Array:
        """Each row's prediction from the weighted Q'y of the others, given its deleted residual."""
        return _row_sums(weights * self.qty, self.q) - self.hat(weights, deleted)


class LeaveClusterOut(LeaveOneOut):
    """The same for whole clusters: a block of the hat matrix replaces h. It takes no stacks."""

    def __init__(self, single: LeaveOneOut, spectrum: Spectrum, clusters: Array) -> None:
        vars(self).update(vars(single))  # shares the rows, to spare another pass over the data
        self._n_fixed = spectrum.n_fixed
        fixed = self.least_squares.q @ spectrum.rotation[:, : spectrum.n_fixed]
        self.blocks = ClusterHatBlocks(np.hstack([fixed, self.q]), clusters)

    @property
    def unshrunk(self) -> Array:
        return self.blocks.solve(1.0, self.least_squares.residuals)

    def hat(self, weights: Array, values: Array) -> Array:
        return self.blocks.hat(np.append(np.zeros(self._n_fixed), weights), values)

    def deleted(self, lost: Array, values: Array) -> Array:
        return self.blocks.solve(np.append(np.ones(self._n_fixed), 1 - lost), values)


def _row_sums(weights: Array, matrix: Array) -> Array:
    """The weighted sum of each row. Weights are complex while the tuner takes a derivative."""
    if np.iscomplexobj(weights):  # NumPy would copy the whole matrix to complex numbers
        return weights.real @ matrix.T + 1j * (weights.imag @ matrix.T)
    return weights @ matrix.T
