"""Rank: which columns depend exactly on earlier ones, and a basis of the others."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import ignore_float_errors
from .linalg import (
    Array,
    column_norms,
    invert_triangle,
    log_gram_determinant,
    nonzero,
    qr_triangle,
    sum_of_squares,
)

# Without its bystanders a dependency's residual may grow, but should stay of rounding's order.
REFIT_SLACK = 10
# A column's share in a tie is rounding below the first, and beyond doubt above the second.
CANCELLED, PLAIN_SHARE = 1e-11, 1e-5
MAX_TIES = 30  # to eliminate more takes as long as to find them afresh


class Basis:
    """The columns of a matrix, taken from left to right as R's `lm` takes them.

    A column is dependent if its distance from the earlier ones is no more than rounding could
    explain: its own `noise` plus theirs, each weighted by its coefficient. Noise scales with
    its column, so units never matter.

    Attributes
    ----------
    kept, dependent : ndarray of int
    q, r, inverse : ndarray
        QR decomposition of the kept columns, and R⁻¹.
    """

    @ignore_float_errors
    def __init__(
        self, matrix: Array, noise: Array, max_rank: int, guess: Array | None = None
    ) -> None:
        """`guess` has the positions of the columns that are kept, if they are known."""
        self.matrix, self.noise = matrix, noise
        max_rank = min(max_rank, len(matrix))
        self.kept = np.flatnonzero(column_norms(matrix) > noise) if guess is None else guess
        n_sound = 0 if len(self.kept) > max_rank else self._decompose()
        if n_sound < len(self.kept) or len(self.kept) > max_rank:
            self.kept = self._sifted(n_sound, max_rank)
            self._decompose()
        self.dependent = np.delete(np.arange(len(noise)), self.kept)

    def _decompose(self) -> int:
        """Decompose the kept columns, and count those before the first that is dependent."""
        q, r = np.linalg.qr(self.matrix[:, self.kept])
        count = int(np.argmin(np.append(np.diag(r) != 0, False)))
        # Fixed signs make what is stored in this basis hold on any machine.
        signs = np.sign(np.diag(r))
        self.q, self.r = q * signs, r * signs[:, None]
        self.inverse = invert_triangle(self.r[:count, :count])
        # Column j of R⁻¹ is the regression of column j on the earlier ones, over its residual.
        is_sound = self.noise[self.kept[:count]] @ np.abs(self.inverse) < 1
        return int(np.argmin(np.append(is_sound, False)))

    def _sifted(self, n_sound: int, max_rank: int) -> Array:
        """Gram–Schmidt, twice over, from the sound columns on. It passes by the dependent."""
        directions, inverse = np.zeros((max_rank, len(self.matrix))), np.zeros((max_rank, max_rank))
        kept: list[int] = self.kept[:n_sound].tolist()
        if kept:
            directions[:n_sound] = self.q[:, :n_sound].T
            inverse[:n_sound, :n_sound] = self.inverse[:n_sound, :n_sound]
        for column in range(kept[-1] + 1 if kept else 0, len(self.noise)):
            if (rank := len(kept)) == max_rank:
                break
            earlier, target = directions[:rank], self.matrix[:, column]
            projection = earlier @ target
            residual = target - projection @ earlier
            residual -= (earlier @ residual) @ earlier
            distance = np.linalg.norm(residual)
            coefficients = inverse[:rank, :rank] @ projection
            if distance > self.noise[column] + self.noise[kept] @ np.abs(coefficients):
                directions[rank] = residual / distance
                inverse[: rank + 1, rank] = np.append(-coefficients, 1) / distance
                kept.append(column)
        return np.array(kept, dtype=int)

    @property
    def rank(self) -> int:
        return len(self.kept)

    @cached_property
    def null_vectors(self) -> Array:
        """A column v with Mv = 0 for each dependent column, exactly zero for bystanders.

        Regressing a dependent column on the earlier ones gives every one of them a coefficient,
        most of them rounding error. Those within what the noise could cause are set to zero, if
        a regression on the rest still fits exactly.
        """
        vectors = np.zeros((len(self.noise), len(self.dependent)))
        if not vectors.size:
            return vectors
        sensitivity = np.sqrt(np.cumsum(self.inverse**2, axis=1))
        for vector, column in zip(vectors.T, self.dependent, strict=True):
            vector[column] = 1
            target = self.matrix[:, column]
            count = np.searchsorted(self.kept, column)
            if count == 0 or np.linalg.norm(target) <= self.noise[column]:
                continue
            earlier = self.kept[:count]
            vector[earlier] = -self.inverse[:count, :count] @ (target @ self.q[:, :count])
            slack = self.noise @ np.abs(vector)
            needed = earlier[np.abs(vector[earlier]) > slack * sensitivity[:count, count - 1]]
            if 0 < len(needed) < count:
                q, r = np.linalg.qr(self.matrix[:, needed])
                if np.linalg.norm(target - q @ (target @ q)) <= REFIT_SLACK * slack:
                    vector[earlier] = 0
                    vector[needed] = -invert_triangle(r) @ (target @ q)
        return vectors

    def independent(self, columns: Array) -> Array | None:
        """The places of those that would be kept in this order; None unless the ties are plain.

        A tie among them falls on its last member. Elimination from the right finds each, once the
        absent columns have used up the ties that they are in.
        """
        is_plain = np.unique(columns).size == len(columns) and len(self.dependent) <= MAX_TIES
        if not is_plain:
            return None
        absent = np.delete(np.arange(len(self.noise)), columns)
        order = np.concatenate([columns, absent])
        ties = (self.null_vectors * nonzero(column_norms(self.matrix))[:, None])[order].T
        is_kept = np.ones(len(order), dtype=bool)
        while len(ties):
            ties = ties / np.abs(ties).max(axis=1, keepdims=True)
            last = np.flatnonzero(np.abs(ties).max(axis=0) > CANCELLED)[-1]
            pivot = np.argmax(np.abs(ties[:, last]))
            if abs(ties[pivot, last]) < PLAIN_SHARE:
                return None
            ties = np.delete(
                ties - np.outer(ties[:, last] / ties[pivot, last], ties[pivot]), pivot, 0
            )
            is_kept[last] = False
        return np.flatnonzero(is_kept[: len(columns)])

    @cached_property
    def is_inestimable(self) -> Array:
        """Whether each column takes part in an exact dependency."""
        return np.asarray(self.null_vectors.any(axis=1))

    @cached_property
    def coordinates(self) -> Array:
        """Every column in the orthonormal basis `q`, the dependent ones freed of rounding."""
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
        """Each column's squared length over its squared distance from the others."""
        vif = np.maximum(sum_of_squares(self.matrix.T) * sum_of_squares(self.inverse_root), 1)
        return np.where(self.is_inestimable, np.inf, vif)

    def log_gvif(self, columns: Sequence[int]) -> float:
        """ln of Fox and Monette's generalised VIF of a group of columns."""
        group = list(columns)
        if len(group) == 1 or self.is_inestimable[group].any():
            return float(np.log(self.vif[group].max()))
        alone = log_gram_determinant(self.coordinates[:, group])
        return max(0.0, alone + log_gram_determinant(self.inverse_root[group].T))

    def worst_vif(self, columns: Sequence[int]) -> float:
        """Of the most inflated combination: 1/(1 − r²), with r the first canonical correlation."""
        group = list(columns)
        if len(group) == 1 or self.is_inestimable[group].any():
            return float(self.vif[group].max())
        inflation = qr_triangle(self.coordinates[:, group]) @ self.inverse_root[group]
        return max(1.0, float(np.linalg.norm(inflation, 2)) ** 2)

    def adjusted_vif(self, columns: Sequence[int]) -> float:
        """GVIF^(1/df), the square of the adjusted GVIF, which compares with a VIF threshold."""
        if len(columns) == 1:
            return float(self.vif[columns[0]])
        return float(np.exp(self.log_gvif(columns) / len(columns)))
