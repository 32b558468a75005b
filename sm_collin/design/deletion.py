"""What leaving out one row, or one cluster, does to a least-squares fit.

Nothing is refitted. With the residual e and the leverage h, a row's error of prediction from the
others is e/(1 − h), and the RSS without it is RSS − e²/(1 − h) (Belsley, Kuh and Welsch 1980).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..errors import ignore_float_errors
from .covariance.whitening import Whitener
from .design import Design
from .linalg import Array, Numbers, residualize, sum_of_squares

# 1 − h is known to about this, so a row with less has leverage 1.
LEVERAGE_TOLERANCE = 1e-10
# A difference this much smaller than its terms is computed again without subtracting.
DELICATE = 1e-5
BASIS_ROUNDING = 1e-13  # the least error that is assumed of a unit vector projected off Q
ANCHOR_LEVERAGE = 0.9  # a series' first row with more fixes the intercept almost alone
JITTER = 1e-14  # keeps the system of a cluster that cannot be predicted from being singular


class Deletion:
    """Leverages and residuals, in the form in which the formulas of OLS hold.

    Parameters
    ----------
    q, residuals : ndarray
        An orthonormal basis of the whitened columns, and the whitened residuals.
    design : Design
        Says how much of them is rounding error.
    whitener : Whitener, optional
        If given, observations are deleted; otherwise whitened rows are.

    Attributes
    ----------
    q, residuals : ndarray
        A row for each thing deleted.
    leverage, one_minus_h : ndarray
        h and 1 − h. The latter is exactly 0 for a row that the fit must pass through.
    rss_without : ndarray
        The residual sum of squares of the fit without each row.
    """

    @ignore_float_errors
    def __init__(
        self, q: Array, residuals: Array, design: Design, whitener: Whitener | None = None
    ) -> None:
        whitener = whitener or Whitener(len(q))
        df_resid = design.nobs - q.shape[1]
        rss = float(sum_of_squares(residuals))
        if df_resid == 0 or rss <= design.rss_noise:
            residuals, rss = np.zeros_like(residuals), 0.0
        self.q = whitener.per_observation(q)
        self.residuals = whitener.per_observation(residuals).copy()
        self.leverage = np.minimum(sum_of_squares(self.q), 1)
        self.one_minus_h = 1 - self.leverage
        self.rss_without = rss - self.residuals**2 / self.one_minus_h

        is_delicate = (self.one_minus_h < DELICATE) | (self.rss_without < DELICATE * rss)
        if df_resid == 0:  # the fit passes through every row
            self.one_minus_h[is_delicate] = 0
            self.rss_without[is_delicate] = 0
        else:
            self._recompute(np.flatnonzero(is_delicate), q, residuals, design, whitener)
        self.leverage[self.one_minus_h == 0] = 1
        self.rss_without[self.rss_without <= design.rss_noise] = 0

    def _recompute(
        self, delicate: Array, q: Array, residuals: Array, design: Design, whitener: Whitener
    ) -> None:
        """Compute 1 − h and the RSS without each delicate row as sums of squares.

        To delete a row is to add its indicator to the model. If d is that indicator residualised
        on Q, then 1 − h = d'd, and the new residuals are e − d·(d'e)/(d'd).
        """
        basis = design.basis
        noise = np.max(basis.noise[basis.kept] @ abs(basis.inverse), initial=BASIS_ROUNDING)
        batch = max(q.shape[1], 1)  # so that the indicators take no more memory than Q
        for start in range(0, len(delicate), batch):
            rows = delicate[start : start + batch]
            # The second pass takes out the first one's rounding.
            d = residualize(residualize(whitener.indicators(rows), q), q)
            d[:, sum_of_squares(d.T) <= noise**2] = 0
            self.one_minus_h[rows] = sum_of_squares(d.T)
            self.residuals[rows] = residuals @ d
            coefficients = np.nan_to_num(self.residuals[rows] / self.one_minus_h[rows])
            self.rss_without[rows] = sum_of_squares((residuals[:, None] - d * coefficients).T)

    @property
    @ignore_float_errors
    def deleted_residuals(self) -> Array:
        """Errors of predicting each row from the others; NaN at leverage 1."""
        return self.residuals / self.one_minus_h


def anchor_rows(q: Array, whitener: Whitener) -> Array:
    """The whitened rows that PRESS leaves out, given the whitened orthonormal basis.

    Near a unit root, whitening turns all rows but a series' first into differences. That row alone
    then tells the series' level. No other can predict it, and its error would swamp the sum.
    """
    starts = whitener.series_starts
    return starts[sum_of_squares(q[starts]) > ANCHOR_LEVERAGE]


def members_by_size(clusters: Array) -> list[Array]:
    """For each size that clusters have, a matrix with each such cluster's rows."""
    order = np.argsort(clusters, kind="stable")
    sizes = np.bincount(clusters)
    starts = np.cumsum(sizes) - sizes
    return [order[starts[sizes == size, None] + np.arange(size)] for size in set(sizes) - {0}]


class ClusterHatBlocks:
    """The clusters' blocks of a hat matrix Q·diag(weights)·Q'.

    A cluster's errors of prediction from the others are (I − H_gg)⁻¹e_g, which for a single row is
    e/(1 − h).
    """

    def __init__(self, q: Array, clusters: Array) -> None:
        # Clusters of one size are stacked, so that NumPy solves their systems in one call.
        self._members = members_by_size(clusters)
        self._stacks = [q.take(members, axis=0) for members in self._members]
        # For more rows than columns, Woodbury's identity leaves a system of the smaller size.
        stacks = self._stacks
        self._grams = [z.swapaxes(1, 2) @ z if z.shape[1] > z.shape[2] else None for z in stacks]

    def hat(self, weights: Numbers, values: Array) -> Array:
        """H_gg times each cluster's values."""
        result = np.empty(len(values))
        for members, z in zip(self._members, self._stacks, strict=True):
            totals = weights * (values[members][:, None] @ z)
            result[members] = (z @ totals.swapaxes(1, 2))[..., 0]
        return result

    def solve(self, weights: Numbers, values: Array) -> Array:
        """(I − H_gg)⁻¹ times each cluster's values; meaningless where not `is_predictable`."""
        result = np.empty(len(values))
        for members, z, gram in zip(self._members, self._stacks, self._grams, strict=True):
            own = values[members][..., None]
            if gram is None:
                own = _solve_identity_minus(z * weights @ z.swapaxes(1, 2), own)
            else:
                totals = _solve_identity_minus(gram * weights, z.swapaxes(1, 2) @ own)
                # (I − ZWZ')⁻¹ = I + ZW(I − Z'ZW)⁻¹Z'
                own = own + z @ (np.reshape(weights, (-1, 1)) * totals)
            result[members] = own[..., 0]
        return result

    @cached_property
    def is_predictable(self) -> Array:
        """For each row, whether least squares on the other clusters can predict its cluster."""
        result = np.ones(sum(members.size for members in self._members), dtype=bool)
        for members, z in zip(self._members, self._stacks, strict=True):
            # That fails if H_gg has an eigenvalue of 1. The trace bounds the eigenvalues, which
            # spares most clusters the SVD.
            doubtful = np.flatnonzero(sum_of_squares(z).sum(axis=1) > 1 - LEVERAGE_TOLERANCE)
            largest = np.linalg.svd(z[doubtful], compute_uv=False)[:, 0] ** 2
            result[members[doubtful[largest > 1 - LEVERAGE_TOLERANCE]]] = False
        return result


def _solve_identity_minus(hat: Array, values: Array) -> Array:
    return np.linalg.solve((1 + JITTER) * np.eye(hat.shape[1]) - hat, values)


def row_variances(kind: str, q: Array, residuals: Array, df_resid: float) -> Array:
    """Each row's estimate of its own variance, by HC0 to HC3 (MacKinnon and White 1985).

    With the residual e and the leverage h, they are e², e²·n/df, e²/(1 − h) and e²/(1 − h)².
    """
    if kind in ("HC0", "HC1"):
        return residuals**2 * (len(q) / df_resid if kind == "HC1" else 1)
    one_minus_h = 1 - sum_of_squares(q)
    power = 1 if kind == "HC2" else 2
    own = residuals**2 / np.maximum(one_minus_h, LEVERAGE_TOLERANCE) ** power
    # At leverage 1 that is 0/0, and the pooled variance stands in.
    return np.where(one_minus_h > LEVERAGE_TOLERANCE, own, sum_of_squares(residuals) / df_resid)
