"""Inference that averages over an estimated ρ or θ, by its restricted likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...design.covariance.likelihood import deviance_of, profile_of
from ...design.covariance.serial import Serial
from ...design.linalg import Array, invert_triangle, sum_of_squares
from ...design.rows import Rows
from ...errors import ignore_float_errors
from .estimates import Estimates, Inference, Region, Test, f_distribution

# The arcsine of ρ or θ has a standard error near 1/√n. The nodes are half of that apart, at which
# the midpoint rule is exact to many digits, and end where the likelihood has fallen by e⁻²⁰.
NODE_SPACING = 0.5
FEWEST_NODES = 64
NEGLIGIBLE_DEVIANCE = 40.0


class Node(NamedTuple):
    """The fit at one value: how far the effects move, and a root of their covariance."""

    deviance: float
    shift: Array
    root: Array


class Averaged(Inference):
    """A mixture over the parameter, with a prior that is uniform in its arcsine.

    `given` is the inference at the estimate. Any correction that it makes carries over to each
    value of the parameter, as a ratio to the classical standard error.
    """

    is_corrected = True

    def __init__(self, given: Inference, rows: Rows, serial: Serial, order: Array | slice) -> None:
        super().__init__(given.regression, given.sample, given.alpha)
        self._given, self._parameter, self.inestimable = given, serial.parameter, given.inestimable
        self.oversight = f"they take the estimate of {serial.parameter} for the truth"
        if given.oversight:
            self.oversight += f", and {given.oversight}"
        design = self.regression.design
        profile = profile_of(serial, order, rows, design)

        nobs = serial.n_rows - design.df_absorbed  # GLSAR's own count lacks the first row

        def fit_at(value: float) -> Node:
            gram, log_det = profile(value)
            factor = np.linalg.cholesky(gram).T
            inverse = invert_triangle(factor[:-1, :-1]) * np.sqrt(design.rss)
            return Node(
                deviance_of(gram, log_det, nobs, "reml"),
                inverse @ factor[:-1, -1],
                inverse * factor[-1, -1] / np.sqrt(nobs - design.rank),
            )

        self._nodes = _nodes(fit_at, serial)
        deviances = np.array([node.deviance for node in self._nodes])
        likelihoods = np.exp((deviances.min() - deviances) / 2)
        self._shares = likelihoods / likelihoods.sum()

    @ignore_float_errors
    def estimates(self, contrasts: Array) -> Estimates:
        given = self._given.estimates(contrasts)
        classical = np.sqrt(self.regression.design.scale * sum_of_squares(contrasts))
        shifts = np.array([contrasts @ node.shift for node in self._nodes])
        errors = np.sqrt([sum_of_squares(contrasts @ node.root) for node in self._nodes])
        return Estimates(
            given.coef, given.df, shifts, errors * given.scales / classical, self._shares
        )

    def region(self, contrasts: Array) -> Region:
        """The given one, stretched to hold the interval of each contrast."""
        covariance, df_denom = self._given.region(contrasts)
        stretch = (self.table(contrasts)["bse"] / self._given.table(contrasts)["bse"]).to_numpy()
        return Region(covariance * np.outer(stretch, stretch), df_denom)

    def test(self, contrasts: Array) -> Test:
        """The mean of the p-values, with the statistic that has this p-value."""
        given, design = self._given.test(contrasts), self.regression.design
        if not given.statistic > 0:
            return given
        correction = given.statistic * design.scale / np.mean((contrasts @ design.qty) ** 2)
        statistics = []
        for node in self._nodes:
            root = contrasts @ node.root
            region = Region(root @ root.T / correction, given.df_denom)
            statistics.append(region.statistic(contrasts @ (design.qty + node.shift)))
        distribution = f_distribution(given.df, given.df_denom)
        pvalue = self._shares @ distribution.sf(np.nan_to_num(statistics))
        statistic = np.clip(distribution.isf(pvalue), np.nanmin(statistics), np.nanmax(statistics))
        return given._replace(statistic=statistic, pvalue=pvalue)

    def grounds(self) -> str:
        averaged = f"averaged over the estimated {self._parameter} by its restricted likelihood"
        if self.regression.sandwich is None:
            return f"Intervals of level {self.level} rest on the errors' structure, {averaged}."
        return f"{self._given.grounds()} They are {averaged}."


def _nodes(fit_at: Callable[[float], Node], serial: Serial) -> list[Node]:
    """The fits on an even grid of arcsines, outwards from the estimate while they matter."""
    spacing = NODE_SPACING / math.sqrt(np.count_nonzero(serial.steps))
    count = max(FEWEST_NODES, math.ceil(math.pi / spacing))
    values = np.sin(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    start = np.searchsorted(values, serial.value)
    nodes, least = [], math.inf
    for side in (values[start:], values[:start][::-1]):
        for value in side:
            nodes.append(fit_at(value))
            least = min(least, nodes[-1].deviance)
            if nodes[-1].deviance > least + NEGLIGIBLE_DEVIANCE:
                break
    return nodes
