"""Models whose likelihood links their rows: mixed models, GEE, Cox's model and time series.

A mixed model is read as GLS at its fitted variances, and an autoregression as least squares on its
lags. The others' VIFs come from the covariance of the slopes, through `covariance.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from statsmodels.base.model import Model, Results
from statsmodels.tsa.statespace.tools import diff

from ...design import Array, Design, Whitener
from ...errors import DataError
from .. import private
from ..model_data import read_predictors, read_with_baseline, with_note
from ..tables import plain_design
from .implied import aliased_within_groups, beside_baseline, from_covariance, inverse_hessian


def read_mixed(results: Results) -> Design:
    """The design of a mixed model's fixed effects, whitened at the fitted variances."""
    design = read_predictors(results.model, _random_effects_whitener(results))
    design.has_random_effects = True
    measure = "the fixed effects, from X'V⁻¹X at the fitted variances"
    return with_note(design, measure, errors="")


@dataclass(eq=False)
class _RandomEffects(Whitener):
    """Whitens the rows of each group, without forming their covariance.

    In units of σ² that is V = I + ZΨZ', where Z holds the random effects' columns and Ψ is their
    covariance. With the thin SVD ZΨ^½ = U diag(s) R', V^-½ = I − U diag(1 − 1/√(1 + s²)) U'.
    """

    groups: list[tuple[Array, Array, Array]]  # each group's rows, U, and 1 − 1/√(1 + s²)

    mixes_rows = True

    def whiten(self, x: Array) -> Array:
        whitened = np.array(x)
        for rows, u, shrinkage in self.groups:
            whitened[rows] -= (u * shrinkage) @ (u.T @ x[rows])
        return whitened


def _random_effects_whitener(results: Results) -> _RandomEffects:
    """The whitener for the fitted covariance of a mixed model's random effects."""
    model = results.model
    # A variance may be estimated as zero, and then Ψ has no Cholesky factor.
    values, vectors = np.linalg.eigh(np.asarray(results.cov_re) / results.scale)
    root = vectors * np.sqrt(values.clip(0))
    groups = []
    for number, label in enumerate(model.group_labels):
        z, variances = private.random_effects(results, number)
        z = z.toarray() if sparse.issparse(z) else np.asarray(z)
        # Z has the correlated random effects first, and then the variance components.
        correlated = z[:, : len(root)] @ root
        components = z[:, len(root) :] * np.sqrt(variances / results.scale)
        u, s, _ = np.linalg.svd(np.hstack([correlated, components]), full_matrices=False)
        groups.append((np.asarray(model.row_indices[label]), u, 1 - 1 / np.hypot(1, s)))
    return _RandomEffects(len(model.exog), groups)


def read_gee(results: Results) -> Design:
    """The design of a GEE, from its model-based covariance rather than its sandwich."""
    if results.model.constraint is not None:
        raise TypeError("sm_collin cannot read a GEE with a constraint. Write it into the formula.")
    measure = "the slopes, from the covariance that holds if the working correlation is right"
    return from_covariance(read_predictors(results.model), results.cov_naive, measure)


def read_cox(results: Results) -> Design:
    """The design of a Cox model, whose baseline hazard takes the intercept's place."""
    model = results.model
    # The fit's own covariance is a robust one if it has groups.
    covariance = inverse_hessian(model, results.params)
    raw = read_with_baseline(model)
    if model.strata is not None:
        all_rows = np.ones(len(model.exog), dtype=bool)
        if aliased := aliased_within_groups(raw, model, model.strata, all_rows):
            return aliased
    measure = "the log hazard ratios, from the partial likelihood's information"
    return beside_baseline(raw, covariance, measure)


def read_autoregression_model(model: Model) -> Design:
    """The trend, the lags and the other predictors of an AutoReg or ARDL."""
    return plain_design(private.lagged_design(model), model.exog_names)


def read_autoregression(results: Results) -> Design:
    design = read_autoregression_model(results.model)
    return with_note(design, "the trend, the lags and the other predictors, as in least squares")


def read_arima_model(model: Model) -> Design:
    design = _arima_predictors(model)
    return design if design.has_constant else design.with_intercept()


def read_arima(results: Results) -> Design:
    """The design of the trend and the exogenous predictors of a SARIMAX or ARIMA fit."""
    raw = _arima_predictors(results.model)
    if not results.model.mle_regression or getattr(results, "fixed_params", None):
        raise TypeError(
            "sm_collin cannot read a SARIMAX with fixed parameters, or with its regression in the "
            "state. For the predictors as they are, pass the results' .model."
        )
    is_model_based = results.cov_type in ("opg", "oim", "approx")
    covariance = results.cov_params() if is_model_based else results.cov_params_oim
    source = "from the fit's covariance with the dynamics allowed for"
    measure = f"the predictors' coefficients, {source}"
    return from_covariance(raw, covariance, measure)  # the ARMA parameters come last


def _arima_predictors(model: Model) -> Design:
    """The columns of the differenced equation, in which a dependency may first appear."""
    if model.exog is None:
        raise DataError("The model has no predictors: it was given no exog.")
    x = np.asarray(model.exog, dtype=float)
    if not model.simple_differencing:  # otherwise statsmodels has differenced them already
        x = diff(x, model.k_diff, model.k_seasonal_diff, model.seasonal_periods)
    # The trend enters the differenced equation as it is.
    n_lost = len(model.exog) - len(x)
    x = np.column_stack([private.trend_data(model)[n_lost:], x])
    return plain_design(x, model.param_names[: x.shape[1]])
