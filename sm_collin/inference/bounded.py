"""Intervals that allow for ridge's bias, after Armstrong, Kolesár and Kwon (2020).

θ holds the slopes times their regressors' standard deviations, and the user bounds ‖θ‖. Ridge's
θⱼ then has a bias of at most B = bound·k·‖Aⱼ‖, with A = (G + kI)⁻¹. The interval's half-width is
B + c·s, where c gives it its level when the bias is at its worst.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate, optimize

from ..arguments import check_number, join_names
from ..design.linalg import Array, Distribution, Numbers, nonzero, sum_of_squares
from ..design.regression import Regression
from ..design.spectrum import Spectrum, decompose
from ..display.canvas import Figure, largest
from ..display.inference_plots import MAX_PANELS, plot_bounded
from ..display.summary import Report, Summary
from ..display.tables import Table
from ..display.text import number, plus_minus
from ..errors import DataError, ignore_float_errors
from ..progress import Progress
from .contrasts.choice import inference_for
from .contrasts.estimates import Inference, f_distribution

# k is sought on a grid in ln k, this far beyond the eigenvalues, and then on a parabola.
K_STEP = 0.1
K_MARGIN = 14.0
BOUND_POINTS = 40  # on which the breakdown is bracketed
BISECTIONS = 24
NODES = 400
# A small-sample correction varies slowly with k. It is interpolated between so many values of
# ln k, which reach this far beyond the eigenvalues.
CORRECTION_POINTS = 12
CORRECTION_MARGIN = 3.0
WORTH_A_BOUND = 1.1  # a smaller gain in width is not worth an assumption
SINGULAR = 1e-10  # an eigenvalue of a correlation matrix that is only rounding


def critical_values(distribution: Distribution, alpha: float) -> interpolate.CubicSpline:
    """c as a function of B/(B + s): the root of T(c) − T(−c − 2B/s) = 1 − α."""
    shares = np.linspace(0, 1, NODES)
    ratios = shares[:-1] / (1 - shares[:-1])
    low = np.full(len(ratios), distribution.isf(alpha))
    high = np.full(len(ratios), distribution.isf(alpha / 2))
    for _ in range(2 * BISECTIONS):
        middle = (low + high) / 2
        is_short = distribution.sf([middle, middle + 2 * ratios]).sum(axis=0) > alpha
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return interpolate.CubicSpline(shares, np.append(high, distribution.isf(alpha)))


class Solution(NamedTuple):
    """For each slope, on the standardised scale."""

    estimate: Array
    half_width: Array
    k: Array


class BoundedIntervals(Report):
    """Intervals that keep their level for all slopes within a bound. Made by `bounded_intervals`.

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
        self._regression, self._design = regression, regression.design
        if not self._design.spreads[self._design.slopes].any():
            raise DataError("The model has no slopes to bound.")
        deviations = self._design.deviations
        if (rows := regression.rows) is not None and rows.whitener.mixes_rows:
            rows.check(self._design)  # a user knows the spread of the raw columns
            deviations = (
                rows.x.std(axis=0)
                if self._design.has_constant
                else np.sqrt(sum_of_squares(rows.x.T) / len(rows.x))
            )
        self._scales = np.where(self._design.spreads > 0, deviations, 0)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return decompose(self._design, "centered", self._scales**2 + self._is_flat)

    @property
    def _is_flat(self) -> Array:
        return self._scales == 0

    @property
    def scales(self) -> pd.Series:
        """The standard deviations by which the slopes are multiplied to make θ."""
        return pd.Series(self._scales, self._design.labels()).iloc[self._design.slopes]

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @cached_property
    def _directions(self) -> Array:
        """The principal directions, as orthonormal contrasts."""
        return self._spectrum.rotation[:, self._spectrum.n_fixed :].T

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        """Least squares' coefficients of the principal directions, and the fit's own covariance."""
        contrasts = self._directions / self._spectrum.singular_values[:, None]
        return contrasts @ self._design.qty, self._regression.covariance(contrasts)

    def _contrasts(self, k: float) -> Array:
        """Ridge's θ."""
        values = self._spectrum.singular_values
        return self._spectrum.vectors * (values / (values**2 + k)) @ self._directions

    @cached_property
    @ignore_float_errors
    def _corrections(self) -> tuple[Array, Array]:
        """Values of ln k, and how much wider each slope's (rows) interval is than the fit's own.

        The first stands for k = 0. A variance that cannot be estimated gives `inf`.
        """
        low, high = np.log(self._spectrum.eigenvalues[[-1, 0]])
        logs = np.linspace(low - CORRECTION_MARGIN, high + CORRECTION_MARGIN, CORRECTION_POINTS)
        ratios = []
        for contrasts in map(self._contrasts, [0, *np.exp(logs)]):
            ours = self._inference.table(contrasts)
            own = self._inference.own_estimates(contrasts).table(self.alpha)
            margin = np.maximum(ours["upper"] - ours["coef"], ours["coef"] - ours["lower"])
            ratios.append((margin / (own["upper"] - own["coef"])).fillna(np.inf))
        return np.append(low - K_MARGIN - K_STEP, logs), np.transpose(ratios)

    @ignore_float_errors
    def _corrected(self, errors: Array, k: Array) -> Array:
        """Standard errors that give the corrected interval with the fit's own distribution.

        That has the lighter tails, so that the allowance for bias errs on the safe side.
        """
        if not self._inference.is_corrected:
            return errors
        logs, ratios = self._corrections
        places, slopes = np.interp(np.log(k), logs, range(len(logs))), np.arange(len(errors))
        below, above = (ratios[slopes, end(places).astype(int)] for end in (np.floor, np.ceil))
        factors = below + places % 1 * (above - below)
        corrected = np.where(np.isfinite(factors), errors * factors, np.inf)
        return np.where(k < np.inf, corrected, 0)

    @cached_property
    def _critical(self) -> interpolate.CubicSpline:
        return critical_values(self._regression.distribution, self.alpha)

    @ignore_float_errors
    def _ridge(self, k: Numbers) -> tuple[Array, Array, Array]:
        """Each θⱼ at its own k, its standard error, and its worst bias for a bound of 1."""
        vectors, gamma = self._spectrum.vectors, self._spectrum.eigenvalues
        (alpha, covariance), k = self._principal, np.reshape(k, (-1, 1))
        kept = vectors / (1 + k / gamma)
        if self._regression.sandwich is None:
            variances = kept**2 @ np.diag(covariance)
        else:
            variances = ((kept @ covariance) * kept).sum(axis=1)
        # What lies in the null space is all bias.
        hidden = self._design.is_inestimable[self._design.slopes] * np.maximum(
            1 - sum_of_squares(vectors), 0
        )
        return (
            kept @ alpha,
            self._corrected(np.sqrt(variances.clip(0)), k[:, 0]),
            np.sqrt(sum_of_squares(vectors / (1 + gamma / k)) + hidden),
        )

    def _half_width(self, errors: Array, biases: Array) -> Array:
        return biases + self._critical(biases / nonzero(biases + errors)) * errors

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """Values of k from 0 to infinity, and the errors and unit biases at each (rows)."""
        low, high = np.log(self._spectrum.eigenvalues[[-1, 0]])
        values = np.array([0, *np.exp(np.arange(low - K_MARGIN, high + K_MARGIN, K_STEP)), np.inf])
        found = []
        with Progress(None, "Bounded intervals", len(values), "penalties") as bar:
            for k in values:
                found.append(self._ridge(k))
                bar.advance(1)
        _, errors, biases = np.swapaxes(found, 0, 1)
        return values, errors, biases

    @ignore_float_errors
    def _solve(self, bounds: Numbers) -> Solution:
        """Each slope's shortest interval, for one bound or a bound each."""
        values, errors, biases = self._grid
        widths = self._half_width(errors, bounds * biases)
        best, slopes = np.argmin(widths, axis=0), np.arange(widths.shape[1])
        inner = np.clip(best, 2, len(values) - 3)
        before, at, beyond = (widths[inner + step, slopes] for step in (-1, 0, 1))
        offset = np.nan_to_num((before - beyond) / (before - 2 * at + beyond) / 2).clip(-1, 1)
        k = values[best] * np.exp(K_STEP * offset * (inner == best))
        estimate, error, bias = self._ridge(k)
        return Solution(estimate, self._half_width(error, bounds * bias), k)

    def _excludes_zero(self, bounds: Numbers) -> Array:
        solution = self._solve(bounds)
        return np.abs(solution.estimate) > solution.half_width

    @cached_property
    def _bounds(self) -> Array:
        """From a bound at which every interval is the bound itself, to least squares."""
        alpha, covariance = self._principal
        sizes = np.sqrt(np.diag(covariance).clip(0))
        reach = max(np.linalg.norm(alpha), sizes.max()) or 1
        return np.geomspace((sizes.min() or reach) / 10, 1000 * reach, BOUND_POINTS)

    def _breakdown(self) -> Array:
        bounds = self._bounds
        excludes = np.array([self._excludes_zero(bound) for bound in bounds])
        last = len(bounds) - 1 - np.argmax(excludes[::-1], axis=0)
        low, high = bounds[last], bounds[np.minimum(last + 1, len(bounds) - 1)]
        for _ in range(BISECTIONS):
            middle = np.sqrt(low * high)
            holds = self._excludes_zero(middle)
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        return np.select([excludes[-1], excludes.any(axis=0)], [np.inf, low], 0.0)

    @ignore_float_errors
    def _intervals(self, bound: float) -> pd.DataFrame:
        solution, scales = self._solve(bound), self.scales.where(self.scales > 0)
        coef, margin = solution.estimate / scales, solution.half_width / scales
        margin = margin.mask(self._has_no_variance)
        return pd.DataFrame(
            {"coef": coef, "lower": coef - margin, "upper": coef + margin, "k": solution.k}
        )

    @cached_property
    def _has_no_variance(self) -> Array:
        return np.isinf(self._ridge(0.0)[1])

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
        alpha, singular = self._principal[0], self._spectrum.singular_values
        covariance, df_denom = self._inference.region(self._directions)
        covariance = covariance / np.outer(singular, singular)
        if not covariance.any():  # a perfect fit
            return float(np.linalg.norm(alpha))
        if np.isnan(covariance).any():
            return np.nan
        # Factoring the correlations keeps the small variances, which tell the most.
        sizes = nonzero(np.sqrt(np.diag(covariance).clip(0)))
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        if values[0] < SINGULAR:  # too few clusters: some directions have no variance to judge by
            return np.nan
        axes, radii, _ = np.linalg.svd(sizes[:, None] * vectors * np.sqrt(values))
        along, df = alpha @ axes, len(alpha)
        limit = df * f_distribution(df, df_denom).isf(self.alpha)

        def excess(log_weight: float) -> float:
            return float(
                sum_of_squares(along / radii / (1 + np.exp(-log_weight) / radii**2)) - limit
            )

        low, high = -2 * np.log(radii[[0, -1]]) + [-10 * K_MARGIN, 10 * K_MARGIN]
        if excess(high) <= 0:
            return 0.0
        weight = np.exp(optimize.brentq(excess, low, high))
        return float(np.linalg.norm(along / (1 + weight * radii**2)))

    @property
    def _least_squares(self) -> pd.Series:
        """The half-widths of least squares' intervals."""
        margins = self._regression.distribution.isf(self.alpha / 2) * self._ridge(0.0)[1]
        margins[self._has_no_variance] = np.nan
        return (margins / self.scales).mask(
            self._design.is_inestimable[self._design.slopes], np.inf
        )

    def _summary(self) -> Summary:
        design, table = self._design, self.table
        margins = table["upper"] - table["coef"]
        gains = (self._least_squares / margins).dropna()
        sure = table[(table["lower"] > 0) | (table["upper"] < 0)]
        named = [
            f"{name} ({plus_minus(row.coef, row.upper - row.coef)})"
            for name, row in sure.iterrows()
        ]
        contrasts = self._contrasts(0.0)
        summary = Summary(
            f"Bounded intervals for {design.response}, from {design.describe_rows()}",
            f"The data contradict the bound of {self.bound:g}: the standardised slopes have a norm "
            f"of at least {number(self.least_bound, 3)}. Do not use these intervals."
            if self.least_bound > self.bound
            else None,
            f"If the standardised slopes have a norm of at most {self.bound:g}, these intervals "
            f"have level {self._inference.level}. {_gain(gains)}"
            + (f"Zero is excluded for {join_names(named, 6)}." if named else "All include zero."),
            Table(
                "Intervals (in the data's units)",
                table.assign(**{"±": margins, "LS ±": self._least_squares}),
                priority=(table["coef"] / margins).abs().fillna(0),
            ),
        )
        return summary.with_notes(
            "A standardised slope is the change in the response for one standard deviation of its "
            "regressor. breakdown is the largest bound at which an interval excludes zero.",
            f"The data put the norm at {number(self.least_bound, 3)} or more."
            if np.isfinite(self.least_bound)
            else "There are too few clusters or rows to check the bound against the data.",
            "A coefficient is NaN if its column does not vary."
            if table["coef"].isna().any()
            else None,
            *self._inference.remarks(contrasts, self._inference.table(contrasts)),
        )

    def plot(self) -> Figure:
        """Each interval as the bound grows, with the stated bound marked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        bounds = self.bound * np.geomspace(1 / 10, 30, 60)
        paths = pd.concat({bound: self._intervals(bound) for bound in bounds})
        shown = largest(np.abs(self._solve(self.bound).estimate), MAX_PANELS)
        frames = {
            self.scales.index[j]: paths.iloc[j :: len(self.scales)].set_axis(bounds) for j in shown
        }
        return plot_bounded(frames, len(self.scales), self.bound, self.least_bound)


def _gain(gains: pd.Series) -> str:
    """What the bound buys, from least squares' widths over these."""
    finite = gains[np.isfinite(gains)]
    if finite.empty:
        return ""
    if gains.max() < WORTH_A_BOUND:
        return (
            "The bound gains nothing here: least squares' intervals, which need none, are at most "
            f"{max(finite.max() - 1, 0.01):.0%} wider. Report those. "
        )
    sizes = " to ".join(dict.fromkeys(number(gain, 2) for gain in (finite.min(), finite.max())))
    return f"Least squares' are {sizes} times as wide. "
