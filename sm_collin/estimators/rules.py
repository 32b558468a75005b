"""Closed-form choices of k and d. `alpha` may have a row per replication, `sigma2` a column."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..design.linalg import Array, Numbers
from .filters import ESTIMATORS, shrinkage

Rule = Callable[[Array, Array, Numbers], Array]


def _total(terms: Array) -> Array:
    return terms.sum(axis=-1, keepdims=True)


RIDGE_RULES: dict[str, Rule] = {
    # Hoerl and Kennard (1970); Hoerl, Kennard and Baldwin (1975); Lawless and Wang (1976)
    "hk": lambda gamma, alpha, sigma2: sigma2 / (alpha**2).max(axis=-1, keepdims=True),
    "hkb": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / _total(alpha**2),
    "lw": lambda gamma, alpha, sigma2: len(gamma) * sigma2 / _total(gamma * alpha**2),
    # Kibria (2003)
    "kibria_am": lambda gamma, alpha, sigma2: _total(sigma2 / alpha**2) / len(gamma),
    "kibria_gm": lambda gamma, alpha, sigma2: np.exp(
        _total(np.log(sigma2 / alpha**2)) / len(gamma)
    ),
    "kibria_median": lambda gamma, alpha, sigma2: np.median(sigma2 / alpha**2, -1, keepdims=True),
}

# Liu (1993)
LIU_RULES: dict[str, Rule] = {
    "mm": lambda gamma, alpha, sigma2: (
        1 - sigma2 * _total(1 / (gamma * (gamma + 1))) / _total(alpha**2 / (gamma + 1) ** 2)
    ),
    "cl": lambda gamma, alpha, sigma2: (
        1 - sigma2 * _total(1 / (gamma + 1)) / _total(gamma * alpha**2 / (gamma + 1) ** 2)
    ),
}


def d_from_strength(estimator: str, strength: Numbers) -> Numbers:
    """The d ≤ 1 at which a Liu estimator loses `strength` times what it loses at d = 0."""
    return 1 - (np.sqrt(strength) if ESTIMATORS[estimator].almost_unbiased else strength)


def closed_form_rules(estimator: str) -> dict[str, Rule]:
    """The rules of an estimator that need only γ, α and σ²."""

    def least_mse(gamma: Array, alpha: Array, sigma2: Numbers) -> Array:
        """Alheety and Kibria's (3.1) and (3.2): the MSE is a parabola in the strength."""
        lost, variances = shrinkage(estimator, gamma, 0)[1], sigma2 / gamma
        strength = _total(lost * variances) / _total(lost**2 * (variances + alpha**2))
        return d_from_strength(estimator, strength)

    if ESTIMATORS[estimator].parameter == "k":
        return RIDGE_RULES
    return {"mse": least_mse} | (LIU_RULES if estimator == "liu" else {})
