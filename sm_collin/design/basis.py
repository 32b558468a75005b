"""Numerical rank: which columns depend exactly on earlier ones, and a basis of the others.

There is no global tolerance. Each column comes with its `noise`, the length by which rounding may
have moved it, and a dependency is exact if the noise of its members can explain its residual.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import ignore_float_errors
from . import linalg
from .linalg import Array

# Refitted on its true members alone, a dependency's residual may be this many times its noise.
REFIT_SLACK = 10
# A column's relative weight in a dependency is rounding below the first, and sure above the second.
ROUNDING_WEIGHT = 1e-11
SURE_WEIGHT = 1e-5
LARGE_TRIANGLE = 100  # a smaller matrix is decomposed as fast as it is examined
MAX_DEPENDENCIES = 30  # to eliminate more dependencies takes as long as to find them afresh


class Basis:
    """An orthonormal basis of a matrix M, whose columns are taken in order, as by R's `lm`.

    A column is dependent if its distance from the earlier ones is no more than rounding could
    explain: its own `noise` plus theirs, each weighted by its coefficient. Noise scales with
    its column, so units never matter.

    Attributes
    ----------
    lengths : ndarray
        Of the columns.
    kept, dependent : ndarray of int
        The positions of the independent columns, and of the others.
    q, r, inverse : ndarray
        QR decomposition of the kept columns, and R⁻¹.
    """

    @ignore_float_errors
    def __init__(
        self, matrix: Array, noise: Array, max_rank: int, guess: Array | None = None
    ) -> None:
        """`guess` has the positions of the columns that are kept, if they are known."""
        self.matrix, self.noise = matrix, noise
        self.lengths = linalg.column_norms(matrix)
        max_rank = min(max_rank, len(matrix))
        self.kept = np.flatnonzero(self.lengths > noise) if guess is None else guess
        # Most designs have full rank, which one QR decomposition confirms.
        is_too_wide = len(self.kept) > max_rank
        n_independent = 0 if is_too_wide else self._decompose()
        if n_independent < len(self.kept):
            self.kept = self._gram_schmidt(n_independent, max_rank)
            self._decompose()
        self.rank = len(self.kept)
        self.dependent = np.delete(np.arange(len(noise)), self.kept)

    def _decompose(self) -> int:
        """Decompose the kept columns, and count those before the first that is dependent."""
        q, r = _qr(self.matrix[:, self.kept])
        count = _count_leading(np.diag(r) != 0)  # only so much of R can be inverted
        # Fixed signs make what is stored in this basis hold on any machine.
        signs = np.sign(np.diag(r))
        self.q, self.r = q * signs, r * signs[:, None]
        self.inverse = linalg.invert_triangle(self.r[:count, :count])
        # Column j of R⁻¹ is the regression of column j on the earlier ones, over its residual.
        noise_over_residual = self.noise[self.kept[:count]] @ np.abs(self.inverse)
        return _count_leading(noise_over_residual < 1)

    def _gram_schmidt(self, n_known: int, max_rank: int) -> Array:
        """Find the independent columns one by one, given that the first `n_known` kept ones are.

        Unlike Householder's QR, Gram–Schmidt can skip a dependent column, whose residual would
        add a direction that is only rounding error.
        """
        directions = np.zeros((max_rank, len(self.matrix)))  # Q'
        inverse = np.zeros((max_rank, max_rank))  # R⁻¹
        kept: list[int] = self.kept[:n_known].tolist()
        if kept:
            directions[:n_known] = self.q[:, :n_known].T
            inverse[:n_known, :n_known] = self.inverse[:n_known, :n_known]
        first = kept[-1] + 1 if kept else 0
        for column in range(first, len(self.noise)):
            rank = len(kept)
            if rank == max_rank:
                break
            earlier = directions[:rank]
            target = self.matrix[:, column]
            projection = earlier @ target
            residual = target - projection @ earlier
            residual -= (earlier @ residual) @ earlier  # a second pass restores orthogonality
            distance = np.linalg.norm(residual)
            coefficients = inverse[:rank, :rank] @ projection
            if distance > self.noise[column] + self.noise[kept] @ np.abs(coefficients):
                directions[rank] = residual / distance
                inverse[: rank + 1, rank] = np.append(-coefficients, 1) / distance
                kept.append(column)
        return np.array(kept, dtype=int)

    @cached_property
    def null_vectors(self) -> Array:
        """A column v with Mv = 0 for each dependent column, exactly zero outside its dependency.

        Regressing a dependent column on the earlier ones gives every one of them a coefficient,
        most of them rounding error. Those within what the noise could cause are set to zero, if
        a regression on the rest still fits exactly.
        """
        vectors = np.zeros((len(self.noise), len(self.dependent)))
        if not vectors.size:
            return vectors
        # Entry (i, k): how far a unit of noise can move coefficient i in a regression on the first
        # k + 1 kept columns.
        sensitivity = np.sqrt(np.cumsum(self.inverse**2, axis=1))
        for vector, column in zip(vectors.T, self.dependent, strict=True):
            vector[column] = 1
            target = self.matrix[:, column]
            count = np.searchsorted(self.kept, column)
            if count == 0 or np.linalg.norm(target) <= self.noise[column]:
                continue  # a column of zeros is a dependency by itself
            earlier = self.kept[:count]
            vector[earlier] = -self.inverse[:count, :count] @ (target @ self.q[:, :count])
            slack = self.noise @ np.abs(vector)
            needed = earlier[np.abs(vector[earlier]) > slack * sensitivity[:count, count - 1]]
            if 0 < len(needed) < count:
                q, r = np.linalg.qr(self.matrix[:, needed])
                if np.linalg.norm(linalg.residualize(target, q)) <= REFIT_SLACK * slack:
                    vector[earlier] = 0
                    vector[needed] = -linalg.invert_triangle(r) @ (target @ q)
        return vectors

    def independent(self, columns: Array) -> Array | None:
        """The positions within `columns` of those that a basis of them, in this order, would keep.

        This spares a new decomposition, by Gaussian elimination on the known dependencies. Each
        makes its last member dependent. The absent columns are put last, so that they use up the
        dependencies that they are in. The result is None if that would be slow or doubtful.
        """
        has_repeats = np.unique(columns).size < len(columns)
        if has_repeats or len(self.dependent) > MAX_DEPENDENCIES:
            return None
        absent = np.delete(np.arange(len(self.noise)), columns)
        order = np.concatenate([columns, absent])
        # A row for each dependency, with weights on columns of unit length so that they compare.
        weights = (self.null_vectors * linalg.nonzero(self.lengths)[:, None])[order].T
        is_kept = np.ones(len(order), dtype=bool)
        while len(weights):
            weights = weights / np.abs(weights).max(axis=1, keepdims=True)
            last = np.flatnonzero(np.abs(weights).max(axis=0) > ROUNDING_WEIGHT)[-1]
            pivot = np.argmax(np.abs(weights[:, last]))
            if abs(weights[pivot, last]) < SURE_WEIGHT:
                return None
            multiples = weights[:, last] / weights[pivot, last]
            weights = np.delete(weights - np.outer(multiples, weights[pivot]), pivot, axis=0)
            is_kept[last] = False
        return np.flatnonzero(is_kept[: len(columns)])

    @cached_property
    def is_inestimable(self) -> Array:
        """Whether each column takes part in an exact dependency."""
        return np.asarray(self.null_vectors.any(axis=1))

    @cached_property
    def coordinates(self) -> Array:
        """Q'M. Dependent columns are rebuilt from the kept ones, which removes their rounding."""
        coordinates = np.empty((self.rank, len(self.noise)))
        coordinates[:, self.kept] = self.r
        coordinates[:, self.dependent] = -self.r @ self.null_vectors[self.kept]
        return coordinates

    @cached_property
    def inverse_root(self) -> Array:
        """L such that LL' is a generalised inverse of M'M; dependent columns get zero rows."""
        root = np.zeros((len(self.noise), self.rank))
        root[self.kept] = self.inverse
        return root

    @cached_property
    def vif(self) -> Array:
        """Each column's VIF: its squared length over its squared distance from the others."""
        squares = linalg.sum_of_squares(self.matrix.T)
        vif = np.maximum(squares * linalg.sum_of_squares(self.inverse_root), 1)
        return np.where(self.is_inestimable, np.inf, vif)

    def log_gvif(self, columns: Sequence[int]) -> float:
        """The logarithm of the generalised VIF of a group of columns."""
        group = list(columns)
        if len(group) == 1 or self.is_inestimable[group].any():
            return float(np.log(self.vif[group].max()))
        return max(0.0, log_gvif_of(self.coordinates[:, group], self.inverse_root[group]))

    def worst_vif(self, columns: Sequence[int]) -> float:
        """The largest VIF of any combination of a group of columns.

        It is 1/(1 − r²), for the first canonical correlation r of the group with the other columns.
        """
        group = list(columns)
        if len(group) == 1 or self.is_inestimable[group].any():
            return float(self.vif[group].max())
        inflation = linalg.qr_triangle(self.coordinates[:, group]) @ self.inverse_root[group]
        return max(1.0, float(np.linalg.norm(inflation, 2)) ** 2)

    def adjusted_vif(self, columns: Sequence[int]) -> float:
        """GVIF^(1/df), the square of the adjusted GVIF, which compares with a VIF threshold."""
        if len(columns) == 1:
            return float(self.vif[columns[0]])
        return float(np.exp(self.log_gvif(columns) / len(columns)))


def log_gvif_of(columns: Array, root: Array) -> float:
    """ln GVIF of some columns of M, given their rows of L (Fox and Monette 1992).

    With A = M'M and the group g, GVIF = det(A_gg)·det((A⁻¹)_gg).
    """
    return linalg.log_gram_determinant(columns) + linalg.log_gram_determinant(root.T)


def orthonormal_rows(rows: Array) -> Array:
    """Orthonormal rows that span these."""
    return Basis(rows.T, np.zeros(len(rows)), len(rows)).q.T


def _qr(matrix: Array) -> tuple[Array, Array]:
    """The QR decomposition. A design's own factor is often triangular, but for rows of zeros."""
    rows = np.flatnonzero(matrix.any(axis=1))
    width = matrix.shape[1]
    if width < LARGE_TRIANGLE or len(rows) != width or np.tril(matrix[rows], -1).any():
        return np.linalg.qr(matrix)
    q = np.zeros(matrix.shape)
    q[rows, np.arange(width)] = 1
    return q, matrix[rows]


def _count_leading(holds: Array) -> int:
    """How many entries come before the first that is False."""
    return int(np.argmin(np.append(holds, False)))
