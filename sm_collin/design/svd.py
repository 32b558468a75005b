"""Singular values that keep their digits whatever the columns' units, and the largest alone."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from .linalg import Array, column_norms

# An ordinary SVD loses log10(s₁/sₚ) digits of the smallest value. Jacobi's slower method can do
# better, but only for columns of unlike lengths.
SVD_CONDITION_LIMIT = 1e5
UNLIKE_LENGTHS = 10.0
LANCZOS_TOLERANCE = 1e-8  # on the residual; the error of the eigenvalue is about its square


def _are_accurate(values: Array, matrix: Array) -> bool:
    """Whether an ordinary SVD has given these singular values as well as any method could."""
    if not values.size or values[0] < SVD_CONDITION_LIMIT * values[-1]:
        return True
    sizes = column_norms(matrix)
    return bool(sizes.max() < UNLIKE_LENGTHS * sizes[sizes > 0].min())


def graded_singular_values(matrix: Array) -> Array:
    """The s of `graded_svd`, in a third of its time."""
    values = np.linalg.svd(matrix, compute_uv=False)
    return values if _are_accurate(values, matrix) else graded_svd(matrix)[1]


def graded_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s and V of a matrix with independent rows, accurate whatever its columns' units."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    if _are_accurate(values, matrix):
        return left, values, right.T
    # Only Jacobi's method keeps the small singular values of badly scaled columns.
    is_wide = matrix.shape[0] < matrix.shape[1]  # `dgejsv` takes only tall matrices
    tall = matrix.T if is_wide else matrix
    values, left, right, work, _, _ = lapack.dgejsv(tall, joba=2, jobr=0, jobp=0)
    values = values * (work[0] / work[1])  # LAPACK has scaled them against overflow
    return (right, values, left) if is_wide else (left, values, right)


def largest_singular_value(matrix: Array) -> float:
    """The 2-norm by Lanczos' method, which takes some hundred products with vectors, and no SVD."""
    start = np.cos(np.arange(matrix.shape[1]))  # without a pattern, and without a random state
    gram = LinearOperator((len(start),) * 2, lambda v: matrix.T @ (matrix @ v), dtype=float)
    (value,) = eigsh(gram, 1, v0=start, tol=LANCZOS_TOLERANCE, return_eigenvectors=False)
    return float(np.sqrt(value))
