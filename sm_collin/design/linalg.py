"""Small linear algebra that NumPy leaves to its callers, and the array types of the package."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Numbers: TypeAlias = Any  # a number or an array of them, which broadcast
Distribution: TypeAlias = Any  # one of scipy.stats, whose classes are private
EPS = float(np.finfo(float).eps)
MODERATE_VIF = 4.0  # the VIF at which an interval is twice as wide
VIF_TOLERANCE = 1e-9  # VIFs this close are equal but for rounding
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


def product_or_zero(left: Array, right: Array, tolerance: float) -> Array:
    """The matrix product, with zero where a sum is this much smaller than its terms."""
    product = left @ right
    return product * (abs(product) > tolerance * (abs(left) @ abs(right)))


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


def weighted_gram(q: Array, scale: Array) -> Array:
    """Σ scaleᵢ²·qᵢqᵢ', without a copy of Q."""
    gram = np.zeros((q.shape[1],) * 2)
    for rows in row_blocks(len(q)):
        gram += gram_of(q[rows] * scale[rows, None])
    return gram
