"""Which contrasts of the coefficients the data can estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..design import Array, Design
from ..design.basis import orthonormal_rows
from ..design.linalg import column_norms, nonzero

# A smaller cosine with the null space, on standardised columns, counts as zero. Null vectors and
# numerical slopes both carry far less rounding.
ORTHOGONALITY_TOLERANCE = 1e-6


class Estimability:
    """Which contrasts of the slopes are estimable, in a design or the model of some of its columns.

    c'β is estimable if c'v = 0 whenever the centred Xv = 0. So raising one of some shares that add
    up to 1, with the others fixed, is not.
    """

    def __init__(self, design: Design, columns: Sequence[int] | None = None) -> None:
        self.basis = design.basis if columns is None else design.basis_of(columns)
        self._scales = nonzero(design.spreads if columns is None else design.spreads[list(columns)])
        # On standardised columns, so that the tolerance does not depend on units
        null = self.basis.null_vectors * self._scales[:, None]
        self._null = null / nonzero(column_norms(null))

    def on_slope_qty(self, weights: Array) -> Array:
        """Turn rows of weights on the coefficients into contrasts; NaN if not estimable."""
        # A row c is estimable if c'v = 0 for every null vector v.
        scaled = weights / self._scales
        cosines = np.abs(scaled @ self._null) / nonzero(column_norms(scaled.T))[:, None]
        is_inestimable = (cosines > ORTHOGONALITY_TOLERANCE).any(axis=1, keepdims=True)
        return np.where(is_inestimable, np.nan, weights @ self.basis.inverse_root)

    def weights_within(self, columns: list[int]) -> Array:
        """Independent weights on these columns' coefficients that span all that is estimable."""
        null = self._null[columns]
        estimable = np.eye(len(columns))
        if null.any():
            estimable = linalg.null_space(null.T, ORTHOGONALITY_TOLERANCE).T
        return estimable * self._scales[columns]

    def span_within(self, columns: list[int]) -> Array:
        """The same as orthonormal contrasts."""
        contrasts = self.weights_within(columns) @ self.basis.inverse_root[columns]
        return orthonormal_rows(contrasts)

    def completed(self, weights: Array, columns: list[int]) -> Array:
        """Change the weights on `columns` so that each row becomes estimable, if possible."""
        completed = weights.copy()
        if self._null[columns].any():
            null_part = weights / self._scales @ self._null
            change = np.linalg.lstsq(self._null[columns].T, null_part.T, ORTHOGONALITY_TOLERANCE)[0]
            completed[:, columns] -= change.T * self._scales[columns]
        return completed
