"""Robust inference for few clusters or rows: CR2, and HC2 as its case of one row per cluster.

An estimate is a'y, with a = Qc for its contrast c. For cluster g, let Q_g, a_g and e_g be its rows
of Q, a and the residuals, and A_g the pseudo-inverse square root of I − Q_g Q_g'. Bell and
McCaffrey (2002) estimate the variance by

    Σ_g (a_g'A_g e_g)²,

and choose the degrees of freedom to match that sum's first two moments under independent errors
of equal variance. Pustejovsky and Tipton (2018) extend this to q orthonormal contrasts:

    df = q(q + 1) / Σ_gh [(tr P_gh)² + tr P_gh²],    P_gh = (A_g a_g)'(I − QQ')_gh A_h a_h.

The denominator is the *total variance* of the entries of the estimated covariance. Its terms with
g = h lie *within* clusters, and the others *between* them.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats

from ...arguments import pluralize
from ...design.deletion import LEVERAGE_TOLERANCE, members_by_size
from ...design.linalg import Array, row_blocks, sum_of_squares, weighted_gram
from ...design.regression import Regression
from ...errors import ignore_float_errors
from .estimates import Estimates, Inference, Region, Sample, Test

# Makes a cluster's Gram matrix positive definite, and is too small to be taken for 1 − h > 0.
JITTER = LEVERAGE_TOLERANCE / 100
# Up to this norm of a block H of the hat matrix, the Taylor series of (I − H)^(−1/2) gains two
# digits a term, and is ten times as fast as an eigendecomposition.
SMALL_LEVERAGE = 0.01
TAYLOR_COEFFICIENTS = (1, 1 / 2, 3 / 8, 5 / 16, 35 / 128)
# A contrast with no more than this share of its squared length in directions of leverage 1 has
# only rounding there.
NEGLIGIBLE_SHARE = 1e-10
# The terms between clusters cost clusters·(rank·q)² operations. A cheap upper bound, which errs
# towards wider intervals, replaces them beyond CHEAP_WORK if tight, and always beyond MAX_WORK.
CHEAP_WORK = 1e8
MAX_WORK = 3e10
TIGHT_BOUND = 0.01  # its relative excess over the terms within clusters


class Robust(Inference):
    """CR2 or HC2 inference, whose intervals are never narrower than the fit's own."""

    is_corrected = True

    def __init__(self, regression: Regression, sample: Sample, alpha: float) -> None:
        super().__init__(regression, sample, alpha)
        self._is_clustered = sample.clusters is not None
        self._stacks = list(_stacks(sample))
        self._counts = np.concatenate([stack.counts for stack in self._stacks])
        self._saturated = np.vstack([stack.saturated for stack in self._stacks])
        if self._is_clustered:
            unit = "clusters"
            cause = "a single cluster, as when only one is treated, or on its dummy"
        else:
            unit = "rows"
            cause = "a row of leverage 1"
        self.correction_reason = f"they overlook how few {unit} carry the information"
        self.nan_reason = (
            f"A standard error is NaN where the estimate rests on {cause}: the residuals there are "
            "zero by construction, and show nothing of its variance."
        )

    @cached_property
    def _covariance(self) -> Array:
        """The CR2 covariance of Q'y."""
        grams = (weighted_gram(stack.scores(), np.sqrt(stack.counts)) for stack in self._stacks)
        return np.asarray(sum(grams))

    def _has_variance(self, contrasts: Array) -> Array:
        """Whether the residuals can show each contrast's variance."""
        saturated_part = sum_of_squares(contrasts @ self._saturated.T)
        return saturated_part <= NEGLIGIBLE_SHARE * sum_of_squares(contrasts)

    def variances(self, contrasts: Array) -> Array:
        """Each contrast's CR2 variance. For a few, this is far cheaper than the `_covariance`."""
        parts = (stack.counts @ (stack.scores() @ contrasts.T) ** 2 for stack in self._stacks)
        return np.asarray(sum(parts))

    @ignore_float_errors
    def estimates(self, contrasts: Array) -> Estimates:
        has_df = self._has_variance(contrasts) & contrasts.any(axis=1)
        df = np.full(len(contrasts), np.nan)
        df[has_df] = self._satterthwaite_df(contrasts[has_df])
        bse = np.sqrt(self.variances(contrasts))
        # The standard error that gives the fit's own interval is a floor. A NaN df makes it NaN.
        own = self.own_estimates(contrasts)
        own_margin = own.scales[0] * stats.t.isf(self.alpha / 2, own.df)
        least_bse = own_margin / stats.t.isf(self.alpha / 2, df)
        return Estimates.student(own.coef, np.maximum(bse, least_bse), df)

    def region(self, contrasts: Array) -> Region:
        """The region of Pustejovsky and Tipton's approximate Hotelling's T² test (HTZ)."""
        count = len(contrasts)
        has_enough_clusters = 0 < count < self._counts.sum()
        df = np.nan
        if has_enough_clusters and self._has_variance(contrasts).all():
            df = self._hotelling_df(contrasts)
        # T²·(df − q + 1)/(df·q) follows F on q and df − q + 1.
        df_denom = df - count + 1
        if not df_denom > 0:
            return Region(np.full((count, count), np.nan), np.nan)
        return Region(contrasts @ self._covariance @ contrasts.T * df / df_denom, df_denom)

    def test(self, contrasts: Array) -> Test:
        """The corrected test, or the fit's own if that has the larger p-value."""
        corrected = super().test(contrasts)
        own = self.own_region(contrasts).test(contrasts @ self.regression.design.qty)
        return own if own.pvalue > corrected.pvalue else corrected

    def _satterthwaite_df(self, contrasts: Array) -> Array:
        """Each contrast's own degrees of freedom: `_hotelling_df` for q = 1, many at once."""
        unit_contrasts = contrasts / np.sqrt(sum_of_squares(contrasts))[:, None]
        sums = np.zeros((2, len(contrasts)))
        for stack in self._stacks:
            # P_gg is the number ‖a_g‖², so that (tr P)² + tr P² is twice its square.
            p_within = sum_of_squares(stack.row_weights(unit_contrasts).swapaxes(1, 2))
            moments = 2 * p_within**2
            sums += np.array([stack.counts, stack.counts * stack.inflation]) @ moments
        within, bounds = sums
        work = len(self._counts) * contrasts.size * contrasts.shape[1]
        totals = [
            self._total_variance(contrast[None], within[j], bounds[j], work)
            for j, contrast in enumerate(unit_contrasts)
        ]
        return 2 / np.array(totals)

    def _hotelling_df(self, contrasts: Array) -> float:
        """The degrees of freedom of some orthonormal contrasts together."""
        within = bound = 0.0
        for stack in self._stacks:
            # A_g undoes I − Q_g Q_g', which leaves P_gg = a_g'a_g.
            moments = stack.counts * _trace_moments(stack.row_weights(contrasts))
            within += moments.sum()
            bound += moments @ stack.inflation
        count = len(contrasts)
        work = len(self._counts) * contrasts.size**2
        return count * (count + 1) / self._total_variance(contrasts, within, bound, work)

    def _total_variance(self, contrasts: Array, within: float, bound: float, work: int) -> float:
        """The total variance, or its upper `bound` where the exact value is not worth the `work`.

        The bound follows from I − QQ' ≤ I.
        """
        is_tight = bound < (1 + TIGHT_BOUND) * within
        work_limit = CHEAP_WORK if is_tight else MAX_WORK
        if work > work_limit:
            return bound
        # The terms between clusters are a difference, which rounding can push out of range.
        return float(np.clip(within + self._between(contrasts), within, bound))

    def _between(self, contrasts: Array) -> float:
        """The terms with g ≠ h. There P_gh = −B_g'B_h, with B_g = Q_g'A_g a_g."""
        b = np.concatenate([stack.projections(contrasts) for stack in self._stacks])
        # Summing over g and h first takes a matrix of rank × rank for each pair of contrasts,
        # where the definition would take one of clusters × clusters.
        total = 0.0
        for s, t in combinations_with_replacement(range(len(contrasts)), 2):
            crossed = b[:, s].T @ (self._counts[:, None] * b[:, t])
            n_orders = 1 if s == t else 2
            total += n_orders * (crossed * (crossed + crossed.T)).sum()
        return total - self._counts @ _trace_moments(b)  # that sum included g = h

    def assumptions(self) -> str:
        kind = "heteroskedasticity-robust (HC2)"
        if self._is_clustered:
            kind = f"cluster-robust (CR2, {pluralize(len(self._counts), 'cluster')})"
        return (
            f"Standard errors: {kind}, t distribution with Bell and McCaffrey's df. Where the "
            f"fit's own ({self.regression.cov_type}) CI is wider, that is given instead."
        )


class ClusterStack:
    """Clusters with equally many rows, stacked along the first axis so that CR2 needs no loop.

    Attributes
    ----------
    q : ndarray
        Each cluster's rows of Q.
    counts : ndarray
        How often each cluster occurs. Without clusters, a row of frequency f is f equal ones.
    adjustment : ndarray
        A, the pseudo-inverse square root of I − QQ'.
    adjusted_residuals : ndarray
        Ae.
    inflation : ndarray
        An upper bound on the largest eigenvalue of A².
    saturated : ndarray
        A contrast for each direction in which a cluster has leverage 1, and so no residual.
    """

    def __init__(self, q: Array, residuals: Array, counts: Array) -> None:
        self.q = q
        self.counts = counts
        hat = _matmul(q, q.swapaxes(1, 2))
        # Frobenius' norm is a cheap bound on the largest eigenvalue.
        norms = np.sqrt(sum_of_squares(hat).sum(axis=1))
        is_large = norms > SMALL_LEVERAGE
        self.adjustment = _taylor_adjustment(hat)
        self.inflation = 1 / (1 - np.where(is_large, 0, norms))

        # Few clusters can have a large leverage, as all leverages add up to the rank.
        leverages, vectors = np.linalg.eigh(hat[is_large])
        one_minus_h = 1 - leverages
        has_residual = one_minus_h > LEVERAGE_TOLERANCE
        inverse_roots = has_residual / np.sqrt(np.maximum(one_minus_h, LEVERAGE_TOLERANCE))
        self.adjustment[is_large] = vectors * inverse_roots[:, None] @ vectors.swapaxes(1, 2)
        self.inflation[is_large] = inverse_roots.max(axis=1) ** 2
        self.saturated = (vectors.swapaxes(1, 2) @ q[is_large])[~has_residual]
        self.adjusted_residuals = _matmul(self.adjustment, residuals[..., None])

    def scores(self) -> Array:
        """Q'Ae, a row for each cluster."""
        return _matmul(self.adjusted_residuals.swapaxes(1, 2), self.q)[:, 0]

    def row_weights(self, contrasts: Array) -> Array:
        """a = Qc, by cluster, row and contrast."""
        n_clusters, size, rank = self.q.shape
        return (self.q.reshape(-1, rank) @ contrasts.T).reshape(n_clusters, size, len(contrasts))

    def projections(self, contrasts: Array) -> Array:
        """Q'Aa, by cluster, contrast and column of Q."""
        adjusted_weights = _matmul(self.adjustment, self.row_weights(contrasts))
        return _matmul(adjusted_weights.swapaxes(1, 2), self.q)


def _stacks(sample: Sample) -> Iterator[ClusterStack]:
    """The sample's clusters, in stacks that fit the cache. Without clusters, each row is one."""
    if sample.clusters is None:
        has_frequencies = (sample.freq_weights > 1).any()
        for rows in row_blocks(len(sample.q)):
            q, residuals = sample.q[rows], sample.residuals[rows]
            counts = sample.freq_weights[rows]
            if has_frequencies:  # HC2 needs the leverage of a single observation
                q = q / np.sqrt(counts)[:, None]
                residuals = residuals / np.sqrt(counts)
            yield ClusterStack(q[:, None], residuals[:, None], counts)
        return

    rank = sample.q.shape[1]
    for members in members_by_size(sample.clusters):
        size = members.shape[1]
        for block in row_blocks(len(members), min(size, rank)):
            q = sample.q.take(members[block], axis=0)
            residuals = sample.residuals[members[block]]
            if size > rank:
                q, residuals = _compressed(q, residuals)
            yield ClusterStack(q, residuals, np.ones(len(q)))


def _compressed(q: Array, residuals: Array) -> tuple[Array, Array]:
    """Replace each cluster's rows by as many as Q has columns.

    CR2 needs only a cluster's Q'Q and Q'e, which the Cholesky factor of [Q e]'[Q e] preserves.
    """
    rank = q.shape[2]
    length = np.linalg.norm(residuals) or 1.0
    grams = np.empty((len(q), rank + 1, rank + 1))
    grams[:, :-1, :-1] = q.swapaxes(1, 2) @ q
    grams[:, -1:, :-1] = residuals[:, None] / length @ q
    grams[:, :-1, -1] = grams[:, -1, :-1]
    # e'e is not used. It is at most 1 after scaling, so 2 keeps the matrix positive definite.
    grams[:, -1, -1] = 2
    factors = np.linalg.cholesky(grams + JITTER * np.eye(rank + 1))
    return factors[:, :-1, :-1].swapaxes(1, 2).copy(), factors[:, -1, :-1] * length


def _taylor_adjustment(hat: Array) -> Array:
    """(I − H)^(−1/2) for a stack of small H, from its Taylor series by Horner's rule."""
    identity = np.eye(hat.shape[1])
    total = TAYLOR_COEFFICIENTS[-1] * hat + TAYLOR_COEFFICIENTS[-2] * identity
    for coefficient in reversed(TAYLOR_COEFFICIENTS[:-2]):
        total = _matmul(hat, total)
        total += coefficient * identity
    return total


def _trace_moments(blocks: Array) -> Array:
    """(tr P)² + tr P² for the Gram matrix P of each block."""
    grams = _matmul(blocks, blocks.swapaxes(1, 2))
    return np.einsum("gii->g", grams) ** 2 + sum_of_squares(grams).sum(axis=1)


def _matmul(left: Array, right: Array) -> Array:
    """Multiply two stacks of matrices. `@` is slow for stacks of single rows."""
    return np.einsum("gij,gjk->gik", left, right) if left.shape[1] == 1 else left @ right
