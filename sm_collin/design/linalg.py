"""Small linear algebra that NumPy leaves to its callers, and the array types of the package."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, eigsh

Array = NDArray[Any]
Numbers: TypeAlias = Any  # a number or an array of them, which broadcast
Distribution: TypeAlias = Any  # one of scipy.stats, whose classes are private
EPS = float(np.finfo(float).eps)
MODERATE_VIF = 4.0  # the VIF at which an interval is twice as wide
VIF_TOLERANCE = 1e-9  # VIFs this close are equal but for rounding
# An ordinary SVD loses log10(s₁/sₚ) digits of the smallest value. Jacobi's slower method can do
# better, but only for columns of unlike lengths.
SVD_CONDITION_LIMIT = 1e5
UNLIKE_LENGTHS = 10.0
LANCZOS_TOLERANCE = 1e-8  # on the residual; the error of the eigenvalue is about its square
HALVED_FROM = 200  # LU does not know of the zeros; halving a larger triangle spares most of them
TILE_ROWS = 400  # in each of the small products that `gram_of` adds up
TILED_WIDTH = 48  # beyond this BLAS's symmetric product is the faster
CACHED_ROWS = 2000  # a block of so many rows, and a few results of its size, stay in the cache


def row_blocks(count: int, rows_each: int = 1) -> Iterator[slice]:
    """Slices of `count` items, for elementwise work that would otherwise wait for memory.

    An item, such as a cluster, may stand for `rows_each` rows.
    """
    size = max(CACHED_ROWS // rows_each, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def sum_of_squares(matrix: Array) -> Array:
    """Sums of squares along the last axis, without a temporary of the matrix's size."""
    return np.einsum("...i,...i->...", matrix, matrix)


def column_norms(matrix: Array) -> Array:
    """Euclidean length of each column."""
    return np.sqrt(sum_of_squares(matrix.T))


def gram_of(block: Array) -> Array:
    """Z'Z. For few columns, general products of small tiles beat BLAS's symmetric one, up to 4×."""
    n_rows, width = block.shape
    if not 1 < width <= TILED_WIDTH or n_rows < TILE_ROWS:
        return block.T @ block
    tiled = n_rows - n_rows % TILE_ROWS
    tiles = block[:tiled].reshape(-1, TILE_ROWS, width)
    gram = block[tiled:].T @ block[tiled:]
    # Leaving the first column out of one side keeps NumPy from choosing the symmetric product.
    gram[1:] += (tiles[:, :, 1:].swapaxes(1, 2) @ tiles).sum(axis=0)
    gram[0] = np.append(block[:, 0] @ block[:, 0], gram[1:, 0])
    return gram


def residualize(values: Array, q: Array) -> Array:
    """The residuals of `values` from their regression on the orthonormal columns of `q`."""
    return values - q @ (q.T @ values)


def nonzero(scale: Array) -> Array:
    """A scale that is safe to divide by: columns of zeros stay as they are."""
    return np.where(scale > 0, scale, 1.0)


def qr_triangle(matrix: Array) -> Array:
    """The R of a QR decomposition, of one matrix or of a stack."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def invert_triangle(upper: Array) -> Array:
    """Inverse of an upper triangular matrix.

    LU finds nothing to pivot on here, so this is back substitution. It avoids SciPy because
    the wheels of NumPy and SciPy have a BLAS each, whose threads stall one another.
    """
    if upper.ndim > 2 or len(upper) <= HALVED_FROM:
        return np.linalg.inv(upper)
    # The inverse of [[A, B], [0, C]] is [[A⁻¹, −A⁻¹BC⁻¹], [0, C⁻¹]].
    half = len(upper) // 2
    a, b, c = upper[:half, :half], upper[:half, half:], upper[half:, half:]
    c_inverse = invert_triangle(c)
    inverse = np.zeros_like(upper)
    inverse[:half, :half] = invert_triangle(a)
    inverse[:half, half:] = -np.linalg.solve(a, b @ c_inverse)
    inverse[half:, half:] = c_inverse
    return inverse


def log_gram_determinant(matrix: Array) -> float:
    """ln det(M'M) of a matrix with independent columns."""
    return 2 * float(np.log(np.abs(np.diag(qr_triangle(matrix)))).sum())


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
    values, left, right, work, _, _ = lapack.dgejsv(
        matrix.T if is_wide else matrix, joba=2, jobr=0, jobp=0
    )
    values = values * (work[0] / work[1])  # LAPACK has scaled them against overflow
    return (right, values, left) if is_wide else (left, values, right)


def largest_singular_value(matrix: Array) -> float:
    """The 2-norm by Lanczos' method, which takes some hundred products with vectors, and no SVD."""
    start = np.cos(np.arange(matrix.shape[1]))  # without a pattern, and without a random state
    gram = LinearOperator((len(start),) * 2, lambda v: matrix.T @ (matrix @ v), dtype=float)
    (value,) = eigsh(gram, 1, v0=start, tol=LANCZOS_TOLERANCE, return_eigenvectors=False)
    return float(np.sqrt(value))


def drop_column_in_place(root: Array, column: int) -> Array:
    """Overwrite L, where LL' = (X'X)⁻¹, with the L of the model without column j.

    Returns s = (X'X)⁻¹eⱼ/(X'X)⁻¹ⱼⱼ. The coefficients b of the larger model become b − s·bⱼ, and
    row j of L becomes zero. L must be in C order, or BLAS would update a copy.
    """
    row = root[column].copy()
    share = blas.dgemv(1.0, root.T, row, trans=1)
    share /= share[column]
    blas.dger(-1.0, row, share, a=root.T, overwrite_a=True)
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
    """The rise in the RSS without some columns: b'(LL')⁻¹b, for their `params` and `rows` of L."""
    return float(sum_of_squares(np.linalg.solve(qr_triangle(rows.T).T, params)))


def weighted_gram(q: Array, scale: Array) -> Array:
    """Σ scaleᵢ²·qᵢqᵢ', without a copy of Q."""
    gram = np.zeros((q.shape[1],) * 2)
    for rows in row_blocks(len(q)):
        gram += gram_of(q[rows] * scale[rows, None])
    return gram
