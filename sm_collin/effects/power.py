"""The minimum detectable effect, and whether a GLM's can be trusted."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from ..design import Array, GLMProblem
from ..design.linalg import weighted_gram
from ..errors import ignore_float_errors

POWER = 0.8  # the convention
# The power stays between 70% and 90% if the standard error at the alternative is from 0.86 to 1.13
# times the fit's. These limits leave room for the error of the normal approximation.
STEADY_STANDARD_ERROR = (0.9, 1.1)


def minimum_detectable(table: pd.DataFrame, alpha: float) -> pd.Series:
    """For each row of estimates, the true effect that its two-sided test finds with 80% power."""
    return (stats.t.isf(alpha / 2, table["df"]) + stats.t.ppf(POWER, table["df"])) * table["bse"]


@ignore_float_errors
def is_power_steady(problem: GLMProblem, contrast: Array, effect: float) -> bool:
    """Whether a GLM's standard error would be about the same if the truth were ±`effect`.

    The formula assumes so. But the information depends on the coefficients, and vanishes as a
    rare outcome gets rarer. The others move with the contrast as their covariance says, which is
    the likeliest way for it to take that value.
    """
    design = problem.working.design
    basis = problem.basis @ (problem.prior.coordinates @ design.inverse_root)  # whitens to Q
    variance = contrast @ contrast
    lowest, highest = STEADY_STANDARD_ERROR
    for truth in (-effect, effect):
        shift = (truth - contrast @ design.qty) / variance
        weights, _ = problem.likelihood.working(problem.linear + shift * (basis @ contrast))
        if not (np.isfinite(weights).all() and weights.min() >= 0):
            return False
        information = weighted_gram(basis, np.sqrt(weights))
        new_variance = contrast @ np.linalg.pinv(information, hermitian=True) @ contrast
        if not lowest <= np.sqrt(new_variance / variance) <= highest:
            return False
    return True
