"""Confidence intervals that allow for ridge's bias, after Armstrong, Kolesár and Kwon (2020).

θ holds the slopes times their predictors' standard deviations, and the user bounds ‖θ‖. Let G be
the Gram matrix of the standardised predictors, and A = (G + kI)⁻¹. Ridge's estimate of θⱼ has

    a standard error     s = σ·√(AGA)ⱼⱼ,
    a bias of at most    B = bound·k·‖Aⱼ‖.

The interval's half-width is B + c·s, where the critical value c gives it its level when the bias
is at its worst. Each slope gets the k that makes its interval shortest.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from ..arguments import check_number, join_names
from ..design import Array, Numbers, Regression
from ..design.linalg import Distribution, nonzero, sum_of_squares
from ..design.solving import bisect
from ..design.spectrum import Spectrum, decompose
from ..display import Figure, Report, Summary, Table
from ..display.canvas import largest
from ..display.inference_plots import MAX_PANELS, plot_bounded
from ..display.text import number, round_to_margin
from ..errors import DataError, ignore_float_errors
from ..progress import tracked
from .contrasts.choice import inference_for
from .contrasts.estimates import Inference, f_distribution

# k is sought on a grid in ln k, which reaches this far beyond the eigenvalues.
LOG_K_STEP = 0.1
LOG_K_MARGIN = 14.0
# The breakdown is bracketed on a grid of bounds, and then bisected to about seven digits.
BREAKDOWN_POINTS = 40
BREAKDOWN_BISECTIONS = 24
# The critical value is needed too often to solve for each time, so a spline interpolates it.
SPLINE_KNOTS = 400
CRITICAL_BISECTIONS = 48
# A small-sample correction varies slowly with k. It is interpolated between so many values of
# ln k, which reach this far beyond the eigenvalues.
CORRECTION_POINTS = 12
CORRECTION_MARGIN = 3.0
LOG_MULTIPLIER_MARGIN = 140.0  # wide enough to bracket any Lagrange multiplier in `least_bound`
WORTH_A_BOUND = 1.1  # a smaller gain in width is not worth an assumption
SINGULAR = 1e-10  # an eigenvalue of a correlation matrix that is only rounding


class Ridge(NamedTuple):
    """Ridge's estimate of each θⱼ, its standard error, and its worst bias for a bound of 1."""

    estimate: Array
    bse: Array
    unit_bias: Array


class ShortestIntervals(NamedTuple):
    """The shortest interval for each θⱼ, and the k that gives it."""

    estimate: Array
    half_width: Array
    k: Array


class BoundedIntervals(Report):
    """CIs that are valid for all slopes within a bound. Made by `bounded_intervals`.

    Attributes
    ----------
    bound, alpha : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> res.bounded_intervals(5).table.coef.round(3).tolist()
    [0.371, 0.418, -0.134]
    """

    def __init__(self, regression: Regression, bound: float, alpha: float) -> None:
        self.bound = check_number("bound", bound, 0, strict=True)
        self.alpha = check_number("alpha", alpha, 0, 0.5, strict=True)
        regression.require_covariance("bounded_intervals()")
        self._regression = regression
        self._design = design = regression.design
        if not design.spreads[design.slopes].any():
            raise DataError("The model has no slopes to bound.")
        self._scales = np.where(design.spreads > 0, _standard_deviations(regression), 0)

    @property
    def scales(self) -> pd.Series:
        """The standard deviations by which the slopes are multiplied to make θ."""
        return pd.Series(self._scales, self._design.labels()).iloc[self._design.slopes]

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @cached_property
    def _spectrum(self) -> Spectrum:
        """The eigenvalues γ and eigenvectors V of G."""
        return decompose(self._design, "centered", nonzero(self._scales) ** 2)

    @cached_property
    def _directions(self) -> Array:
        """The principal directions, as orthonormal contrasts."""
        return self._spectrum.rotation[:, self._spectrum.n_fixed :].T

    @cached_property
    def _canonical(self) -> tuple[Array, Array]:
        """The least-squares estimate of V'θ, and its covariance by the fit's own method."""
        contrasts = self._directions / self._spectrum.singular_values[:, None]
        return contrasts @ self._design.qty, self._regression.covariance(contrasts)

    def _contrasts(self, k: float) -> Array:
        """Ridge's estimates of θ, as contrasts."""
        values = self._spectrum.singular_values
        return self._spectrum.vectors * (values / (values**2 + k)) @ self._directions

    # Ridge at a given k

    @ignore_float_errors
    def _ridge(self, k: Numbers) -> Ridge:
        """Ridge with one k for all slopes, or one for each. k may be 0 or infinite."""
        vectors, gamma = self._spectrum.vectors, self._spectrum.eigenvalues
        coef, covariance = self._canonical
        k = np.reshape(k, (-1, 1))
        # γ/(γ + k) here and k/(γ + k) below are written so as to hold at both ends.
        filtered = vectors / (1 + k / gamma)
        if self._regression.sandwich is None:  # the covariance is diagonal
            variances = filtered**2 @ np.diag(covariance)
        else:
            variances = ((filtered @ covariance) * filtered).sum(axis=1)
        bse = self._corrected(np.sqrt(variances.clip(0)), k[:, 0])

        # The part of θⱼ that lies in the null space is all bias, whatever k is.
        is_inestimable = self._design.is_inestimable[self._design.slopes]
        in_null_space = is_inestimable * np.maximum(1 - sum_of_squares(vectors), 0)
        unit_bias = np.sqrt(sum_of_squares(vectors / (1 + gamma / k)) + in_null_space)
        return Ridge(filtered @ coef, bse, unit_bias)

    @cached_property
    def _corrections(self) -> tuple[Array, Array]:
        """A grid of ln k, and by slope (rows) the corrected margin over the fit's own at each.

        The grid's first point stands for k = 0. A variance that cannot be estimated gives `inf`.
        """
        low, high = np.log(self._spectrum.eigenvalues[[-1, 0]])
        log_ks = np.linspace(low - CORRECTION_MARGIN, high + CORRECTION_MARGIN, CORRECTION_POINTS)
        ratios = []
        for k in [0, *np.exp(log_ks)]:
            contrasts = self._contrasts(k)
            table = self._inference.table(contrasts)
            own = self._inference.own_estimates(contrasts).table(self.alpha)
            # A mixture's interval is not symmetric, so take its longer side.
            margin = np.maximum(table["upper"] - table["coef"], table["coef"] - table["lower"])
            ratios.append((margin / (own["upper"] - own["coef"])).fillna(np.inf))
        below_all_ks = low - LOG_K_MARGIN - LOG_K_STEP
        return np.append(below_all_ks, log_ks), np.transpose(ratios)

    def _corrected(self, bse: Array, k: Array) -> Array:
        """Standard errors that give the corrected intervals with the fit's own distribution.

        That has the lighter tails, so that the allowance for bias errs on the safe side.
        """
        if not self._inference.is_corrected:
            return bse
        log_ks, ratios = self._corrections
        # Each slope has its own k and its own curve, which one call of np.interp cannot serve.
        position = np.interp(np.log(k), log_ks, range(len(log_ks)))
        slopes = np.arange(len(bse))
        below = ratios[slopes, np.floor(position).astype(int)]
        above = ratios[slopes, np.ceil(position).astype(int)]
        factors = below + (position % 1) * (above - below)
        corrected = np.where(np.isfinite(factors), bse * factors, np.inf)
        return np.where(k < np.inf, corrected, 0)  # at k = ∞ the estimate is the constant 0

    @cached_property
    def _has_no_variance(self) -> Array:
        """Which slopes have a variance that the residuals cannot show."""
        return np.isinf(self._ridge(0.0).bse)

    # The search for the best k

    @cached_property
    def _critical_value(self) -> interpolate.CubicSpline:
        return critical_values(self._regression.distribution, self.alpha)

    def _half_width(self, bse: Array, bias: Array) -> Array:
        return bias + self._critical_value(bias / nonzero(bias + bse)) * bse

    @cached_property
    def _grid(self) -> tuple[Array, Ridge]:
        """Values of k from 0 to infinity, and ridge at each (rows). They serve every bound."""
        low, high = np.log(self._spectrum.eigenvalues[[-1, 0]])
        log_ks = np.arange(low - LOG_K_MARGIN, high + LOG_K_MARGIN, LOG_K_STEP)
        ks = np.array([0, *np.exp(log_ks), np.inf])
        fits = [self._ridge(k) for k in tracked(ks, "Bounded intervals", "penalties")]
        return ks, Ridge(*np.swapaxes(fits, 0, 1))

    @ignore_float_errors
    def _shortest(self, bounds: Numbers) -> ShortestIntervals:
        """Each slope's shortest interval, for one bound or a bound for each."""
        ks, path = self._grid
        widths = self._half_width(path.bse, bounds * path.unit_bias)
        best = np.argmin(widths, axis=0)

        # Refine to the vertex of the parabola through the best point and its neighbours. That
        # needs even steps in ln k, which 0 and infinity at the grid's ends do not have.
        inner = np.clip(best, 2, len(ks) - 3)
        slopes = np.arange(widths.shape[1])
        left, middle, right = (widths[inner + step, slopes] for step in (-1, 0, 1))
        vertex = np.nan_to_num((left - right) / (left - 2 * middle + right) / 2)
        steps = np.where(inner == best, vertex.clip(-1, 1), 0)
        k = ks[best] * np.exp(LOG_K_STEP * steps)

        ridge = self._ridge(k)
        half_width = self._half_width(ridge.bse, bounds * ridge.unit_bias)
        return ShortestIntervals(ridge.estimate, half_width, k)

    def _excludes_zero(self, bounds: Numbers) -> Array:
        intervals = self._shortest(bounds)
        return np.abs(intervals.estimate) > intervals.half_width

    def _breakdown(self) -> Array:
        """For each slope, the largest bound at which its interval excludes zero."""
        # At the grid's low end every interval is the bound itself; at its high end, least squares'.
        coef, covariance = self._canonical
        bse = np.sqrt(np.diag(covariance).clip(0))
        size = max(np.linalg.norm(coef), bse.max()) or 1
        bounds = np.geomspace((bse.min() or size) / 10, 1000 * size, BREAKDOWN_POINTS)

        # A tight bound shrinks the estimate to zero too, so seek the last exclusion, not the first.
        excludes = np.array([self._excludes_zero(bound) for bound in bounds])
        last = len(bounds) - 1 - np.argmax(excludes[::-1], axis=0)
        low = np.log(bounds[last])
        high = np.log(bounds[np.minimum(last + 1, len(bounds) - 1)])
        logs = bisect(lambda log: self._excludes_zero(np.exp(log)), low, high, BREAKDOWN_BISECTIONS)
        return np.select([excludes[-1], excludes.any(axis=0)], [np.inf, np.exp(logs)], 0.0)

    # Results

    @ignore_float_errors
    def _intervals(self, bound: float) -> pd.DataFrame:
        """The shortest intervals in the data's units; NaN for a column that does not vary."""
        shortest = self._shortest(bound)
        scales = self.scales.where(self.scales > 0)
        coef = shortest.estimate / scales
        margin = (shortest.half_width / scales).mask(self._has_no_variance)
        limits = {"lower": coef - margin, "upper": coef + margin}
        return pd.DataFrame({"coef": coef, **limits, "k": shortest.k})

    @cached_property
    def table(self) -> pd.DataFrame:
        """By slope, in the data's units: `coef`, `lower`, `upper`; ridge's `k`; and `breakdown`.

        The last is the largest bound at which the interval excludes zero: inf if least squares'
        does, and 0 if there is none.
        """
        breakdown = np.where(self._has_no_variance, np.nan, self._breakdown())
        return self._intervals(self.bound).assign(breakdown=breakdown)

    @cached_property
    def least_bound(self) -> float:
        """A lower confidence limit for ‖θ‖: the least norm in least squares' confidence region."""
        coef, _ = self._canonical
        singular_values = self._spectrum.singular_values
        covariance, df_denom = self._inference.region(self._directions)
        covariance = covariance / np.outer(singular_values, singular_values)
        if not covariance.any():  # a perfect fit
            return float(np.linalg.norm(coef))
        if np.isnan(covariance).any():
            return np.nan
        # Factoring the correlations keeps the small variances, which tell the most.
        bse = nonzero(np.sqrt(np.diag(covariance).clip(0)))
        values, vectors = np.linalg.eigh(covariance / np.outer(bse, bse))
        if values[0] < SINGULAR:  # too few clusters: some directions have no variance to judge by
            return np.nan
        axes, radii, _ = np.linalg.svd(bse[:, None] * vectors * np.sqrt(values))
        limit = len(coef) * f_distribution(len(coef), df_denom).isf(self.alpha)
        return _distance_to_ellipsoid(coef @ axes, radii, limit)

    @property
    def _least_squares_margins(self) -> pd.Series:
        """The half-widths of least squares' intervals, in the data's units."""
        margins = self._regression.distribution.isf(self.alpha / 2) * self._ridge(0.0).bse
        margins[self._has_no_variance] = np.nan
        is_inestimable = self._design.is_inestimable[self._design.slopes]
        return (margins / self.scales).mask(is_inestimable, np.inf)

    def _summary(self) -> Summary:
        """The intervals beside least squares', after a warning if the data contradict the bound."""
        design, table = self._design, self.table
        margins = table["upper"] - table["coef"]
        gains = (self._least_squares_margins / margins).dropna()
        named = []
        for name in table.index[(table["lower"] > 0) | (table["upper"] < 0)]:
            texts = round_to_margin([table["coef"][name], margins[name]], margins[name])
            named.append(f"{name} ({' ± '.join(texts)})")
        contradiction = self.least_bound > self.bound and (
            f"The data contradict the bound of {self.bound:g}: the standardised slopes have a "
            f"norm of at least {number(self.least_bound, 3)}. Do not use these intervals."
        )
        zero = f"Zero is excluded for {join_names(named, 6)}." if named else "All include zero."
        least_bound = "There are too few clusters or rows to check the bound against the data."
        if np.isfinite(self.least_bound):
            least_bound = f"The data put the norm at {number(self.least_bound, 3)} or more."
        with_margins = table.assign(**{"±": margins, "LS ±": self._least_squares_margins})
        intervals = Table("Intervals (in the data's units)", with_margins, key="intervals")
        intervals.cut_to(priority=(table["coef"] / margins).abs().fillna(0))
        intervals.explained(
            k="the ridge penalty behind the interval",
            breakdown="the largest bound at which the interval excludes zero",
            **{"±": "half its width", "LS ±": "the same for least squares"},
        )
        summary = Summary(
            f"Bounded intervals for {design.response}",
            contradiction,
            f"If the standardised slopes have a norm of at most {self.bound:g}, these CIs have the "
            f"confidence level {1 - self.alpha:.4g}. {_describe_gains(gains)}{zero}",
            intervals,
        )
        return summary.with_notes(
            "A standardised slope is the change in the response for one standard deviation of its "
            "predictor. The norm is the root of their sum of squares.",
            least_bound,
            table["coef"].isna().any() and "A coefficient is NaN if its column does not vary.",
            *self._inference.notes(self._contrasts(0.0)),
        )

    def plot(self) -> Figure:
        """Each CI as the bound grows, with the stated bound marked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        bounds = self.bound * np.geomspace(1 / 10, 30, 60)
        paths = pd.concat({bound: self._intervals(bound) for bound in bounds})
        shown = largest(np.abs(self._shortest(self.bound).estimate), MAX_PANELS)
        names = self.scales.index
        frames = {names[j]: paths.iloc[j :: len(names)].set_axis(bounds) for j in shown}
        return plot_bounded(frames, len(self.scales), self.bound, self.least_bound)


def critical_values(distribution: Distribution, alpha: float) -> interpolate.CubicSpline:
    """The critical value c as a function of B/(B + s), the bias's share.

    c is the root of T(c) − T(−c − 2B/s) = 1 − α, where T is the distribution function. It falls
    from the two-sided critical value without bias to the one-sided value when all is bias.
    """
    bias_shares = np.linspace(0, 1, SPLINE_KNOTS)
    ratios = bias_shares[:-1] / (1 - bias_shares[:-1])  # B/s, which is infinite at the last knot
    one_sided = np.full(len(ratios), distribution.isf(alpha))
    two_sided = np.full(len(ratios), distribution.isf(alpha / 2))

    def undercovers(c: Array) -> Array:
        return distribution.sf([c, c + 2 * ratios]).sum(axis=0) > alpha

    values = bisect(undercovers, one_sided, two_sided, CRITICAL_BISECTIONS)
    return interpolate.CubicSpline(bias_shares, np.append(values, distribution.isf(alpha)))


def _distance_to_ellipsoid(centre: Array, radii: Array, limit: float) -> float:
    """The least ‖θ‖ with Σ ((θ − centre) / radii)² ≤ limit, for radii in descending order.

    The nearest point is θ = centre / (1 + λ·radii²), where the Lagrange multiplier λ puts it on
    the surface.
    """

    def excess(log_multiplier: float) -> float:
        offsets = centre / radii / (1 + np.exp(-log_multiplier) / radii**2)
        return float(sum_of_squares(offsets) - limit)

    low = -2 * np.log(radii[0]) - LOG_MULTIPLIER_MARGIN
    high = -2 * np.log(radii[-1]) + LOG_MULTIPLIER_MARGIN
    if excess(high) <= 0:  # the origin is inside
        return 0.0
    multiplier = np.exp(optimize.brentq(excess, low, high))
    return float(np.linalg.norm(centre / (1 + multiplier * radii**2)))


def _standard_deviations(regression: Regression) -> Array:
    """The columns' standard deviations, or root mean squares in a model without a constant."""
    design, rows = regression.design, regression.rows
    if rows is None or not rows.whitener.mixes_rows:
        return design.weighted_sds
    # Whitening for correlated errors changes the spreads, and a user knows the raw ones.
    rows.check(design)
    if design.has_constant:
        return rows.x.std(axis=0)
    return np.sqrt(sum_of_squares(rows.x.T) / len(rows.x))


def _describe_gains(gains: pd.Series) -> str:
    """Say what the bound buys, given least squares' widths over the bounded ones."""
    finite = gains[np.isfinite(gains)]
    if finite.empty:
        return ""
    if gains.max() < WORTH_A_BOUND:
        return (
            "The bound gains nothing here: the CIs of least squares, which need none, are at most "
            f"{max(finite.max() - 1, 0.01):.0%} wider. "
        )
    sizes = " to ".join(dict.fromkeys(number(gain, 2) for gain in (finite.min(), finite.max())))
    return f"Those of least squares are {sizes} times as wide. "
