"""Robust inference for few clusters or rows (Bell and McCaffrey 2002; Pustejovsky and Tipton 2018)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats

from ...arguments import pluralize
from ...design.covariance.sandwich import LEVERAGE_TOLERANCE, weighted_gram
from ...design.deletion import members_by_size
from ...design.linalg import Array, row_blocks, sum_of_squares
from ...design.regression import Regression
from ...errors import ignore_float_errors
from .estimates import Estimates, Inference, Region, Sample, Test

# Clusters of one size, stacked so that CR2 needs no loop over them.

# Makes a cluster's Gram matrix positive definite, and is too little to count as room.
JITTER = LEVERAGE_TOLERANCE / 100
# Up to this size of a hat block H, the series for (I − H)^(−1/2) gains two digits a term, and
# is ten times as fast as an eigendecomposition.
SMALL_LEVERAGE = 0.01
SERIES = (1, 1 / 2, 3 / 8, 5 / 16, 35 / 128)


def product(left: Array, right: Array) -> Array:
    """Of two stacks of matrices. `@` is slow for stacks of single rows."""
    return np.einsum("gij,gjk->gik", left, right) if left.shape[1] == 1 else left @ right


class Stack:
    """Clusters with equally many rows; the first axis runs over the clusters.

    Attributes
    ----------
    q : ndarray
    copies : ndarray
        How many times each cluster occurs.
    adjustment : ndarray
        A, the pseudo-inverse square root of I − QQ'.
    adjusted : ndarray
        A times the residuals.
    inflation : ndarray
        At least the largest eigenvalue of A².
    hidden : ndarray
        A row for each direction of the effects along which a cluster's residuals must be zero.
    """

    def __init__(self, q: Array, residuals: Array, freq_weights: Array) -> None:
        self.q, self.freq_weights = q, freq_weights
        hat = product(q, q.swapaxes(1, 2))
        sizes = np.sqrt(sum_of_squares(hat).sum(axis=1))
        is_large = sizes > SMALL_LEVERAGE
        self.adjustment, self.inflation = _series(hat), 1 / (1 - sizes * ~is_large)

        leverages, vectors = np.linalg.eigh(hat[is_large])
        has_room = 1 - leverages > LEVERAGE_TOLERANCE
        roots = has_room / np.sqrt(np.maximum(1 - leverages, LEVERAGE_TOLERANCE))
        self.adjustment[is_large] = vectors * roots[:, None] @ vectors.swapaxes(1, 2)
        self.inflation[is_large] = roots.max(axis=1) ** 2
        self.hidden = (vectors.swapaxes(1, 2) @ q[is_large])[~has_room]
        self.adjusted = product(self.adjustment, residuals[..., None])

    def scores(self) -> Array:
        """Q'Ae, a row for each cluster."""
        return product(self.adjusted.swapaxes(1, 2), self.q)[:, 0]

    def weights(self, contrasts: Array) -> Array:
        """The rows' weights a in each contrast (last axis)."""
        clusters, size, rank = self.q.shape
        return (self.q.reshape(-1, rank) @ contrasts.T).reshape(clusters, size, len(contrasts))

    def projections(self, contrasts: Array) -> Array:
        """Q'Aa, a row for each contrast."""
        return product(product(self.adjustment, self.weights(contrasts)).swapaxes(1, 2), self.q)


def _series(hat: Array) -> Array:
    """(I − H)^(−1/2) by Horner's rule."""
    identity = np.eye(hat.shape[1])
    total = SERIES[-1] * hat + SERIES[-2] * identity
    for coefficient in SERIES[-3::-1]:
        total = product(hat, total)
        total += coefficient * identity
    return total


def stacks(sample: Sample) -> Iterator[Stack]:
    """Without clusters each observation is one."""
    if sample.clusters is None:
        is_repeated = (sample.freq_weights > 1).any()
        for rows in row_blocks(len(sample.q)):
            q, residuals, freq_weights = (
                sample.q[rows],
                sample.residuals[rows],
                sample.freq_weights[rows],
            )
            if is_repeated:
                q, residuals = q / np.sqrt(freq_weights)[:, None], residuals / np.sqrt(freq_weights)
            yield Stack(q[:, None], residuals[:, None], freq_weights)
        return

    rank = sample.q.shape[1]
    for members in members_by_size(sample.clusters):
        size = members.shape[1]
        for part in row_blocks(len(members), min(size, rank)):
            q, residuals = sample.q.take(members[part], axis=0), sample.residuals[members[part]]
            if size > rank:
                q, residuals = _compressed(q, residuals)
            yield Stack(q, residuals, np.ones(len(q)))


def _compressed(q: Array, residuals: Array) -> tuple[Array, Array]:
    """CR2 needs only a cluster's Q'Q and Q'e, so a triangular factor can stand for its rows."""
    rank, length = q.shape[2], np.linalg.norm(residuals) or 1.0
    grams = np.empty((len(q), rank + 1, rank + 1))
    grams[:, :-1, :-1] = q.swapaxes(1, 2) @ q
    grams[:, -1:, :-1] = residuals[:, None] / length @ q
    grams[:, :-1, -1], grams[:, -1, -1] = grams[:, -1, :-1], 2  # any length beyond Q'e's will do
    roots = np.linalg.cholesky(grams + JITTER * np.eye(rank + 1))
    return roots[:, :-1, :-1].swapaxes(1, 2).copy(), roots[:, -1, :-1] * length


# Robust inference for few clusters or rows (Bell and McCaffrey 2002; Pustejovsky and Tipton 2018).
#
# An estimate is a'y. With A_g the pseudo-inverse square root of I − Q_g Q_g', its variance (CR2) is
# Σ (a_g'A_g e_g)². The degrees of freedom match that sum's first two moments under independent errors
# of equal variance. For q orthonormal contrasts they are q(q + 1) over the total variance of the
# covariance's entries: Σ_gh (tr P_gh)² + tr P_gh², with P_gh = (A_g a_g)'(I − QQ')_gh A_h a_h.

HIDDEN_SHARE = 1e-10  # of a contrast's squared length; less is rounding
# The terms between clusters cost clusters·(rank·q)² operations, and have a cheap upper bound, which
# errs towards wider intervals. It serves from QUICK on if it is CLOSE, and always from SLOW on.
QUICK, SLOW = 1e8, 3e10
CLOSE = 0.01


class Robust(Inference):
    """CR2, or HC2 without clusters, and never narrower than the fit's own covariance."""

    is_corrected = True

    def __init__(self, regression: Regression, sample: Sample, alpha: float) -> None:
        super().__init__(regression, sample, alpha)
        self._stacks = list(stacks(sample))
        self._freq_weights = np.concatenate([stack.freq_weights for stack in self._stacks])
        self._hidden = np.vstack([stack.hidden for stack in self._stacks])
        self._is_clustered = sample.clusters is not None
        unit, cause = "rows", "a row of leverage 1"
        if self._is_clustered:
            unit, cause = (
                "clusters",
                "a cluster's own dummy, or a column that one cluster has alone",
            )
        self.oversight = f"they overlook how few {unit} carry the information"
        self.inestimable = (
            f"A standard error is NaN where the estimate rests on {cause}: the residuals there are "
            "zero by construction, and show nothing of its variance."
        )

    @cached_property
    def _covariance(self) -> Array:
        grams = (
            weighted_gram(stack.scores(), np.sqrt(stack.freq_weights)) for stack in self._stacks
        )
        return np.asarray(sum(grams))

    def _is_estimable(self, contrasts: Array) -> Array:
        return sum_of_squares(contrasts @ self._hidden.T) <= HIDDEN_SHARE * sum_of_squares(
            contrasts
        )

    @ignore_float_errors
    def estimates(self, contrasts: Array) -> Estimates:
        own, is_estimable = self.own_estimates(contrasts), self._is_estimable(contrasts)
        is_estimable &= contrasts.any(axis=1)
        df = np.full(len(contrasts), np.nan)
        df[is_estimable] = self._df(contrasts[is_estimable])
        bse = np.sqrt((contrasts @ self._covariance * contrasts).sum(axis=1).clip(0))
        own_margin = own.scales[0] * stats.t.isf(self.alpha / 2, own.df)
        least_bse = own_margin / stats.t.isf(self.alpha / 2, df)
        return Estimates.plain(own.coef, np.maximum(bse, least_bse), df)

    def region(self, contrasts: Array) -> Region:
        """Hotelling's T² on matched degrees of freedom (HTZ)."""
        count = len(contrasts)
        is_possible = 0 < count < self._freq_weights.sum() and self._is_estimable(contrasts).all()
        df = self._hotelling_df(contrasts) if is_possible else np.nan
        df_denom = df - count + 1
        if not df_denom > 0:
            return Region(np.full((count, count), np.nan), np.nan)
        return Region(contrasts @ self._covariance @ contrasts.T * df / df_denom, df_denom)

    def test(self, contrasts: Array) -> Test:
        corrected = super().test(contrasts)
        own = self.own_region(contrasts).test(contrasts @ self.regression.design.qty)
        return own if own.pvalue > corrected.pvalue else corrected

    def _df(self, contrasts: Array) -> Array:
        """Of each contrast by itself: the case q = 1, for many at once."""
        units = contrasts / np.sqrt(sum_of_squares(contrasts))[:, None]
        sums = np.zeros((2, len(units)))
        for stack in self._stacks:
            shares = sum_of_squares(stack.weights(units).swapaxes(1, 2))
            sums += (
                2 * np.array([stack.freq_weights, stack.freq_weights * stack.inflation]) @ shares**2
            )
        work = len(self._freq_weights) * units.size * units.shape[1]
        each = zip(units[:, None], *sums, strict=True)
        return 2 / np.array([self._total_variance(u, low, high, work) for u, low, high in each])

    def _hotelling_df(self, contrasts: Array) -> float:
        within = bound = 0.0
        for stack in self._stacks:
            moments = stack.freq_weights * _moments(stack.weights(contrasts))
            within += moments.sum()
            bound += moments @ stack.inflation
        count, work = len(contrasts), len(self._freq_weights) * contrasts.size**2
        return count * (count + 1) / self._total_variance(contrasts, within, bound, work)

    def _total_variance(self, contrasts: Array, within: float, bound: float, work: int) -> float:
        """From the terms with g = h, and from the bound on all that I − QQ' ≤ I gives."""
        if work > (QUICK if bound < (1 + CLOSE) * within else SLOW):
            return bound
        return float(np.clip(within + self._between(contrasts), within, bound))

    def _between(self, contrasts: Array) -> float:
        """The terms with g ≠ h. There P_gh = −B_g'B_h, with B_g = Q_g'A_g a_g."""
        b = np.concatenate([stack.projections(contrasts) for stack in self._stacks])
        total = 0.0
        for s, t in combinations_with_replacement(range(len(contrasts)), 2):
            crossed = b[:, s].T @ (self._freq_weights[:, None] * b[:, t])
            total += (1 if s == t else 2) * (crossed * (crossed + crossed.T)).sum()
        return total - self._freq_weights @ _moments(b)

    def grounds(self) -> str:
        source = "independent rows of any variance, by HC2"
        if self._is_clustered:
            source = f"{pluralize(len(self._freq_weights), 'independent cluster')}, by CR2"
        return (
            f"Intervals of level {self.level} rest on {source} with Bell and McCaffrey's degrees "
            f"of freedom. None is narrower than the fit's own ({self.regression.cov_type})."
        )


def _moments(blocks: Array) -> Array:
    """(tr P)² + tr P² for the Gram matrix P of each block."""
    grams = product(blocks, blocks.swapaxes(1, 2))
    return np.einsum("gii->g", grams) ** 2 + sum_of_squares(grams).sum(axis=1)
