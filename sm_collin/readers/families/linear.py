"""Linear models: OLS, WLS, GLS and GLSAR, and RLM, QuantReg and two-stage least squares.

A least-squares model is read from its raw rows and a `Whitener` for its errors. statsmodels' own
whitened arrays and coefficients serve only to check that the data have not changed since the fit.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results

from ...design import Array, Design, Regression, Rows, Weights, Whitener
from ...design.covariance.whitening import ConditionalAR, Dense
from ...design.linalg import EPS, nonzero
from ...design.projections import project_on_instruments
from ...design.rows import CHECKSUM_FLOOR, changed_data, check_weights
from ...errors import ON_BOUNDARY, DataError, RankWarning, ignore_float_errors, warn
from .. import compat, private
from ..model_checks import check_has_data, check_results, model_kind, not_regularized, rank_warning
from ..model_data import design_of, read_once, read_predictors, regression_of, rows_of, with_note
from ..robust import linear_stand_in, qty_covariance_from_fit
from ..tables import plain_design

KINDS = ("OLS", "WLS", "GLS", "GLSAR")
FIT_ROUNDINGS = 1000  # a generous multiple of ε·κ, for the error of statsmodels' own solution
WELL_SCALED = 1e-10  # with singular values this even, statsmodels cannot have misjudged the rank
WHITENING_TOLERANCE = 1e-5  # allows for the rounding of an ill-conditioned sigma
SAMPLED_ROWS = 100  # enough to tell a column's order of magnitude


def read_rows(model: Model, whitener: Whitener | None = None) -> Rows:
    """The rows of a model, without copying them; by default with its own error covariance."""
    check_has_data(model)
    if model.endog.ndim > 1:
        raise DataError(f"endog has {model.endog.shape[1]} columns; one response is supported.")
    return rows_of(model, whitener or _whitener(model), model.endog)


@ignore_float_errors
def _whitener(model: Model) -> Whitener:
    """The whitener for the error covariance that a model assumes."""
    n_rows = len(model.exog)
    kind = model_kind(model)
    sigma = getattr(model, "sigma", None)
    if kind == "GLSAR":
        return ConditionalAR(n_rows, np.array(model.rho, dtype=float, ndmin=1))
    if kind == "WLS":
        return Weights(n_rows, check_weights(model.weights, "weights"))
    if kind == "OLS" or sigma is None:
        return Whitener(n_rows)
    if isinstance(sigma, Whitener):  # AR1() or MA1(), given to smc.GLS
        return sigma
    if sigma.ndim == 1:
        return Weights(n_rows, check_weights(1 / sigma, "1/sigma"))
    if _whitens_wrongly(model):
        _, inverse_factor = factor_sigma(sigma, np.arange(n_rows), n_rows)
        return Dense(n_rows, inverse_factor)
    return Dense(n_rows, model.cholsigmainv)


def _whitens_wrongly(model: Model) -> bool:
    """Whether a GLS model's whitening matrix W fails to satisfy WΣW' = I.

    For missing rows statsmodels takes a submatrix of W, which is not the W of Σ's submatrix.
    """
    sigma: Any = getattr(model, "sigma", None)
    if np.ndim(sigma) != 2 or not len(getattr(model.data, "missing_row_idx", ())):
        return False
    # One irregular vector tests the identity in n² operations rather than n³.
    probe = np.cos(np.arange(len(model.exog)))
    image = model.cholsigmainv @ (sigma @ (probe @ model.cholsigmainv))
    return not np.allclose(image, probe, atol=WHITENING_TOLERANCE)


@ignore_float_errors
def is_whitened_from(model: Model, rows: Rows) -> bool:
    """Whether `wendog` and `wexog`, which statsmodels fits, are still these rows, whitened."""

    def agree(theirs: Array, ours: Array) -> bool:
        tolerance = CHECKSUM_FLOOR * np.linalg.norm(ours)
        return theirs.shape == ours.shape and not np.linalg.norm(theirs - ours) > tolerance

    if not agree(np.asarray(model.wendog), rows.whitener.whiten(rows.y)):
        return False
    if model.wexog is rows.x:
        return True
    # One combination of the columns serves as a checksum. Scaling keeps any from drowning the rest.
    stride = max(len(rows.x) // SAMPLED_ROWS, 1)
    sizes = np.abs(rows.x[::stride]).max(axis=0)
    mixture = np.cos(np.arange(len(sizes))) / nonzero(sizes)
    return agree(model.wexog @ mixture, rows.whitener.whiten(rows.x @ mixture))


def read_model(model: Model) -> Design:
    """The design before any fit."""
    return design_of(model, read_rows(model))


@read_once
def read_results(results: Results) -> Design:
    """The design of a fit, after checking that its model still holds what was fitted."""
    model = results.model
    rows = read_rows(model)
    # Results share their model, whose rho every `iterative_fit` overwrites.
    if model_kind(model) == "GLSAR" and not (
        np.array_equal(results.normalized_cov_params, model.normalized_cov_params)
        and np.allclose(model.wendog, rows.whitener.whiten(rows.y))
    ):
        raise DataError(
            "The GLSAR model's rho has changed since these results were fitted. "
            "Use the latest results, or fit with smc.GLSAR, whose results keep their rho."
        )
    if _whitens_wrongly(model):
        warn(
            "statsmodels mishandles a 2-D sigma when it drops missing rows, so this fit's "
            "coefficients are wrong. sm_collin uses the right part of sigma; refit with smc.GLS.",
            RankWarning,
        )
    factor = private.fitted_factor(results)
    design = design_of(model, rows, factor=factor)
    if isinstance(results, RegularizedResults):
        return replace(design, notes=(*design.notes, "These are the VIFs without the penalty."))
    if factor is None and not _whitens_wrongly(model):
        _check_unchanged(results, design)
    if results.df_resid != model.nobs - model.rank:  # set by hand, as for absorbed fixed effects
        design = replace(design, df_absorbed=design.df_resid - round(results.df_resid))
    return design


def _check_unchanged(results: Results, design: Design) -> None:
    """Raise unless the fit's coefficients b solve Q'Xb = Q'y for the model's present arrays."""
    model = results.model
    singular_values = getattr(model, "wexog_singular_values", None)
    if singular_values is None or not model.rank:
        return
    # On a badly scaled design, another rank may be a misjudgement, which `fit_warning` reports.
    is_well_scaled = singular_values[-1] > WELL_SCALED * singular_values[0]
    if model.rank != design.rank and not is_well_scaled:
        return
    misfit = np.linalg.norm(design.coordinates @ results.params - design.qty)
    rounding = FIT_ROUNDINGS * EPS * singular_values[0] / singular_values[model.rank - 1]
    y_length = np.linalg.norm(design.uncentered_xy[:, -1])
    if misfit > (rounding + CHECKSUM_FLOOR) * y_length:
        raise changed_data()


def fit_warning(results: Results, design: Design) -> str | None:
    """Why the fit itself cannot be trusted, if it cannot."""
    remedy = " smc.ols and smc.OLS fit such designs accurately."
    boundary = ON_BOUNDARY if design.is_on_boundary else None
    return rank_warning(results.model.rank, design, remedy) or boundary


def check_least_squares(results: Results) -> Results:
    """The unwrapped results, if they come from a linear model's `fit`."""
    results = check_results(results, KINDS)
    if isinstance(results, RegularizedResults):
        raise not_regularized(results)
    return results


def is_iterated(results: Results) -> bool:
    """Whether GLSAR's `iterative_fit`, which leaves a history, has estimated rho."""
    return len(getattr(results, "history", {}).get("rho", ())) > 1


def read_regression(results: Results) -> Regression:
    """The design, rows and covariance of linear results, statsmodels' or this package's."""
    if (regression := private.held_regression(results)) is not None:
        return regression
    results = check_least_squares(results)
    design = read_results(results)
    rows = read_rows(results.model)
    if isinstance(rows.whitener, ConditionalAR):
        rows.whitener.is_estimated = is_iterated(results)
    regression = regression_of(results, design, rows)
    regression.sandwich, regression.df_clusters = _read_covariance(results)
    return regression


@read_once
def _read_covariance(results: Results) -> tuple[Array | None, float | None]:
    """The robust covariance of Q'y, if the fit has one, and the clusters' degrees of freedom."""
    if not hasattr(results, "cov_params_default"):
        return None, None
    design = read_results(results)
    if results.cov_type == "nonrobust":  # the user has set the covariance
        return design.coordinates @ np.asarray(results.cov_params()) @ design.coordinates.T, None
    rows = read_rows(results.model)
    options = compat.fit_options(results)
    df_clusters = getattr(results, "df_resid_inference", None)
    kept = None
    corrects_by_n = results.cov_type == "HC1" or results.cov_type.startswith("cluster")
    has_zero_weights = design.nobs < len(rows.x) and not rows.whitener.mixes_rows
    if corrects_by_n and has_zero_weights:
        # statsmodels' small-sample correction counts the rows of weight zero; ours does not.
        kept = rows.whitener.precisions() > 0
        if "groups" in options.get("cov_kwds", ()):
            options["cov_kwds"]["groups"] = np.asarray(options["cov_kwds"]["groups"])[kept]
    elif (in_basis := private.covariance_in_basis(results)) is not None:
        return in_basis[1], df_clusters
    elif design.df_resid > 0 and (own := qty_covariance_from_fit(results, design)) is not None:
        return own, df_clusters
    fit = linear_stand_in(design, rows, design.df_resid, options, kept)
    return fit.cov_params_default, getattr(fit, "df_resid_inference", None)


def factor_sigma(sigma: ArrayLike, kept: Array, n_given: int) -> tuple[Array, Array]:
    """GLS's `sigma` for the `kept` ones of `n_given` rows, and its inverse Cholesky factor."""
    sigma = np.asarray(sigma, dtype=float).squeeze()
    if sigma.shape in ((n_given,), (n_given, n_given)) and len(kept) < n_given:
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    if sigma.shape not in ((), (len(kept),), (len(kept), len(kept))):
        raise ValueError(
            f"sigma must be a number, a vector of length {n_given}, a {n_given} × {n_given} "
            f"matrix, AR1() or MA1(); got shape {sigma.shape}."
        )
    # A matrix that is not positive definite fails in the Cholesky decomposition.
    if np.isfinite(sigma).all() and (sigma.ndim == 2 or (sigma > 0).all()):
        with contextlib.suppress(np.linalg.LinAlgError):
            return private.sigma_and_whitener(sigma, len(kept))
    raise DataError("sigma must be finite and positive definite.")


def read_robust(results: Results) -> Design:
    """The design of an RLM or QuantReg fit."""
    reason = "the fit's model-based covariance is a multiple of (X'X)⁻¹"
    return with_note(read_predictors(results.model), f"the predictors themselves, as {reason}")


def read_two_stage_model(model: Model) -> Design:
    """The design of IV2SLS: the predictors' projections on the instruments."""
    both = np.column_stack([model.exog, model.instrument]).astype(float)
    return project_on_instruments(read_predictors(model), plain_design(both, range(both.shape[1])))


def read_two_stage(results: Results) -> Design:
    return read_two_stage_model(results.model)
