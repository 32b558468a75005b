"""The shrinkage estimators as filters, and the closed-form rules for their parameters.

In the canonical form, γ is an eigenvalue of the scaled X'X and α the least-squares coefficient of
its eigenvector. Each estimator multiplies α by a share f(γ), its filter. σ² is always the
least-squares estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from ..design import Array, Numbers
from .press import LeaveOneOut

# A rule gives k or d from γ, α and σ². In a simulation α has a row for each replication, and σ²
# and the result are columns.
Rule = Callable[[Array, Array, Numbers], Array]


def _sum(terms: Array) -> Array:
    """Sum over the eigenvalues, keeping the axis so that the result broadcasts against them."""
    return terms.sum(axis=-1, keepdims=True)


RIDGE_RULES: dict[str, Rule] = {
    # Hoerl and Kennard (1970); Hoerl, Kennard and Baldwin (1975); Lawless and Wang (1976)
    "hk": lambda gamma, alpha, sigma2: sigma2 / (alpha**2).max(axis=-1, keepdims=True),
    "hkb": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / _sum(alpha**2),
    "lw": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / _sum(gamma * alpha**2),
    # Kibria (2003)
    "kibria_am": lambda gamma, alpha, sigma2: _sum(sigma2 / alpha**2) / len(gamma),
    "kibria_gm": lambda gamma, alpha, sigma2: np.exp(_sum(np.log(sigma2 / alpha**2)) / len(gamma)),
    "kibria_median": lambda gamma, alpha, sigma2: np.median(sigma2 / alpha**2, -1, keepdims=True),
}

# Liu (1993)
LIU_RULES: dict[str, Rule] = {
    "mm": lambda gamma, alpha, sigma2: (
        1 - sigma2 * _sum(1 / (gamma * (gamma + 1))) / _sum(alpha**2 / (gamma + 1) ** 2)
    ),
    "cl": lambda gamma, alpha, sigma2: (
        1 - sigma2 * _sum(1 / (gamma + 1)) / _sum(gamma * alpha**2 / (gamma + 1) ** 2)
    ),
}


class Estimator:
    """A filter, with the name of its parameter and the closed-form rules for that parameter."""

    title: str
    parameter: Literal["k", "d", "n_components"]
    default_rule = "gcv"
    rules: Mapping[str, Rule] = {}

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        """The shares kept and lost, f and 1 − f. Either may be tiny, so each has its formula."""
        raise NotImplementedError

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """Leave-one-out residuals e/(1 − h), exact for any penalised least-squares estimator."""
        lost = self.filter(rows.gamma, value)[1]
        return rows.deleted(lost, rows.residuals(lost))


class Ridge(Estimator):
    """(X'X + kI)⁻¹X'y, so f = γ/(γ + k) (Hoerl and Kennard 1970)."""

    title = "Ridge"
    parameter = "k"
    rules = RIDGE_RULES

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return gamma / (gamma + value), value / (gamma + value)


class AlmostUnbiasedRidge(Estimator):
    """Jackknifed ridge, with f = 1 − (k/(γ + k))² (Singh, Chaubey and Dwivedi 1986)."""

    title = "Almost unbiased ridge"
    parameter = "k"
    rules = RIDGE_RULES

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return _jackknifed(*RIDGE.filter(gamma, value))

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """The estimate is ridge's b plus k(X'X + kI)⁻¹b, and both parts change without a row."""
        kept, lost = RIDGE.filter(rows.gamma, value)
        deleted = RIDGE.deleted_residuals(rows, value)
        return deleted - rows.deleted(lost, rows.fitted_without(lost * kept, deleted))


class Liu(Estimator):
    """(X'X + I)⁻¹(X'X + dI)b for the least-squares b, so f = (γ + d)/(γ + 1) (Liu 1993).

    The share lost is proportional to (1 − d)^order, which is called the strength of shrinkage.
    """

    title = "Liu"
    parameter = "d"
    default_rule = "mse"
    order = 1

    def __init__(self) -> None:
        # The other rules are published for Liu's own estimator alone.
        self.rules = {"mse": self.least_mse, **(LIU_RULES if self.order == 1 else {})}

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return (gamma + value) / (gamma + 1), (1 - value) / (gamma + 1)

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """The estimate is b less (1 − d)(X'X + I)⁻¹b, and both parts change without a row."""
        deleted = rows.unshrunk
        lost = self.filter(rows.gamma, value)[1]
        return deleted + rows.deleted(1 / (rows.gamma + 1), rows.fitted_without(lost, deleted))

    def d_at(self, strength: Numbers) -> Numbers:
        """The d at which the estimator loses `strength` times what it loses at d = 0."""
        return 1 - np.power(strength, 1 / self.order)

    def least_mse(self, gamma: Array, alpha: Array, sigma2: Numbers) -> Array:
        """The d of least MSE, a parabola in the strength: Alheety and Kibria's (3.1) and (3.2)."""
        lost = self.filter(gamma, 0)[1]
        variances = sigma2 / gamma
        return self.d_at(_sum(lost * variances) / _sum(lost**2 * (variances + alpha**2)))


class AlmostUnbiasedLiu(Liu):
    """Liu's estimator less its bias: f = 1 − ((1 − d)/(γ + 1))² (Alheety and Kibria 2009)."""

    title = "Almost unbiased Liu"
    order = 2

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return _jackknifed(*LIU.filter(gamma, value))

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """The estimate is b less (1 − d)²(X'X + I)⁻²b, so the inverse is updated twice."""
        deleted = rows.unshrunk
        lost = LIU.filter(rows.gamma, value)[1]
        unit_kept, unit_lost = RIDGE.filter(rows.gamma, 1)  # X'X + I is ridge's matrix at k = 1
        # The first update gives Liu's own correction, which passes through the second.
        liu_correction = LIU.deleted_residuals(rows, value) - deleted
        cross_term = rows.hat(lost * unit_kept, liu_correction)
        return deleted + rows.deleted(unit_lost, rows.fitted_without(lost**2, deleted) + cross_term)


class PrincipalComponents(Estimator):
    """Least squares on the leading components: f is 1 for those, else 0 (Massy 1965)."""

    title = "Principal components"
    parameter = "n_components"

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        kept = (np.arange(len(gamma)) < value).astype(float)
        return kept, 1 - kept


def _jackknifed(kept: Array, lost: Array) -> tuple[Array, Array]:
    """The filter 1 − (1 − f)², which takes the estimated bias off the filter f."""
    return kept * (1 + lost), lost**2


RIDGE = Ridge()
LIU = Liu()
EstimatorName = Literal[
    "ridge", "almost_unbiased_ridge", "liu", "almost_unbiased_liu", "principal_components"
]
ESTIMATORS: dict[str, Estimator] = {
    "ridge": RIDGE,
    "almost_unbiased_ridge": AlmostUnbiasedRidge(),
    "liu": LIU,
    "almost_unbiased_liu": AlmostUnbiasedLiu(),
    "principal_components": PrincipalComponents(),
}


def risk(kept: Array, lost: Array, variances: Array, alpha: Array) -> tuple[Array, Array]:
    """Total variance Σf²·Var(α) and squared bias Σ(1 − f)²α², whose sum is the scalar MSE."""
    return (kept**2 * variances).sum(axis=-1), ((lost * alpha) ** 2).sum(axis=-1)
