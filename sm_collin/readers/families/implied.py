"""A design from a fit's covariance, for the models that have no weight for each row.

Under least squares the slopes have the covariance σ²(X'X)⁻¹, with X centred. So for any fit, the
inverse of the slopes' block of the covariance plays the part of the centred X'X, and gives the
GVIFs of Fox and Monette (1992). Intercepts, thresholds and nuisance parameters are thereby allowed
for, and left out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from ...design import Array, Design, Factor
from ...design.linalg import column_norms, invert_triangle, nonzero, qr_triangle
from ...design.projections import absorb_rows
from ...errors import ignore_float_errors
from ..model_checks import NOT_CONVERGED
from ..model_data import with_note

AT_MAXIMUM = 1e-3  # the square of a thirtieth of a standard error; optimisers end far closer


def from_covariance(raw: Design, covariance: Array | None, measure: str, start: int = 0) -> Design:
    """The design that a covariance of the coefficients implies.

    `raw` holds the unweighted predictors, whose rows in `covariance` begin at `start`. Any other
    parameters, such as thresholds, are allowed for. `measure` completes the note "The VIFs are
    those of ...".
    """
    if covariance is None or raw.aliased.size or not raw.slope_terms:
        return without_covariance(raw)
    design = (raw if raw.has_constant else raw.with_intercept()).explicit
    slopes = np.delete(np.arange(design.n_columns), design.constant_columns)
    contrasts = slope_contrasts(raw)
    own = slice(start, start + raw.n_columns)
    of_slopes = contrasts @ np.asarray(covariance)[own, own] @ contrasts.T
    return from_slopes(design, slopes, of_slopes, measure) or without_covariance(raw)


def beside_baseline(raw: Design, covariance: Array | None, measure: str) -> Design:
    """As `from_covariance`, where the first column is a baseline that has no coefficient."""
    padded = None if covariance is None else np.pad(covariance, (1, 0))
    return from_covariance(raw, padded, measure)


def without_covariance(raw: Design) -> Design:
    """The unweighted predictors, for a fit whose covariance is singular or undefined."""
    centred = raw if raw.has_constant else raw.with_intercept()
    return with_note(centred, "the predictors as they are, since the fit has no proper covariance")


def slope_contrasts(raw: Design) -> Array:
    """The matrix that takes the coefficients to the slopes.

    Under `0 + C(g)` the factor's slopes are the differences from its first level.
    """
    slopes = raw.explicit.slopes
    contrasts = np.eye(raw.n_columns)[slopes]
    if raw.has_constant:
        first = raw.constant_columns[0]
        contrasts[:, first] -= raw.constant[slopes] / raw.constant[first]
    return contrasts


def from_slopes(design: Design, slopes: Array, covariance: Array, measure: str) -> Design | None:
    """The design whose columns `slopes` have this covariance; None if it is not a proper one."""
    information_root = _information_root(covariance)
    if information_root is None:
        return None
    root = np.zeros((len(information_root) + 1, design.n_columns + 2))  # of [1 X y]
    root[1:, slopes + 1] = information_root
    # The constant's length only says how far the means are from zero, in standard deviations.
    root[0, 0] = np.median(column_norms(information_root) / nonzero(design.weighted_sds[slopes]))
    factor = Factor(root, design.means_xy, design.factor.minima, design.nobs, 0.0)
    design = replace(design, factor=factor, centred_only="only the slopes' covariance is used")
    return with_note(design, measure, errors="")


@ignore_float_errors
def _information_root(covariance: Array) -> Array | None:
    """The upper triangular R with R'R = covariance⁻¹, if that is positive definite."""
    standard_errors = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(standard_errors, standard_errors)
    if not np.isfinite(correlation).all():
        return None
    try:
        lower = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        return None
    return qr_triangle(invert_triangle(lower.T).T / standard_errors)


def aliased_within_groups(raw: Design, model: Model, groups: Array, kept: Array) -> Design | None:
    """The predictors residualised on the groups, if that aliases more of them; otherwise None.

    Where each group has its own baseline, a predictor that is constant within groups has no
    coefficient. Rounding can hide that in the fit's covariance, so it is sought in the rows.
    """
    x = np.array(model.exog[kept], dtype=float, order="F")  # a copy, which is overwritten
    codes = pd.factorize(np.asarray(groups)[kept])[0]
    design = absorb_rows(raw, x, {"the groups": codes})
    return design if design.aliased.size > raw.aliased.size else None


def inverse_hessian(model: Model, params: Array) -> Array | None:
    """The inverse of the observed information; None if that is singular."""
    try:
        return np.linalg.inv(-model.hessian(np.asarray(params)))
    except np.linalg.LinAlgError:
        return None


@ignore_float_errors
def score_warning(results: Results, design: Design) -> str | None:
    """A warning if the score is far from zero, for fits that do not say whether they converged."""
    params = np.asarray(results.params)
    covariance = inverse_hessian(results.model, params)
    score = results.model.score(params)
    # The score statistic is the squared length of a Newton step, in standard errors.
    if covariance is not None and abs(score @ covariance @ score) < AT_MAXIMUM:
        return None
    return NOT_CONVERGED
