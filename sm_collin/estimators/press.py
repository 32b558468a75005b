"""Exact leave-one-out residuals of the estimators, by Sherman and Morrison's update.

e/(1 − h) is exact for ridge alone: the others shrink an estimate that itself depends on the row.
Scaling, principal directions and the parameter are held fixed, and whitened rows are left out.
"""

from __future__ import annotations

import numpy as np

from ..design.deletion import Deletion
from ..design.design import Design
from ..design.linalg import Array, Numbers
from ..design.rows import Rows
from ..design.spectrum import Spectrum
from ..errors import quietly
from .filters import ESTIMATORS, plain_filter


def _row_sums(weights: Array, matrix: Array) -> Array:
    if np.iscomplexobj(weights):  # NumPy would copy the whole matrix to complex numbers
        return weights.real @ matrix.T + 1j * (weights.imag @ matrix.T)
    return weights @ matrix.T


class LeaveOneOut:
    def __init__(self, design: Design, rows: Rows, spectrum: Spectrum) -> None:
        basis, residuals = map(rows.whitener.whiten, rows.in_basis(design))
        self.least_squares = Deletion(basis, residuals, design)
        principal = spectrum.rotation[:, spectrum.n_fixed :]
        self.q, self.effects = basis @ principal, design.effects @ principal
        self.q_squared, self.gamma = self.q**2, spectrum.eigenvalues

    def _room(self, lost: Array) -> Array:
        """1 − h under a ridge penalty that loses these shares."""
        return self.least_squares.room + _row_sums(lost, self.q_squared)

    def _fitted_without(self, weights: Array, deleted: Array) -> Array:
        """Each row's prediction from the weighted effects of the other rows."""
        whole = _row_sums(weights * self.effects, self.q)
        return whole - deleted * _row_sums(weights, self.q_squared)

    @quietly
    def residuals(self, estimator: str, value: Numbers) -> Array:
        """A column of values gives a row of residuals for each."""
        about = ESTIMATORS[estimator]
        kept, lost = plain_filter(about.parameter, self.gamma, value)
        if about.parameter != "d":
            room = self._room(lost)
            deleted = (self.least_squares.residuals + _row_sums(lost * self.effects, self.q)) / room
            if about.almost_unbiased:
                return deleted - self._fitted_without(lost * kept, deleted) / room
            return deleted
        # Liu takes (X'X + I)⁻¹(1 − d)b off the least-squares b; its almost unbiased form takes
        # off the result of applying that matrix twice.
        unit_kept, unit_lost = plain_filter("k", self.gamma, 1)
        room, deleted = self._room(unit_lost), self.least_squares.deleted_residuals
        change = self._fitted_without(lost, deleted) / room
        if about.almost_unbiased:
            echo = change * _row_sums(lost * unit_kept, self.q_squared)
            change = (self._fitted_without(lost**2, deleted) + echo) / room
        return deleted + change

    def press(self, estimator: str, value: Numbers) -> Numbers:
        return (self.residuals(estimator, value) ** 2).sum(axis=-1)
