"""A fit's covariance in the orthonormal basis Q, where collinearity costs it no digits.

A sandwich that is formed in the raw columns, such as a year and its cube, can lose all its digits.
So statsmodels computes it again, with all its conventions, for a stand-in fit on Q.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.covtype import get_robustcov_results
from statsmodels.base.model import Results
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression import linear_model

from ..design import Array, Design, Rows
from ..design.deletion import row_variances
from ..design.linalg import nonzero, weighted_gram
from ..errors import ignore_float_errors
from . import compat, private

# A covariance in the raw columns loses twice the digits of their condition number.
TRUSTED_CONDITION = 1e3
CLEARLY_CLOSER = 10  # where both kinds of information fit alike, the default is assumed


def qty_covariance_from_fit(results: Results, design: Design) -> Array | None:
    """The covariance of Q'y from the fit's own; None if the raw columns cost it too many digits."""
    singular_values = np.linalg.svd(design.coordinates, compute_uv=False)
    if not singular_values.size or singular_values[0] > TRUSTED_CONDITION * singular_values[-1]:
        return None
    covariance = design.coordinates @ np.asarray(results.cov_params()) @ design.coordinates.T
    return covariance if np.isfinite(covariance).all() else None


def _hc_covariance(kind: str) -> property:
    """A `cov_HC*` property for orthonormal columns, where the sandwich's bread is I."""

    def covariance(fit: Results) -> Array:
        fit.het_scale = row_variances(kind, fit.model.wexog, fit.model.wendog, fit.df_resid)
        return weighted_gram(fit.model.wexog, np.sqrt(fit.het_scale))

    return property(covariance)


class _OrthonormalResults(linear_model.RegressionResults):
    """The regression of whitened residuals on Q."""

    cov_HC0 = _hc_covariance("HC0")
    cov_HC1 = _hc_covariance("HC1")
    cov_HC2 = _hc_covariance("HC2")
    cov_HC3 = _hc_covariance("HC3")


@ignore_float_errors
def linear_stand_in(
    design: Design, rows: Rows, df_resid: float, options: dict[str, Any], kept: Array | None = None
) -> Results:
    """A fit whose `cov_params_default` is that of Q'y, from all whitened rows or the `kept` ones.

    `options` are those of `fit`, as `compat.fit_options` gives them.
    """
    groups = options.get("cov_kwds", {}).get("groups")
    is_one_way = options["cov_type"] == "cluster" and np.shape(groups) == (len(rows.x),)
    if is_one_way and not rows.whitener.mixes_rows and kept is None and design.rss > 0:
        return _clustered_stand_in(design, rows, df_resid, **options)
    q, residuals = (part if kept is None else part[kept] for part in rows.whitened(design))
    # statsmodels' corrections count the aliased columns too, and divide by what is left.
    width = min(design.n_columns, len(q) - 1)
    q = np.pad(q, [(0, 0), (0, width - design.rank)]) if width > design.rank else q[:, :width]
    model = linear_model.OLS(residuals, q, hasconst=False)
    model.df_model, model.df_resid = design.rank, np.float64(df_resid)
    # The residuals are orthogonal to Q, so the coefficients are 0, and (Q'Q)⁻¹ is I.
    fit = _OrthonormalResults(model, np.zeros(width), np.eye(width), **options)
    fit.cov_params_default = fit.cov_params_default[: design.rank, : design.rank]
    if design.df_resid <= 0:
        fit.cov_params_default = np.full((design.rank, design.rank), np.nan)
    return fit


def _clustered_stand_in(
    design: Design, rows: Rows, df_resid: float, cov_kwds: dict[str, Any], **options: Any
) -> Results:
    """The same for one-way clusters, from a row for each cluster: its total of Q'e.

    That spares forming Q. The correction for small samples must then count the true rows.
    """
    groups = np.asarray(cov_kwds["groups"])
    totals = rows.cluster_scores(design, pd.factorize(groups, use_na_sentinel=False)[0])
    n_groups, n_rows = len(totals), len(groups)
    model = linear_model.OLS(np.ones(n_groups), totals, hasconst=False)
    model.df_model, model.df_resid = design.rank, np.float64(df_resid)
    collapsed = cov_kwds | {"groups": np.arange(n_groups), "use_correction": False}
    fit = _OrthonormalResults(
        model, np.zeros(design.rank), np.eye(design.rank), cov_kwds=collapsed, **options
    )
    is_corrected = cov_kwds.get("use_correction", True)
    fit.cov_kwds |= {"groups": groups, "use_correction": is_corrected}
    if is_corrected:
        width = min(design.n_columns, n_rows - 1)
        fit.cov_params_default *= n_groups / (n_groups - 1) * (n_rows - 1) / (n_rows - width)
    return fit


def likelihood_covariance(results: Results, design: Design, basis: Array) -> Array:
    """The covariance of a GLM's Q'y. `basis` has the columns that whiten to the working Q."""
    fit = private.shallow_copy(results)
    fit.model = private.with_columns(compat.detached(results.model), basis)
    fit.params = design.coordinates @ results.params
    options = compat.fit_options(results)
    if options["cov_type"] != "nonrobust":
        given = options.get("cov_kwds", {})
        get_robustcov_results(fit, options["cov_type"], use_self=True, **given)
        return fit.cov_params_default
    if uses_expected_information(results):
        return results.scale * np.eye(design.rank)
    fit.model.scaletype = float(results.scale)
    return np.linalg.inv(-fit.model.hessian(fit.params))


def uses_expected_information(results: Results) -> bool:
    """Whether a model-based covariance is from the expected information, not the observed.

    IRLS uses the expected. A GLM's other optimisers do under `cov_type="eim"`, which their results
    do not record. The two differ by far more than rounding, unless the link is canonical.
    """
    if getattr(results, "method", "") == "IRLS":
        return True
    if not isinstance(results.model, GLM) or results.cov_type != "nonrobust":
        return False
    variances = np.asarray(results.bse) ** 2

    def misfit(observed: bool) -> float:
        information = -results.model.hessian(results.params, results.scale, observed=observed)
        scales = nonzero(np.sqrt(np.abs(np.diag(information))))
        inverse = np.linalg.pinv(information / np.outer(scales, scales), hermitian=True)
        return float(np.abs(np.diag(inverse) - variances * scales**2).sum())

    return bool(np.isfinite(variances).all() and CLEARLY_CLOSER * misfit(False) < misfit(True))
