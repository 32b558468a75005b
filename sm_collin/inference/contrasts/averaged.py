"""Inference that allows for the error in an estimated ρ or θ.

Feasible GLS treats the estimate of the AR(1) or MA(1) parameter as known, so its intervals are too
short in a short series. Here the fit is repeated on a grid of values, and the resulting Student's
distributions are mixed in proportion to the restricted likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...design import Array, Rows
from ...design.covariance.likelihood import deviance_of, profile_of
from ...design.covariance.serial import Serial
from ...design.linalg import invert_triangle, sum_of_squares
from ...errors import ignore_float_errors
from .estimates import Estimates, Inference, Region, Test, f_distribution

# The arcsine of ρ or θ has a standard error near 1/√n. The nodes are half of that apart, at which
# the midpoint rule is exact to many digits, and end where the likelihood has fallen by e⁻²⁰.
NODE_SPACING = 0.5
FEWEST_NODES = 64
NEGLIGIBLE_DEVIANCE = 40.0


class Node(NamedTuple):
    """The fit at one value of the parameter."""

    deviance: float  # −2 times the restricted log-likelihood
    shift: Array  # how far Q'y moves from its value at the estimate
    root: Array  # root @ root.T is its covariance


class Averaged(Inference):
    """Inference averaged over ρ or θ, with a prior that is uniform in the arcsine.

    `conditional` is the inference at the estimate. Any correction that it makes carries over to
    each value of the parameter, as a ratio to the classical standard error.
    """

    is_corrected = True

    def __init__(
        self, conditional: Inference, rows: Rows, serial: Serial, order: Array | slice
    ) -> None:
        super().__init__(conditional.regression, conditional.sample, conditional.alpha)
        self._conditional = conditional
        self._parameter = serial.parameter
        self.nan_reason = conditional.nan_reason
        self.correction_reason = f"they take the estimate of {serial.parameter} for the truth"
        if conditional.correction_reason:
            self.correction_reason += f", and {conditional.correction_reason}"

        design = self.regression.design
        profile = profile_of(serial, order, rows, design)
        nobs = serial.n_rows - design.df_absorbed  # GLSAR's own count lacks the first row

        def fit_at(value: float) -> Node:
            # This regresses the residuals, scaled to unit length, on Q; √RSS restores their size.
            gram, log_det = profile(value)
            factor = np.linalg.cholesky(gram).T
            inverse = invert_triangle(factor[:-1, :-1]) * np.sqrt(design.rss)
            return Node(
                deviance=deviance_of(gram, log_det, nobs, "reml"),
                shift=inverse @ factor[:-1, -1],
                root=inverse * factor[-1, -1] / np.sqrt(nobs - design.rank),
            )

        self._nodes = _nodes(fit_at, serial)
        deviances = np.array([node.deviance for node in self._nodes])
        likelihoods = np.exp((deviances.min() - deviances) / 2)  # relative, to avoid underflow
        self._posterior = likelihoods / likelihoods.sum()

    @ignore_float_errors
    def estimates(self, contrasts: Array) -> Estimates:
        conditional = self._conditional.estimates(contrasts)
        classical_bse = np.sqrt(self.regression.design.scale * sum_of_squares(contrasts))
        shifts = np.array([contrasts @ node.shift for node in self._nodes])
        node_bse = np.sqrt([sum_of_squares(contrasts @ node.root) for node in self._nodes])
        scales = node_bse * conditional.scales / classical_bse
        return Estimates(conditional.coef, conditional.df, shifts, scales, self._posterior)

    def restricted(self, contrasts: Array, span: Array) -> Estimates:
        return self._with_omitted_variance(contrasts, span)

    def region(self, contrasts: Array) -> Region:
        """The conditional region, stretched along each contrast as that contrast's interval is."""
        covariance, df_denom = self._conditional.region(contrasts)
        conditional_bse = self._conditional.table(contrasts)["bse"]
        stretch = (self.table(contrasts)["bse"] / conditional_bse).to_numpy()
        return Region(covariance * np.outer(stretch, stretch), df_denom)

    def test(self, contrasts: Array) -> Test:
        """The posterior mean of the p-values, with the F statistic that has this p-value."""
        design = self.regression.design
        conditional = self._conditional.test(contrasts)
        if not conditional.statistic > 0:  # zero or NaN
            return conditional
        # The conditional F over the classical one
        correction = conditional.statistic * design.scale / np.mean((contrasts @ design.qty) ** 2)
        statistics = []
        for node in self._nodes:
            root = contrasts @ node.root
            region = Region(root @ root.T / correction, conditional.df_denom)
            statistics.append(region.statistic(contrasts @ (design.qty + node.shift)))
        distribution = f_distribution(conditional.df, conditional.df_denom)
        pvalue = self._posterior @ distribution.sf(np.nan_to_num(statistics))
        # A p-value that underflows would give an infinite statistic.
        statistic = np.clip(distribution.isf(pvalue), np.nanmin(statistics), np.nanmax(statistics))
        return conditional._replace(statistic=statistic, pvalue=pvalue)

    def assumptions(self) -> str:
        averaged = f"averaged over the estimated {self._parameter} by its restricted likelihood"
        if self.regression.sandwich is None:
            return f"Standard errors: from the model of the errors. CIs are {averaged}."
        return f"{self._conditional.assumptions()} CIs are {averaged}."


def _nodes(fit_at: Callable[[float], Node], serial: Serial) -> list[Node]:
    """The fits on an even grid of arcsines, outwards from the estimate while they matter."""
    spacing = NODE_SPACING / math.sqrt(np.count_nonzero(serial.steps))
    count = max(FEWEST_NODES, math.ceil(math.pi / spacing))
    midpoints = (np.arange(count) + 0.5) / count
    values = np.sin(np.pi * (midpoints - 0.5))
    start = np.searchsorted(values, serial.value)
    nodes = []
    least_deviance = math.inf
    for side in (values[start:], values[:start][::-1]):
        for value in side:
            node = fit_at(value)
            nodes.append(node)
            least_deviance = min(least_deviance, node.deviance)
            if node.deviance > least_deviance + NEGLIGIBLE_DEVIANCE:
                break
    return nodes
