"""The likelihood of a generalised linear model, and its maximum under a ridge penalty.

Throughout, `linear` is the linear predictor Xb without the offset.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import ignore_float_errors
from ...storage import Stored
from ..deletion import ClusterHatBlocks
from ..linalg import EPS, Array, Numbers, nonzero, row_blocks, sum_of_squares, weighted_gram

MAX_STEPS = 100  # statsmodels' limit for IRLS
MAX_HALVINGS = 30  # by then a step has shrunk to a billionth
SHARE_OF_WAY = 0.9  # a step goes no further towards the edge of the mean's range
EDGE = 1e-12  # rounding may take a mean at the end of its range this far beyond it
# Newton's method stops when a step would lower the deviance by less than this share of it.
CONVERGED = 1e-14


@dataclass(eq=False)
class Likelihood(Stored, stored_as="Outcomes"):
    """The response, and how it depends on the linear predictor.

    Attributes
    ----------
    y : ndarray
    prior : ndarray
        The prior weights: the product of all the weights that the user gave.
    offset : ndarray
        Includes `log_exposure`.
    freq_weights : ndarray
        How many observations each row stands for.
    sides : ndarray
        +1 or −1 if a row's likelihood keeps rising as its linear predictor goes to +∞ or −∞, and
        otherwise 0; see `separation`.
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
    trials: Array | float = 1.0  # of a response that was given as successes and failures

    _renamed = (("copies", "freq_weights"),)

    @ignore_float_errors
    def mean(self, linear: Array) -> Array:
        return self.family.link.inverse(linear + self.offset)

    @ignore_float_errors
    def deviance(self, linear: Array) -> float:
        """The deviance; `inf` outside the mean's range, where statsmodels' may be anything."""
        mean = self.mean(linear)
        if self.outside_range(mean).any():
            return np.inf
        return float(self.family.deviance(self.y, mean, var_weights=self.prior))

    def outside_range(self, mean: Array) -> Array:
        """Whether each row has a mean that no response of the family can have, or NaN."""
        lowest, highest = self._mean_range
        is_inside = (mean >= lowest) & (mean <= highest)
        return ~is_inside & (self.prior > 0)

    @cached_property
    def _family_names(self) -> set[str]:
        """The names of the family's class and its bases, as `design` imports no statsmodels."""
        return {kind.__name__ for kind in type(self.family).__mro__}

    @property
    def is_binomial(self) -> bool:
        return "Binomial" in self._family_names

    @cached_property
    def _mean_range(self) -> tuple[Numbers, float]:
        # Only a row whose response is zero can have its maximum at a mean of zero.
        lowest = -np.inf if "Gaussian" in self._family_names else np.where(self.y == 0, -EDGE, 0)
        highest = 1 + EDGE if self.is_binomial else np.inf
        return lowest, highest

    @cached_property
    def can_overshoot(self) -> bool:
        """Whether the link can take a mean out of its range."""
        link = type(self.family.link).__name__.lower()
        if self.is_binomial:
            return link not in ("logit", "probit", "cloglog")
        return link != "log"

    @property
    def has_dispersion(self) -> bool:
        """Whether the family's likelihood has a dispersion parameter to estimate."""
        return not self._family_names.isdisjoint(["Gaussian", "Gamma", "InverseGaussian"])

    @ignore_float_errors
    def minus_two_llf(self, deviance: float) -> float:
        """−2 ln L of a fit with this deviance D, at the dispersion φ = D/n, as in R's AIC."""
        scale = deviance / self.count
        if scale == 0:
            return -np.inf
        kept = self.prior > 0
        y, freq_weights = self.y[kept], self.freq_weights[kept]
        saturated = self.family.loglike_obs(y, y, self.prior[kept] / freq_weights, scale)
        # −2 ln L = D/φ − 2 ln L(saturated), and D/φ is n.
        return float(self.count - 2 * freq_weights @ saturated)

    def resampled(self, rows: Array, counts: Array) -> Likelihood:
        """The likelihood of a resample, which holds each of `rows` as often as `counts` says.

        Copies of a single observation count as one, so that cross-validation leaves them out
        together.
        """
        freq_weights = self.freq_weights[rows]
        exposure = np.broadcast_to(self.log_exposure, len(self.y))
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
        """Each row's working weight w and score u.

        With the prior weight a, the mean μ and the variance function V, w = a·(dμ/dη)²/V(μ) and
        u = a·(dμ/dη)·(y − μ)/V(μ). The expected information is X'diag(w)X, and the score X'u.
        """
        mean = self.mean(linear)
        slope = 1 / self.family.link.deriv(mean)
        common = self.prior * slope / self.family.variance(mean)
        return common * slope, common * (self.y - mean)

    def is_separated_by(self, linear: Array) -> bool:
        """Whether every row is on its own side: complete separation."""
        return bool((self.sides * linear > 0)[self.prior > 0].all())

    @ignore_float_errors
    def left_out(self, linear: Array, reach: Array, leverage: Array | None = None) -> Array:
        """Each row's linear predictor in the fit without it, by one Newton step.

        This is the approximate leave-one-out of Rad and Maleki (2020): η − r·u/(1 − h). Here u is
        the row's score, its `reach` r = x'H⁻¹x for the penalised Hessian H, and its `leverage`
        h = w·r by default. Of a row that stands for several observations, one is left out.
        """
        weights, scores = self.working(linear)
        leverage = weights * reach if leverage is None else leverage
        return linear - reach * scores / np.maximum(self.freq_weights - leverage, EPS)

    def clusters_left_out(
        self, linear: Array, z: Array, clusters: Array, kept: Numbers = 1.0
    ) -> Array:
        """Each row's linear predictor in the fit without its cluster, by one Newton step.

        `z` holds columns in which the Hessian is the identity. `kept` is the share of the step that
        an estimator takes along each. The result is NaN where the other clusters cannot predict.
        """
        weights, scores = self.working(linear)
        roots = np.sqrt(weights)
        blocks = ClusterHatBlocks(z * roots[:, None], clusters)
        # The step is that of least squares on the whitened working regression.
        deleted_residuals = blocks.solve(1.0, scores / nonzero(roots))
        change = blocks.hat(kept, deleted_residuals) / nonzero(roots)
        return np.where(blocks.is_predictable, linear - change, np.nan)

    @property
    def observations(self) -> Array:
        """How many observations each row has. A binomial proportion's weight counts its trials."""
        is_grouped = self.is_binomial and (self.y % 1 > 0).any()
        return self.prior if is_grouped else self.freq_weights * self.trials

    @property
    def count(self) -> float:
        """The number of observations."""
        return float(self.freq_weights[self.prior > 0].sum())

    @ignore_float_errors
    def maximise(
        self, z: Array, penalty: Numbers, start: Array, tolerance: float = CONVERGED
    ) -> Maximum:
        """Minimise deviance(zc) + Σ penalty·c² over c, by Fisher scoring with step halving."""
        penalty = np.broadcast_to(penalty, start.shape)
        params = start
        linear = z @ params
        value = self.deviance(linear) + penalty @ params**2
        for _ in range(MAX_STEPS):
            weights, scores = self.working(linear)
            information = weighted_gram(z, np.sqrt(weights))
            gradient = scores @ z - penalty * params
            # Weights that have underflowed can make the information singular.
            jitter = EPS * information.diagonal().max(initial=0)
            hessian = information + np.diag(penalty + jitter)
            step = np.linalg.solve(hessian, gradient)
            if not penalty.any() and self.is_separated_by(linear):
                break  # there is no maximum
            expected_gain = step @ gradient
            if not expected_gain > tolerance * value:  # NaN stops too
                break

            step = self._within_range(z, params, step)
            for _ in range(MAX_HALVINGS):
                new_linear = z @ (params + step)
                new_value = self.deviance(new_linear) + penalty @ (params + step) ** 2
                if new_value <= value:
                    break
                step = step / 2
            else:
                break  # rounding leaves nothing to gain
            params, linear, value = params + step, new_linear, new_value
        return Maximum(params, linear, information, hessian, value)

    def _within_range(self, z: Array, params: Array, step: Array) -> Array:
        """Halve a step until it ends well short of the edge of the mean's range.

        Weights are infinite at the edge, so a row that landed there would stay.
        """
        if self.can_overshoot:
            for _ in range(MAX_HALVINGS):
                further = self.mean(z @ (params + step / SHARE_OF_WAY))
                if not self.outside_range(further).any():
                    break
                step = step / 2
        return step


class Maximum(NamedTuple):
    """A penalised likelihood's maximum. The `hessian` H is the `information` plus the penalty."""

    params: Array
    linear: Array
    information: Array
    hessian: Array
    value: float  # the deviance plus the penalty

    def reach(self, z: Array) -> Array:
        """z'H⁻¹z for each row z: how far a unit of its score moves its own linear predictor."""
        root = self.inverse_root
        return np.concatenate([sum_of_squares(z[rows] @ root) for rows in row_blocks(len(z))])

    @property
    def inverse_root(self) -> Array:
        """L with L'HL = I."""
        # A unit diagonal keeps penalties of very different sizes from costing digits.
        diagonal = self.hessian.diagonal()
        values, vectors = np.linalg.eigh(self.hessian / np.sqrt(np.outer(diagonal, diagonal)))
        return vectors / np.sqrt(np.maximum(values, EPS) * diagonal[:, None])
