"""Each estimator multiplies the least-squares coefficient of an eigenvalue γ by a factor f(γ)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..design.linalg import Array, Numbers


@dataclass(frozen=True)
class Estimator:
    title: str
    parameter: str
    default_rule: str
    almost_unbiased: bool = False


ESTIMATORS = {
    "ridge": Estimator("Ridge", "k", "gcv"),
    "almost_unbiased_ridge": Estimator("Almost unbiased ridge", "k", "gcv", almost_unbiased=True),
    "liu": Estimator("Liu", "d", "mse"),
    "almost_unbiased_liu": Estimator("Almost unbiased Liu", "d", "mse", almost_unbiased=True),
    "principal_components": Estimator("Principal components", "n_components", "gcv"),
}


def plain_filter(parameter: str, gamma: Array, value: Numbers) -> tuple[Array, Array]:
    """f and 1 − f without the bias correction. Each has its own formula, as either may be tiny."""
    if parameter == "k":
        return gamma / (gamma + value), value / (gamma + value)
    if parameter == "d":
        return (gamma + value) / (gamma + 1), (1 - value) / (gamma + 1)
    kept = (np.arange(len(gamma)) < value).astype(float)
    return kept, 1 - kept


def shrinkage(estimator: str, gamma: Array, value: Numbers) -> tuple[Array, Array]:
    """The shares of each coefficient that are kept and lost: f and 1 − f."""
    about = ESTIMATORS[estimator]
    kept, lost = plain_filter(about.parameter, gamma, value)
    return (kept * (1 + lost), lost**2) if about.almost_unbiased else (kept, lost)


def risk(kept: Array, lost: Array, variances: Array, alpha: Array) -> tuple[Array, Array]:
    """Total variance and squared bias, where least squares has these variances and means."""
    return (kept**2 * variances).sum(axis=-1), ((lost * alpha) ** 2).sum(axis=-1)
