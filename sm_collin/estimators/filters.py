"""Each estimator multiplies the least-squares coefficient of an eigenvalue γ by a factor f(γ)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from ..design.linalg import Array, Numbers
from .press import LeaveOneOut

# Closed-form choices of k and d. `alpha` may have a row per replication, `sigma2` a column.

Rule = Callable[[Array, Array, Numbers], Array]


def total(terms: Array) -> Array:
    return terms.sum(axis=-1, keepdims=True)


RIDGE_RULES: dict[str, Rule] = {
    # Hoerl and Kennard (1970); Hoerl, Kennard and Baldwin (1975); Lawless and Wang (1976)
    "hk": lambda gamma, alpha, sigma2: sigma2 / (alpha**2).max(axis=-1, keepdims=True),
    "hkb": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / total(alpha**2),
    "lw": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / total(gamma * alpha**2),
    # Kibria (2003)
    "kibria_am": lambda gamma, alpha, sigma2: total(sigma2 / alpha**2) / len(gamma),
    "kibria_gm": lambda gamma, alpha, sigma2: np.exp(total(np.log(sigma2 / alpha**2)) / len(gamma)),
    "kibria_median": lambda gamma, alpha, sigma2: np.median(sigma2 / alpha**2, -1, keepdims=True),
}

# Liu (1993)
LIU_RULES: dict[str, Rule] = {
    "mm": lambda gamma, alpha, sigma2: (
        1 - sigma2 * total(1 / (gamma * (gamma + 1))) / total(alpha**2 / (gamma + 1) ** 2)
    ),
    "cl": lambda gamma, alpha, sigma2: (
        1 - sigma2 * total(1 / (gamma + 1)) / total(gamma * alpha**2 / (gamma + 1) ** 2)
    ),
}


# Each estimator multiplies the least-squares coefficient of an eigenvalue γ by a factor f(γ).


class Estimator:
    """A filter, with the parameter that it takes and the closed-form rules for that."""

    title: str
    parameter: Literal["k", "d", "n_components"]
    default_rule = "gcv"

    @property
    def rules(self) -> Mapping[str, Rule]:
        return {}

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        """The shares kept and lost, f and 1 − f. Either may be tiny, so each has its formula."""
        raise NotImplementedError

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """e/(1 − h), which is exact for any filter that is a penalty on the coefficients."""
        lost = self.filter(rows.gamma, value)[1]
        return rows.deleted(lost, rows.residuals(lost))


class Ridge(Estimator):
    title, parameter, rules = "Ridge", "k", RIDGE_RULES

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return gamma / (gamma + value), value / (gamma + value)


class AlmostUnbiasedRidge(Estimator):
    title, parameter, rules = "Almost unbiased ridge", "k", RIDGE_RULES

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return _jackknifed(*RIDGE.filter(gamma, value))

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        kept, lost = RIDGE.filter(rows.gamma, value)
        deleted = RIDGE.deleted_residuals(rows, value)
        return deleted - rows.deleted(lost, rows.fitted_without(lost * kept, deleted))


class Liu(Estimator):
    title, parameter, default_rule = "Liu", "d", "mse"
    order = 1  # the power of 1 − d in the share that is lost

    @property
    def rules(self) -> Mapping[str, Rule]:
        return {"mse": self.least_mse, **LIU_RULES}

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return (gamma + value) / (gamma + 1), (1 - value) / (gamma + 1)

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """Liu takes (X'X + I)⁻¹(1 − d)b off the least-squares b."""
        deleted, lost = rows.unshrunk, self.filter(rows.gamma, value)[1]
        return deleted + rows.deleted(1 / (rows.gamma + 1), rows.fitted_without(lost, deleted))

    def d_at(self, strength: Numbers) -> Numbers:
        """The d at which it loses `strength` times what it loses at d = 0."""
        return 1 - np.power(strength, 1 / self.order)

    def least_mse(self, gamma: Array, alpha: Array, sigma2: Numbers) -> Array:
        """Alheety and Kibria's (3.1) and (3.2): the MSE is a parabola in the strength."""
        lost, variances = self.filter(gamma, 0)[1], sigma2 / gamma
        return self.d_at(total(lost * variances) / total(lost**2 * (variances + alpha**2)))


class AlmostUnbiasedLiu(Liu):
    title, order = "Almost unbiased Liu", 2

    @property
    def rules(self) -> Mapping[str, Rule]:
        return {"mse": self.least_mse}

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        return _jackknifed(*LIU.filter(gamma, value))

    def deleted_residuals(self, rows: LeaveOneOut, value: Numbers) -> Array:
        """It takes off the result of applying Liu's matrix twice."""
        deleted, lost = rows.unshrunk, LIU.filter(rows.gamma, value)[1]
        unit_kept, unit_lost = RIDGE.filter(rows.gamma, 1)
        echo = rows.hat(lost * unit_kept, LIU.deleted_residuals(rows, value) - deleted)
        return deleted + rows.deleted(unit_lost, rows.fitted_without(lost**2, deleted) + echo)


class PrincipalComponents(Estimator):
    title, parameter = "Principal components", "n_components"

    def filter(self, gamma: Array, value: Numbers) -> tuple[Array, Array]:
        kept = (np.arange(len(gamma)) < value).astype(float)
        return kept, 1 - kept


def _jackknifed(kept: Array, lost: Array) -> tuple[Array, Array]:
    """A filter with its estimated bias taken off."""
    return kept * (1 + lost), lost**2


RIDGE, LIU = Ridge(), Liu()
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
    """Total variance and squared bias, where least squares has these variances and means."""
    return (kept**2 * variances).sum(axis=-1), ((lost * alpha) ** 2).sum(axis=-1)
