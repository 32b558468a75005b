"""A design from a fit's covariance, for the models that have no weight for each row.

The slopes' block of the covariance, inverted, plays the part of the centred X'X. Intercepts,
thresholds and nuisance parameters are thereby allowed for, and left out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from ...design.design import Design
from ...design.factor import Factor
from ...design.linalg import Array, column_norms, invert_triangle, nonzero, qr_triangle
from ...design.projections import absorb_rows
from ...errors import ignore_float_errors
from ..model_data import FAR_FROM_MAXIMUM, NOT_CONVERGED, with_note


@ignore_float_errors
def _information_root(covariance: Array) -> Array | None:
    sizes = np.sqrt(np.diag(covariance))
    if not np.isfinite(covariance / np.outer(sizes, sizes)).all():
        return None
    try:
        lower = np.linalg.cholesky(covariance / np.outer(sizes, sizes))
    except np.linalg.LinAlgError:
        return None
    return qr_triangle(invert_triangle(lower.T).T / sizes)


def slope_contrasts(raw: Design) -> Array:
    """Takes the coefficients to the slopes; under `0 + C(g)`, differences from the first level."""
    contrasts = np.eye(raw.n_columns)[raw.explicit.slopes]
    if raw.has_constant:
        first = raw.constant_columns[0]
        contrasts[:, first] -= raw.constant[raw.explicit.slopes] / raw.constant[first]
    return contrasts


def from_slopes(design: Design, slopes: Array, covariance: Array, measure: str) -> Design | None:
    """The design with these columns' moments from their covariance; None if that is improper."""
    if (root := _information_root(covariance)) is None:
        return None
    whole = np.zeros((len(root) + 1, design.n_columns + 2))
    whole[1:, slopes + 1] = root
    # The constant's length only says how far the means are from zero, in standard deviations.
    whole[0, 0] = np.median(column_norms(root) / nonzero(design.deviations[slopes]))
    factor = Factor(whole, design.means_xy, design.factor.minima, design.nobs, 0.0)
    design = replace(design, factor=factor, centred_only="only the slopes' covariance is used")
    return with_note(design, measure, "weighted as the fit weights them")


def within_groups(raw: Design, model: Model, groups: Array, kept: Array) -> Design | None:
    """The regressors within groups that have baselines of their own, if that aliases some."""
    x, codes = np.array(model.exog[kept], dtype=float, order="F"), pd.factorize(groups[kept])[0]
    design = absorb_rows(raw, x, [codes], ["the groups"])
    return design if design.aliased.size > raw.aliased.size else None


def from_covariance(raw: Design, covariance: Array | None, measure: str) -> Design:
    """`raw` holds the regressors as they are, and `covariance` has an entry for each of them.

    A fit without a proper covariance, as under exact dependence, gets the report of `raw`.
    """
    centred = raw if raw.has_constant else raw.with_intercept()
    found = None
    if covariance is not None and not raw.aliased.size and raw.slope_terms:
        design, contrasts = centred.explicit, slope_contrasts(raw)
        slopes = np.delete(np.arange(design.n_columns), design.constant_columns)
        found = from_slopes(
            design, slopes, contrasts @ np.asarray(covariance) @ contrasts.T, measure
        )
    improper = "the regressors as they are, since the fit has no proper covariance"
    return found or with_note(centred, improper)


def beside_baseline(raw: Design, covariance: Array | None, measure: str) -> Design:
    """As `from_covariance`, where the first column is a baseline that has no coefficient."""
    return from_covariance(raw, None if covariance is None else np.pad(covariance, (1, 0)), measure)


def inverse_hessian(model: Model, params: Array) -> Array | None:
    try:
        return np.linalg.inv(-model.hessian(np.asarray(params)))
    except np.linalg.LinAlgError:
        return None


@ignore_float_errors
def maximum_warning(results: Results) -> str | None:
    """For results that do not say whether they converged: is the score near zero?"""
    model, params = results.model, np.asarray(results.params)
    covariance, score = inverse_hessian(model, params), model.score(params)
    if covariance is not None and abs(score @ covariance @ score) < FAR_FROM_MAXIMUM:
        return None
    return NOT_CONVERGED
