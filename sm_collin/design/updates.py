"""What dropping columns does to a least-squares fit, from a root L of (X'X)⁻¹."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from .linalg import Array, qr_triangle, sum_of_squares


def drop_column_in_place(root: Array, column: int) -> Array:
    """Overwrite L, where LL' = (X'X)⁻¹, with the L of the model without column j.

    Returns s = (X'X)⁻¹eⱼ/(X'X)⁻¹ⱼⱼ. The coefficients b of the larger model become b − s·bⱼ, and
    row j of L becomes zero. L must be in C order, or BLAS would update a copy.
    """
    row = root[column].copy()
    share = blas.dgemv(1.0, root.T, row, trans=1)
    share /= share[column]
    # Not `dger`, which wakes SciPy's threads for a small L. They then wait on NumPy's.
    blas.dgemm(-1.0, row[:, None], share[None], 1.0, root.T, overwrite_c=True)
    return np.asarray(share)


def drop_column(roots: Array, columns: Array) -> tuple[Array, Array]:
    """The new L and the s of `drop_column_in_place`, for a stack of L with a column for each."""
    position = np.asarray(columns)[..., None, None]
    row = np.take_along_axis(roots, position, axis=-2)
    share = roots @ row.swapaxes(-1, -2) / sum_of_squares(row)[..., None]
    # Exactly 1, so that the column's row cancels to exactly zero.
    np.put_along_axis(share, position, 1.0, axis=-2)
    return roots - share * row, share[..., 0]


def rss_increase(rows: Array, params: Array) -> float:
    """The rise in the RSS without some columns: b'(LL')⁻¹b, for their `params` and `rows` of L.

    `params` may have a column for each of several responses, whose rises are added up.
    """
    return float(sum_of_squares(np.linalg.solve(qr_triangle(rows.T).T, params)).sum())
