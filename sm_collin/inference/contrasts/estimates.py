"""Estimated contrasts with their confidence intervals and tests, from the fit's own covariance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from ...design.covariance.sandwich import LEVERAGE_TOLERANCE
from ...design.linalg import Array, Numbers, row_blocks, sum_of_squares
from ...design.regression import Regression
from ...display.text import degrees, number, p_value
from ...errors import ignore_float_errors

# Estimated contrasts with their uncertainty, and the test of several.

BISECTIONS = 50  # leave a quantile all the digits of a float


@dataclass
class Estimates:
    """Each contrast's uncertainty, as a mixture of Student's distributions.

    The mixture has one component, unless a parameter of the errors is averaged over.

    Attributes
    ----------
    coef, df : ndarray
        A value for each contrast. An infinite df stands for the normal distribution.
    shifts, scales : ndarray
        Each component's (rows) centre less `coef`, and its standard error.
    shares : ndarray
        The components' probabilities.
    """

    coef: Array
    df: Array
    shifts: Array
    scales: Array
    shares: Array

    @classmethod
    def plain(cls, coef: Array, bse: Array, df: Numbers) -> Estimates:
        return cls(coef, np.full(len(coef), df), np.zeros((1, len(coef))), bse[None], np.ones(1))

    def widened(self, variance: Array) -> Estimates:
        """With a further, independent source of error."""
        return replace(self, scales=np.sqrt(self.scales**2 + variance))

    @ignore_float_errors
    def _beyond(self, distance: Array, side: int) -> Array:
        """The probability of lying more than this far from `coef`, above (1) or below (−1)."""
        return self.shares @ special.stdtr(self.df, (side * self.shifts - distance) / self.scales)

    def _reach(self, tail: float, side: int) -> Array:
        """The distance beyond which this probability lies. The components' own bracket it."""
        own = side * self.shifts + stats.t.isf(tail, self.df) * self.scales
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(BISECTIONS if len(self.shares) > 1 else 0):
            middle = (low + high) / 2
            is_short = self._beyond(middle, side) > tail
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high

    def table(self, alpha: float, index: pd.Index | None = None) -> pd.DataFrame:
        """`coef`, `bse`, `df`, `pvalue`, `lower` and `upper`.

        A mixture's `bse` is the one that would give its interval's width.
        """
        below, above = self._reach(alpha / 2, -1), self._reach(alpha / 2, 1)
        tails = self._beyond(self.coef, -1), self._beyond(-self.coef, 1)
        columns = {
            "coef": self.coef,
            "bse": (below + above) / 2 / stats.t.isf(alpha / 2, self.df),
            "df": self.df,
            "pvalue": 2 * np.minimum(*tails),
            "lower": self.coef - below,
            "upper": self.coef + above,
        }
        return pd.DataFrame(columns, index)


class Test(NamedTuple):
    """An F test. With an infinite `df_denom`, `df` times the statistic is χ²."""

    statistic: float
    df: int
    pvalue: float
    df_denom: float


def describe_test(test: Test) -> str:
    """'F = 21.5 on 3 and 16 df, p = 7.3e-06', or why there is none."""
    if test.df == 0:
        return "no test, as the other terms span them"
    if math.isnan(test.statistic):
        return "no test, as too few rows or clusters show the variance of them all"
    if test.df_denom == math.inf:
        return f"χ² = {number(test.df * test.statistic)} on {test.df} df, {p_value(test.pvalue)}"
    return (
        f"F = {number(test.statistic)} on {test.df} and {degrees(test.df_denom)} df, "
        f"{p_value(test.pvalue)}"
    )


def f_distribution(df: int, df_denom: float) -> Numbers:
    """F, or its limit for infinitely many degrees of freedom in the denominator."""
    return stats.chi2(df, scale=1 / df) if df_denom == np.inf else stats.f(df, df_denom)


class Region(NamedTuple):
    """The shape of a confidence region: b'C⁻¹b/q follows F on q and `df_denom`."""

    covariance: Array
    df_denom: float

    def statistic(self, values: Array) -> float:
        """NaN if the covariance is undefined or singular, as it is with too few clusters."""
        count = len(values)
        is_defined = count > 0 and np.isfinite(self.covariance).all()
        if not is_defined or np.linalg.matrix_rank(self.covariance) < count:
            return np.nan
        return float(values @ np.linalg.solve(self.covariance, values) / count)

    def test(self, values: Array) -> Test:
        """Of the hypothesis that all the contrasts are zero."""
        statistic, df = self.statistic(values), len(values)
        if np.isnan(statistic):
            return Test(np.nan, df, np.nan, np.nan)
        pvalue = f_distribution(df, self.df_denom).sf(statistic)
        return Test(statistic, df, pvalue, self.df_denom)


# The whitened rows in the orthonormal basis, and what sampling them adds to a variance.


@dataclass
class Sample:
    """Rows that are independent, or independent between `clusters`.

    Attributes
    ----------
    q, residuals : ndarray
    clusters : ndarray of int, or None
    copies : ndarray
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
    def population_variance(self, contrasts: Array, span: Array, effects: Array) -> Array:
        """What a joint effect's weights add to its variance by being the sample's.

        A joint effect is a coefficient of a smaller model. That model lacks the orthonormal rows
        of `span`, but for the contrast itself, which lies among them. With its row weights a,
        its leverages h, and the difference d of the two fits, this is Σ (a·d / (1 − h))².
        """
        sizes = np.sqrt(sum_of_squares(contrasts))
        units = span @ contrasts.T / sizes
        omitted = span @ effects
        regained = omitted @ units
        terms = np.empty((len(self.q), len(contrasts)))
        for rows in row_blocks(len(self.q)):
            spanned = self.q[rows] @ span.T
            weights = spanned @ units
            room = (self.freq_weights[rows] - self.leverage[rows] + sum_of_squares(spanned))[
                :, None
            ] - weights**2
            # At leverage 1 both fits pass through the row, and their difference is rounding.
            np.maximum(room, np.sqrt(LEVERAGE_TOLERANCE), out=room)
            weights *= (spanned @ omitted)[:, None] - weights * regained
            np.divide(weights, room, out=terms[rows])
        return sizes**2 * self._squared_totals(terms)

    def _squared_totals(self, terms: Array) -> Numbers:
        """The terms are those of one copy of each row."""
        if self.clusters is None:
            return np.einsum("ij,ij,i->j", terms, terms, self.freq_weights)
        rows = np.arange(len(terms))
        membership = sparse.csc_array((self.freq_weights, (self.clusters, rows)))
        return sum_of_squares((membership @ terms).T)


# Inference from the fit's own covariance, and the interface of the corrected kinds.

MUCH_WIDER = 1.25  # an interval a fifth too short covers 88% for 95%


class Inference:
    """Estimates, intervals and tests of contrasts.

    A contrast is a row of weights on the effects Q'y, so that c'β is the row c'L, where XL = Q.

    Attributes
    ----------
    regression : Regression
    sample : Sample or None
        The whitened rows, if they are at hand.
    alpha : float
    """

    is_corrected = False
    oversight = ""  # what the fit's own intervals overlook
    inestimable = ""  # why a standard error may be NaN

    def __init__(self, regression: Regression, sample: Sample | None, alpha: float) -> None:
        self.regression, self.sample, self.alpha = regression, sample, alpha

    @property
    def _own_df(self) -> float:
        return self.regression.df_inference if self.regression.use_t else np.inf

    def own_estimates(self, contrasts: Array) -> Estimates:
        """As statsmodels' `t_test` has them."""
        coef = contrasts @ self.regression.design.qty
        return Estimates.plain(coef, np.sqrt(self.regression.variances(contrasts)), self._own_df)

    def estimates(self, contrasts: Array) -> Estimates:
        return self.own_estimates(contrasts)

    def table(self, contrasts: Array, index: pd.Index | None = None) -> pd.DataFrame:
        return self.estimates(contrasts).table(self.alpha, index)

    def own_region(self, contrasts: Array) -> Region:
        return Region(self.regression.covariance(contrasts), self._own_df)

    def region(self, contrasts: Array) -> Region:
        """The confidence region of orthonormal contrasts."""
        return self.own_region(contrasts)

    def test(self, contrasts: Array) -> Test:
        """Of the hypothesis that orthonormal contrasts are all zero."""
        return self.region(contrasts).test(contrasts @ self.regression.design.qty)

    @property
    def level(self) -> str:
        return f"{1 - self.alpha:.4g}"

    def grounds(self) -> str:
        """What the intervals rest on, for a summary's last line."""
        regression = self.regression
        if regression.sandwich is None and regression.use_t:
            classical = (
                f"Intervals of level {self.level} rest on Student's t with "
                f"{regression.df_inference:,.0f} df, and on {self.assumption}."
            )
            unchecked = " With no single rows to correct by, the level is a large-sample one."
            return classical + unchecked if self.sample is None else classical
        source = f"the {regression.cov_type} covariance"
        if regression.cov_type == "nonrobust":
            source = "the model's own variance and on independent rows"
        return (
            f"Intervals rest on {source}, uncorrected: their level of {self.level} is a "
            "large-sample one."
        )

    @property
    def assumption(self) -> str:
        """What the classical covariance takes the errors to be."""
        rows = self.regression.rows
        if rows is not None and rows.whitener.mixes_rows:
            return "the errors' covariance, which is taken as known"
        if self.regression.design.is_weighted:
            return "independent errors whose variances the weights give"
        return "independent errors of equal variance"

    @ignore_float_errors
    def remarks(self, contrasts: Array, table: pd.DataFrame) -> list[str]:
        """The small print under the `table` of these contrasts. It ends with the `grounds`."""
        remarks = []
        if (table["coef"].notna() & table["bse"].isna()).any():
            remarks.append(self.inestimable)
        own = self.own_estimates(contrasts).table(self.alpha, table.index)
        ratio = ((table["upper"] - table["lower"]) / (own["upper"] - own["lower"])).max()
        if self.is_corrected and ratio > MUCH_WIDER:
            remarks.append(
                f"The fit's own intervals are narrower, by a factor of up to {ratio:.1f}: "
                f"{self.oversight}."
            )
        return [*remarks, self.grounds()]
