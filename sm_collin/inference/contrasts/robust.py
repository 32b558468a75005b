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

import copy
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats

from ...arguments import pluralize
from ...design import Array, Regression
from ...design.linalg import sum_of_squares, weighted_gram
from ...errors import ignore_float_errors
from .estimates import Estimates, Inference, Region, Sample, Test
from .stacks import Stack, stacks_of, trace_moments

# A contrast with no more than this share of its squared length in directions of leverage 1 has
# only rounding there.
NEGLIGIBLE_SHARE = 1e-10
# The terms between clusters cost clusters·(rank·q)² operations. A cheap upper bound, which errs
# towards wider intervals, replaces them beyond CHEAP_WORK if tight, and always beyond MAX_WORK.
CHEAP_WORK = 1e8
MAX_WORK = 3e10
TIGHT_BOUND = 0.01  # its relative excess over the terms within clusters


class Robust(Inference):
    """CR2 or HC2 inference.

    An HC2 interval is never narrower than the fit's own, so that whoever asks for HC3 gets as much.
    """

    is_corrected = True

    def __init__(self, regression: Regression, sample: Sample, alpha: float) -> None:
        super().__init__(regression, sample, alpha)
        self._is_clustered = sample.clusters is not None
        self._use(list(stacks_of(sample)))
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

    def _use(self, stacks: list[Stack]) -> None:
        self._stacks = stacks
        self._counts = np.concatenate([stack.counts for stack in stacks])
        self._saturated = np.vstack([stack.saturated for stack in stacks])

    def restricted(self, contrasts: Array, span: Array) -> Estimates:
        if not self._is_clustered or self.regression.prior_weights is not None:
            return super().restricted(contrasts, span)
        smaller = copy.copy(self)
        shift = span @ self.regression.design.qty @ span
        smaller._use([stack.without(span, shift) for stack in self._stacks])
        return smaller.estimates(contrasts)

    @cached_property
    def _covariance(self) -> Array:
        """The CR2 covariance of Q'y."""
        grams = (weighted_gram(stack.scores, np.sqrt(stack.counts)) for stack in self._stacks)
        return np.asarray(sum(grams))

    def _has_variance(self, contrasts: Array) -> Array:
        """Whether the residuals can show each contrast's variance."""
        saturated_part = sum_of_squares(contrasts @ self._saturated.T)
        return saturated_part <= NEGLIGIBLE_SHARE * sum_of_squares(contrasts)

    def variances(self, contrasts: Array) -> Array:
        """Each contrast's CR2 variance. For a few, this is far cheaper than the `_covariance`."""
        parts = (stack.counts @ (stack.scores @ contrasts.T) ** 2 for stack in self._stacks)
        return np.asarray(sum(parts))

    @ignore_float_errors
    def estimates(self, contrasts: Array) -> Estimates:
        has_df = self._has_variance(contrasts) & contrasts.any(axis=1)
        df = np.full(len(contrasts), np.nan)
        df[has_df] = self._satterthwaite_df(contrasts[has_df])
        bse = np.sqrt(self.variances(contrasts))
        own = self.own_estimates(contrasts)
        if self._is_clustered:
            return Estimates.student(own.coef, np.where(has_df, bse, np.nan), df)
        # The standard error that gives the fit's own interval is a floor. A NaN df makes it NaN.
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
        """The corrected test; without clusters, the fit's own if that has the larger p-value."""
        corrected = super().test(contrasts)
        if self._is_clustered:
            return corrected
        own = self.own_region(contrasts).test(contrasts @ self.regression.design.qty)
        return own if own.pvalue > corrected.pvalue else corrected

    def _satterthwaite_df(self, contrasts: Array) -> Array:
        """Each contrast's own degrees of freedom: `_hotelling_df` for q = 1, many at once."""
        unit_contrasts = contrasts / np.sqrt(sum_of_squares(contrasts))[:, None]
        sums = np.zeros((2, len(contrasts)))
        for stack in self._stacks:
            # P_gg is the number ‖a_g‖², so that (tr P)² + tr P² is twice its square.
            moments = 2 * stack.squared_weights(unit_contrasts) ** 2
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
            moments = stack.counts * stack.trace_moments(contrasts)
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
        return float(total - self._counts @ trace_moments(b))  # that sum included g = h

    def assumptions(self) -> str:
        df = "t distribution with Bell and McCaffrey's df"
        if not self._is_clustered:
            return (
                f"Standard errors: heteroskedasticity-robust (HC2), {df}. Where the fit's own "
                f"({self.regression.cov_type}) CI is wider, that is given instead."
            )
        is_weighted = self.regression.design.is_weighted and self.regression.prior_weights is None
        weights = " The weights are read as precisions (inverse variances)." if is_weighted else ""
        clusters = pluralize(len(self._counts), "cluster")
        return f"Standard errors: cluster-robust (CR2, {clusters}), {df}.{weights}"
