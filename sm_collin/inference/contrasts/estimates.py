"""Confidence intervals and tests of contrasts, from the fit's own covariance.

Let Q be an orthonormal basis of the whitened design, with XL = Q. The estimate of c'β is then
(c'L)(Q'y). Here a *contrast* is the row c'L, a set of weights on Q'y. As the classical covariance
of Q'y is σ²I, a contrast's variance is σ² times its squared length.

`Inference` reproduces statsmodels' results. Its subclasses in `robust` and `averaged` correct
them for small samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from ...design import Array, Numbers, Regression
from ...design.deletion import LEVERAGE_TOLERANCE
from ...design.linalg import row_blocks, sum_of_squares
from ...design.solving import bisect
from ...display.text import format_df, number, p_value
from ...errors import ignore_float_errors

# From this ratio of widths on, a summary warns of the fit's own intervals. A 95% CI that is a
# fifth too short covers 88%.
MUCH_WIDER = 1.25


class Inference:
    """Estimates, confidence intervals and tests of contrasts.

    The methods named `own_*` always use the fit's own covariance. Subclasses override
    `estimates`, `region` and `test`.

    Attributes
    ----------
    regression : Regression
    sample : Sample or None
        The whitened rows, if they are available.
    alpha : float
    """

    is_corrected = False
    correction_reason = ""  # what the fit's own intervals overlook
    nan_reason = ""  # why a standard error may be NaN

    def __init__(self, regression: Regression, sample: Sample | None, alpha: float) -> None:
        self.regression = regression
        self.sample = sample
        self.alpha = alpha
        self._own_df = regression.df_inference if regression.use_t else np.inf

    def own_estimates(self, contrasts: Array) -> Estimates:
        """The estimates as statsmodels' `t_test` gives them."""
        coef = contrasts @ self.regression.design.qty
        bse = np.sqrt(self.regression.variances(contrasts))
        return Estimates.student(coef, bse, self._own_df)

    def estimates(self, contrasts: Array) -> Estimates:
        return self.own_estimates(contrasts)

    def table(self, contrasts: Array, index: pd.Index | None = None) -> pd.DataFrame:
        return self.estimates(contrasts).table(self.alpha, index)

    def restricted(self, contrasts: Array, span: Array) -> Estimates:
        """Contrasts in the least-squares model that lacks the orthonormal directions `span`.

        Its residuals are the fit's, plus the fitted values along those directions.
        """
        regression, design = self.regression, self.regression.design
        if regression.sandwich is not None:
            return self._with_omitted_variance(contrasts, span)
        df = design.df_resid + len(span)
        scale = (design.rss + sum_of_squares(span @ design.qty)) / (df or np.nan)
        bse = np.sqrt(scale * sum_of_squares(contrasts))
        return Estimates.student(contrasts @ design.qty, bse, df if regression.use_t else np.inf)

    def _with_omitted_variance(self, contrasts: Array, span: Array) -> Estimates:
        """What stands in for a refit in an effect stored before format 5, which kept no model."""
        added = np.zeros(len(contrasts))
        for place, contrast in enumerate(contrasts if self.sample else ()):
            own = np.vstack([span, contrast / np.linalg.norm(contrast)])
            qty = self.regression.design.qty
            added[place] = self.sample.population_variance(contrast[None], own, qty)[0]  # type: ignore[union-attr]
        return self.estimates(contrasts).plus_variance(added)

    def own_region(self, contrasts: Array) -> Region:
        return Region(self.regression.covariance(contrasts), self._own_df)

    def region(self, contrasts: Array) -> Region:
        """The confidence region of orthonormal contrasts."""
        return self.own_region(contrasts)

    def test(self, contrasts: Array) -> Test:
        """Test the hypothesis that some orthonormal contrasts are all zero."""
        return self.region(contrasts).test(contrasts @ self.regression.design.qty)

    def assumptions(self) -> str:
        """How the intervals were computed, for a summary's last line."""
        regression = self.regression
        if regression.sandwich is None and regression.use_t:
            level = " (asymptotic, without single rows to check)" if self.sample is None else ""
            assumed = "independent errors of equal variance"
            if regression.rows is not None and regression.rows.whitener.mixes_rows:
                assumed = "that the errors' covariance is known"
            elif regression.design.is_weighted:
                assumed = "independent errors whose variances the weights give"
            df = f"{regression.df_inference:,.0f} df{level}"
            return f"Standard errors: classical, t distribution with {df}. They assume {assumed}."
        if regression.cov_type == "nonrobust":
            return (
                "Standard errors: model-based and asymptotic. They assume independent rows, with "
                "the variance that the model gives."
            )
        kind = regression.cov_type
        return f"Standard errors: {kind}, asymptotic, with no small-sample correction."

    @ignore_float_errors
    def notes(self, contrasts: Array) -> list[str]:
        """The notes under the table of these contrasts. They end with the `assumptions`."""
        if not self.is_corrected:
            return [self.assumptions()]
        table = self.table(contrasts)
        remarks = []
        if (table["coef"].notna() & table["bse"].isna()).any():
            remarks.append(self.nan_reason)
        own = self.own_estimates(contrasts).table(self.alpha, table.index)
        ratio = ((table["upper"] - table["lower"]) / (own["upper"] - own["lower"])).max()
        if ratio > MUCH_WIDER:
            remarks.append(
                f"The fit's own CIs are narrower, by a factor of up to {ratio:.1f}: "
                f"{self.correction_reason}."
            )
        return [*remarks, self.assumptions()]


@dataclass
class Estimates:
    """Estimated contrasts, each with a mixture of Student's distributions for its uncertainty.

    The mixture has one component, unless a parameter of the errors is averaged over.

    Attributes
    ----------
    coef, df : ndarray
        A value for each contrast. An infinite df stands for the normal distribution.
    shifts, scales : ndarray
        A row for each component: its centre minus `coef`, and its standard error.
    probabilities : ndarray
        The components' weights in the mixture.
    """

    coef: Array
    df: Array
    shifts: Array
    scales: Array
    probabilities: Array

    @classmethod
    def student(cls, coef: Array, bse: Array, df: Numbers) -> Estimates:
        """The ordinary case of a single component, centred on the estimate."""
        return cls(coef, np.full(len(coef), df), np.zeros((1, len(coef))), bse[None], np.ones(1))

    def plus_variance(self, variance: Array) -> Estimates:
        """The same estimates with a further, independent source of error."""
        return replace(self, scales=np.sqrt(self.scales**2 + variance))

    @ignore_float_errors
    def _tail(self, distance: Array, side: int) -> Array:
        """The probability beyond this distance from `coef`, above it (1) or below it (−1)."""
        t = (side * self.shifts - distance) / self.scales
        return self.probabilities @ special.stdtr(self.df, t)

    def _margin(self, tail: float, side: int) -> Array:
        """The distance from `coef` beyond which this probability lies: the inverse of `_tail`."""
        margins = side * self.shifts + stats.t.isf(tail, self.df) * self.scales
        if len(margins) == 1:
            return margins[0]
        # A mixture's quantile lies between the least and the greatest of its components'.
        low, high = margins.min(axis=0), margins.max(axis=0)
        return bisect(lambda distance: self._tail(distance, side) > tail, low, high)

    def table(self, alpha: float, index: pd.Index | None = None) -> pd.DataFrame:
        """A row for each contrast: `coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

        A mixture's `bse` is the one that would give its interval's width.
        """
        below = self._margin(alpha / 2, -1)
        above = self._margin(alpha / 2, 1)
        below_zero = self._tail(self.coef, -1)
        above_zero = self._tail(-self.coef, 1)
        columns = {
            "coef": self.coef,
            "bse": (below + above) / 2 / stats.t.isf(alpha / 2, self.df),
            "df": self.df,
            "pvalue": 2 * np.minimum(below_zero, above_zero),
            "lower": self.coef - below,
            "upper": self.coef + above,
        }
        return pd.DataFrame(columns, index)


class Region(NamedTuple):
    """The shape of a confidence ellipsoid for q contrasts.

    With b their errors and C the `covariance`, b'C⁻¹b/q follows F on q and `df_denom` df.
    """

    covariance: Array
    df_denom: float

    def statistic(self, values: Array) -> float:
        """Wald's F; NaN if the covariance is undefined, or singular as with too few clusters."""
        count = len(values)
        is_defined = count > 0 and np.isfinite(self.covariance).all()
        if not is_defined or np.linalg.matrix_rank(self.covariance) < count:
            return np.nan
        return float(values @ np.linalg.solve(self.covariance, values) / count)

    def test(self, values: Array) -> Test:
        """Test the hypothesis that all the contrasts are zero, given their estimates."""
        statistic = self.statistic(values)
        df = len(values)
        if np.isnan(statistic):
            return Test(np.nan, df, np.nan, np.nan)
        pvalue = f_distribution(df, self.df_denom).sf(statistic)
        return Test(statistic, df, pvalue, self.df_denom)


class Test(NamedTuple):
    """An F test. With an infinite `df_denom`, `df` times the statistic is χ²."""

    statistic: float
    df: int
    pvalue: float
    df_denom: float


@dataclass
class Sample:
    """The whitened rows of a fit, which are independent, or independent between clusters.

    Attributes
    ----------
    q, residuals : ndarray
        The orthonormal basis Q and the residuals. A row that stands for f observations is √f
        times that of a single one.
    clusters : ndarray of int, or None
    freq_weights : ndarray
        How many observations each row stands for.
    """

    q: Array
    residuals: Array
    clusters: Array | None
    freq_weights: Array

    @cached_property
    def leverage(self) -> Array:
        return sum_of_squares(self.q)

    @ignore_float_errors
    def population_variance(self, contrasts: Array, span: Array, qty: Array) -> Array:
        """The variance that joint effects gain because their weights are estimated too.

        A joint effect is a coefficient a'y of a smaller model. With h that model's leverages and
        d the difference between the fitted values of the two models, the added variance is

            Σ (aᵢdᵢ / (1 − hᵢ))²,

        where the terms are first summed within clusters, if there are any.

        Parameters
        ----------
        contrasts : ndarray
            The joint effects, which lie in the row space of `span`.
        span : ndarray
            Orthonormal contrasts. Each joint effect's smaller model lacks all these directions
            but its own.
        qty : ndarray
        """
        lengths = np.sqrt(sum_of_squares(contrasts))
        # From here on, everything is in the coordinates of the span.
        unit_contrasts = span @ contrasts.T / lengths
        span_qty = span @ qty
        estimates = span_qty @ unit_contrasts
        terms = np.empty((len(self.q), len(contrasts)))
        for rows in row_blocks(len(self.q)):
            q_span = self.q[rows] @ span.T
            a = q_span @ unit_contrasts
            d = (q_span @ span_qty)[:, None] - a * estimates
            # For a row of f observations, a·d and h are both f times those of one, so f replaces 1.
            without_span = self.freq_weights[rows] - self.leverage[rows] + sum_of_squares(q_span)
            one_minus_h = without_span[:, None] - a**2
            # At leverage 1 both fits pass through the row, and their difference is rounding.
            np.maximum(one_minus_h, np.sqrt(LEVERAGE_TOLERANCE), out=one_minus_h)
            np.divide(a * d, one_minus_h, out=terms[rows])
        return lengths**2 * self._squared_totals(terms)

    def _squared_totals(self, terms: Array) -> Numbers:
        """Each column's sum of squared cluster totals, from the terms of single observations."""
        if self.clusters is None:
            return np.einsum("ij,ij,i->j", terms, terms, self.freq_weights)
        return sum_of_squares((self._membership @ terms).T)

    @cached_property
    def _membership(self) -> sparse.csc_array:
        """A row for each cluster, with the number of observations that each row of data adds."""
        rows = np.arange(len(self.q))
        return sparse.csc_array((self.freq_weights, (self.clusters, rows)))


def describe_test(test: Test) -> str:
    """'F = 21.5 on 3 and 16 df, p = 7.3e-06', or why there is none."""
    if test.df == 0:
        return "no test, as the other terms span them"
    if math.isnan(test.statistic):
        return "no test, as these data do not show the variance of them all"
    if test.df_denom == math.inf:
        return f"χ² = {number(test.df * test.statistic)} on {test.df} df, {p_value(test.pvalue)}"
    df = f"{test.df} and {format_df(test.df_denom)} df"
    return f"F = {number(test.statistic)} on {df}, {p_value(test.pvalue)}"


def f_distribution(df: int, df_denom: float) -> Numbers:
    """F, or its limit for infinitely many degrees of freedom in the denominator."""
    return stats.chi2(df, scale=1 / df) if df_denom == np.inf else stats.f(df, df_denom)
