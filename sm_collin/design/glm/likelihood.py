"""The response of a generalised linear model, and its penalised likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import ignore_float_errors
from ...storage import Stored
from ..covariance.sandwich import weighted_gram
from ..deletion import ClusterHatBlocks
from ..linalg import EPS, Array, Numbers, nonzero, row_blocks, sum_of_squares

MAX_STEPS = 100
MAX_HALVINGS = 30
SHARE_OF_WAY = 0.9  # a step goes no further towards the edge of the mean's range
EDGE = 1e-12  # rounding may take a mean at the end of its range this far beyond it
# Newton's method stops when a step would lower the deviance by less than this share of it.
CONVERGED = 1e-14


@dataclass(eq=False)
class Likelihood(Stored, stored_as="Outcomes"):
    """The response, and how it depends on the linear predictor.

    Attributes
    ----------
    y, prior, offset : ndarray
        `prior` is the product of all the weights that the user gave. `offset` includes
        `log_exposure`.
    copies : ndarray
        How many observations each row stands for.
    sides : ndarray
        Which way each row's likelihood rises without end; see `separation`.
    family
        Has statsmodels' `link`, `variance` and `deviance`.
    """

    y: Array
    prior: Array
    offset: Array
    freq_weights: Array
    sides: Array
    family: Any
    log_exposure: Array | float = 0.0

    _renamed = (("copies", "freq_weights"),)

    @ignore_float_errors
    def mean(self, linear: Array) -> Array:
        return self.family.link.inverse(linear + self.offset)

    @ignore_float_errors
    def deviance(self, linear: Array) -> float:
        """`inf` outside the range of the mean, where statsmodels' may be anything."""
        mean = self.mean(linear)
        if self.outside_range(mean).any():
            return np.inf
        return float(self.family.deviance(self.y, mean, var_weights=self.prior))

    def outside_range(self, mean: Array) -> Array:
        """The rows whose mean no response of the family can have."""
        least, most = self._range
        return ~((mean >= least) & (mean <= most)) & (self.prior > 0)

    @cached_property
    def _kinds(self) -> set[str]:
        return {kind.__name__ for kind in type(self.family).__mro__}

    @cached_property
    def _range(self) -> tuple[Numbers, float]:
        least = -np.inf if "Gaussian" in self._kinds else -EDGE * (self.y == 0)
        return least, 1 + EDGE if "Binomial" in self._kinds else np.inf

    @cached_property
    def can_overshoot(self) -> bool:
        """Whether the link can take a mean out of its range."""
        link = type(self.family.link).__name__.lower()
        return link not in (
            ("logit", "probit", "cloglog") if "Binomial" in self._kinds else ("log",)
        )

    @property
    def has_dispersion(self) -> bool:
        """Whether the family's likelihood has one to estimate."""
        return not self._kinds.isdisjoint(["Gaussian", "Gamma", "InverseGaussian"])

    @ignore_float_errors
    def profiled(self, deviance: float) -> float:
        """−2 ln L of a fit with this deviance, at the dispersion deviance/n."""
        kept, scale = self.prior > 0, deviance / self.count
        y, freq_weights = self.y[kept], self.freq_weights[kept]
        saturated = self.family.loglike_obs(y, y, self.prior[kept] / freq_weights, scale)
        return float(self.count - 2 * freq_weights @ saturated) if scale else -np.inf

    def drawn(self, rows: Array, counts: Array) -> Likelihood:
        """These rows, each with so many observations. A single one is still left out whole."""
        freq_weights, exposure = (
            self.freq_weights[rows],
            np.broadcast_to(self.log_exposure, len(self.y)),
        )
        return Likelihood(
            self.y[rows],
            self.prior[rows] / freq_weights * counts,
            self.offset[rows],
            np.where(freq_weights > 1, counts, 1.0),
            self.sides[rows],
            self.family,
            exposure[rows],
        )

    @ignore_float_errors
    def working(self, linear: Array) -> tuple[Array, Array]:
        """Each row's weight in the expected information, and its score."""
        mean = self.mean(linear)
        slope = 1 / self.family.link.deriv(mean)
        share = self.prior * slope / self.family.variance(mean)
        return share * slope, share * (self.y - mean)

    def is_separated_by(self, linear: Array) -> bool:
        """Whether every row is on its own side: complete separation."""
        return bool((self.sides * linear > 0)[self.prior > 0].all())

    @ignore_float_errors
    def left_out(self, linear: Array, reach: Array, leverage: Array | None = None) -> Array:
        """Each row's linear predictor without it, by one Newton step (Rad and Maleki 2020).

        `reach` is x'H⁻¹x, how far a unit of the row's score moves its own predictor.
        """
        weights, scores = self.working(linear)
        leverage = weights * reach if leverage is None else leverage
        return linear - reach * scores / np.maximum(self.freq_weights - leverage, EPS)

    def clusters_left_out(
        self, linear: Array, z: Array, clusters: Array, kept: Numbers = 1.0
    ) -> Array:
        """The same step without each row's whole cluster; the Hessian in z is the identity.

        `kept` filters the step. It is NaN where the other clusters cannot predict one.
        """
        weights, scores = self.working(linear)
        roots = np.sqrt(weights)
        blocks = ClusterHatBlocks(z * roots[:, None], clusters)
        change = blocks.hat(kept, blocks.solve(1.0, scores / nonzero(roots))) / nonzero(roots)
        return np.where(blocks.is_predictable, linear - change, np.nan)

    @property
    def count(self) -> float:
        return float(self.freq_weights[self.prior > 0].sum())

    @ignore_float_errors
    def maximise(
        self, z: Array, penalty: Numbers, start: Array, tolerance: float = CONVERGED
    ) -> Maximum:
        """The coefficients that minimise the deviance plus Σ penalty·c², by Fisher scoring."""
        params, linear = start, z @ start
        penalty = np.broadcast_to(penalty, start.shape)
        value = self.deviance(linear) + penalty @ params**2
        for _ in range(MAX_STEPS):
            weights, scores = self.working(linear)
            information = weighted_gram(z, np.sqrt(weights))
            gradient = scores @ z - penalty * params
            hessian = information + np.diag(penalty + EPS * information.diagonal().max(initial=0))
            step = np.linalg.solve(hessian, gradient)
            is_endless = not penalty.any() and self.is_separated_by(linear)
            if is_endless or not step @ gradient > tolerance * value:
                break
            # Weights are infinite at the edge of the range, so a row that lands there stays.
            for _ in range(MAX_HALVINGS if self.can_overshoot else 0):
                if not self.outside_range(self.mean(z @ (params + step / SHARE_OF_WAY))).any():
                    break
                step = step / 2
            for _ in range(MAX_HALVINGS):
                trial = z @ (params + step)
                after = self.deviance(trial) + penalty @ (params + step) ** 2
                if after <= value:
                    break
                step = step / 2
            else:
                break  # rounding leaves nothing to gain
            params, linear, value = params + step, trial, after
        return Maximum(params, linear, information, hessian, value)


class Maximum(NamedTuple):
    """A penalised likelihood's maximum; the information there, and that plus the penalty."""

    params: Array
    linear: Array
    information: Array
    hessian: Array
    value: float  # the deviance plus the penalty

    def reach(self, z: Array) -> Array:
        """z'H⁻¹z for each row."""
        root = self.inverse_root
        return np.concatenate([sum_of_squares(z[rows] @ root) for rows in row_blocks(len(z))])

    @property
    def inverse_root(self) -> Array:
        """L with L'HL = I."""
        values, vectors = np.linalg.eigh(
            self.hessian / np.sqrt(np.outer(*[self.hessian.diagonal()] * 2))
        )
        return vectors / np.sqrt(np.maximum(values, EPS) * self.hessian.diagonal()[:, None])
