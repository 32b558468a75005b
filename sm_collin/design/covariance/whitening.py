"""Error covariances σ²V, each as the map W with W'W = V⁻¹.

Generalised least squares on X and y is ordinary least squares on the whitened WX and Wy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...storage import Stored
from ..linalg import Array, column_norms, nonzero, residualize, sum_of_squares


def scale_rows(x: Array, scale: Array) -> Array:
    """Multiply each row of a vector or matrix by a number of its own."""
    return (x.T * scale).T


@dataclass(eq=False)
class Whitener(Stored):
    """Independent errors of equal variance, and the interface of the other covariances."""

    n_rows: int

    mixes_rows = False  # whether a whitened row depends on other rows than its own
    is_estimated = False  # whether V has a parameter that came from these data

    @property
    def nobs(self) -> int:
        """The n of the degrees of freedom."""
        return self.n_rows

    @property
    def observed(self) -> slice:
        """The rows that have a whitened row of their own."""
        return slice(None)

    @property
    def log_det(self) -> float:
        """ln det V."""
        return 0.0

    def describe(self) -> str:
        """The covariance in words, which summaries print after the number of rows."""
        return "unweighted"

    def whiten(self, x: Array) -> Array:
        """W x."""
        return x

    def transpose(self, x: Array) -> Array:
        """W' x."""
        return self.whiten(x)

    def colour(self, x: Array) -> Array:
        """A vector that whitens to x. Only correlated errors need this."""
        raise NotImplementedError

    def precisions(self) -> Array:
        """The diagonal of V⁻¹."""
        return np.ones(self.n_rows)

    def inverse_variances(self) -> Array:
        """For each whitened row, 1 over V's diagonal: the weight that whitening has given it."""
        return np.ones(self.nobs) if self.mixes_rows else self.precisions()

    @property
    def series_starts(self) -> Array:
        """The whitened rows that begin an AR(1) series, and so have no row to be compared with."""
        return np.array([], dtype=int)

    def per_observation(self, whitened: Array) -> Array:
        """The part of whitened columns that goes when an observation is deleted, row by row.

        To delete observation i is to add its whitened indicator Weᵢ to the model. Row i of the
        result is the columns' component along that indicator. With these rows in place of the
        whitened ones, every deletion formula of OLS holds.
        """
        if not self.mixes_rows:
            return whitened
        scale = 1 / nonzero(np.sqrt(self.precisions()))
        return scale_rows(self.transpose(whitened), scale)[self.observed]

    def indicators(self, rows: Array) -> Array:
        """The whitened indicator column of each given observation, at unit length."""
        columns = np.zeros((self.n_rows, len(rows)))
        positions = np.arange(self.n_rows)[self.observed][rows]
        columns[positions, np.arange(len(rows))] = 1
        whitened = self.whiten(columns)
        return whitened / nonzero(column_norms(whitened))

    def without(self, rows: Array) -> Whitener:
        """The covariance of the other observations."""
        if self.mixes_rows:
            return Deleted(self.n_rows, self, np.linalg.qr(self.indicators(rows))[0])
        weights = self.precisions().copy()
        weights[rows] = 0
        return Weights(self.n_rows, weights)


@dataclass(eq=False)
class Weights(Whitener):
    """Independent errors with variances σ²/w. Rows of weight zero do not count."""

    weights: Array

    @property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.weights))

    @property
    def log_det(self) -> float:
        return -float(np.log(self.weights[self.weights > 0]).sum())

    def describe(self) -> str:
        return f"with weights from {self.weights.min():g} to {self.weights.max():g}"

    def whiten(self, x: Array) -> Array:
        return scale_rows(x, np.sqrt(self.weights))

    def precisions(self) -> Array:
        return self.weights


@dataclass(eq=False)
class Dense(Whitener):
    """Any V, given as the inverse of its lower Cholesky factor."""

    matrix: Array

    mixes_rows = True

    @property
    def log_det(self) -> float:
        return -2 * float(np.log(np.diag(self.matrix)).sum())

    def describe(self) -> str:
        return "with the covariance matrix sigma"

    def whiten(self, x: Array) -> Array:
        return self.matrix @ x

    def transpose(self, x: Array) -> Array:
        return self.matrix.T @ x

    def colour(self, x: Array) -> Array:
        return linalg.solve_triangular(self.matrix, x, lower=True)

    def precisions(self) -> Array:
        return column_norms(self.matrix) ** 2

    def inverse_variances(self) -> Array:
        return 1 / sum_of_squares(self.colour(np.eye(self.n_rows)))


@dataclass(eq=False)
class ConditionalAR(Whitener, stored_as="Conditional"):
    """GLSAR's autoregression, which conditions on the first `len(rho)` rows."""

    rho: Array
    is_estimated: bool = False

    mixes_rows = True

    @property
    def nobs(self) -> int:
        return self.n_rows - len(self.rho)

    @property
    def observed(self) -> slice:
        return slice(len(self.rho), None)

    def describe(self) -> str:
        values = ", ".join(f"{value:.3g}" for value in self.rho)
        return f"with AR({len(self.rho)}) errors, rho = {values}"

    def _lags(self) -> list[tuple[float, slice]]:
        """The terms of xₜ − Σ rhoₖ·xₜ₋ₖ: each lag's weight, and the rows that it applies to."""
        order = len(self.rho)
        weights = enumerate([1.0, *-self.rho])
        return [(weight, slice(order - lag, self.n_rows - lag)) for lag, weight in weights]

    def whiten(self, x: Array) -> Array:
        return np.asarray(sum(weight * x[rows] for weight, rows in self._lags()))

    def transpose(self, x: Array) -> Array:
        result = np.zeros((self.n_rows, *x.shape[1:]))
        for weight, rows in self._lags():
            result[rows] += weight * x
        return result

    def colour(self, x: Array) -> Array:
        # Run the autoregression forwards, from zeros in the rows that it conditions on.
        bands = np.repeat(np.append(1, -self.rho)[:, None], self.n_rows, axis=1)
        return linalg.solve_banded((len(self.rho), 0), bands, np.pad(x, (len(self.rho), 0)))

    def precisions(self) -> Array:
        result = np.zeros(self.n_rows)
        for weight, rows in self._lags():
            result[rows] += weight**2
        return result


@dataclass(eq=False)
class Deleted(Whitener):
    """Correlated errors with some observations deleted, by projecting their indicators out.

    Serves only to factor what is left, which does not ask for `transpose` or `precisions`.
    """

    whole: Whitener
    directions: Array

    mixes_rows = True

    @property
    def nobs(self) -> int:
        return self.whole.nobs - self.directions.shape[1]

    def whiten(self, x: Array) -> Array:
        return residualize(self.whole.whiten(x), self.directions)


@dataclass(eq=False)
class RowSubset(Whitener):
    """Some of the whitened rows, which are independent of the others."""

    whole: Whitener
    rows: Array

    mixes_rows = True

    @property
    def nobs(self) -> int:
        return len(self.rows)

    def whiten(self, x: Array) -> Array:
        return self.whole.whiten(x)[self.rows]
