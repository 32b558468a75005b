"""The regressors of time-series models."""

from __future__ import annotations

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.tsa.statespace.tools import diff

from ...design.design import Design
from ...errors import DataError
from .. import private
from ..model_data import convergence_warning, model_kind, with_note
from ..tables import plain_design
from .covariance import from_covariance

_AUTOREGRESSIONS = ("AutoReg", "ARDL")
KINDS = (*_AUTOREGRESSIONS, "SARIMAX", "ARIMA")
fit_warning = convergence_warning


def _regressors(model: Model) -> Design:
    if model_kind(model) in _AUTOREGRESSIONS:
        return plain_design(private.lagged_design(model), model.exog_names)
    if model.exog is None:
        raise DataError("The model has no regressors: it was given no exog.")
    # The trend enters the differenced equation, and the other regressors are differenced.
    x = np.asarray(model.exog, dtype=float)
    if not model.simple_differencing:
        x = diff(x, model.k_diff, model.k_seasonal_diff, model.seasonal_periods)
    x = np.column_stack([private.trend_data(model)[len(model.exog) - len(x) :], x])
    return plain_design(x, model.param_names[: x.shape[1]])


def read_model(model: Model) -> Design:
    design = _regressors(model)
    is_complete = design.has_constant or model_kind(model) in _AUTOREGRESSIONS
    return design if is_complete else design.with_intercept()


def read_results(results: Results) -> Design:
    model, raw = results.model, _regressors(results.model)
    if model_kind(model) in _AUTOREGRESSIONS:
        return with_note(raw, "the trend, the lags and the other regressors, as in least squares")
    if not model.mle_regression or getattr(results, "fixed_params", None):
        raise TypeError(
            "sm_collin cannot read a SARIMAX with fixed parameters, or with its regression in the "
            "state. For the regressors as they are, pass the results' .model."
        )
    is_model_based = results.cov_type in ("opg", "oim", "approx")
    covariance = results.cov_params() if is_model_based else results.cov_params_oim
    own = slice(raw.n_columns)
    measure = (
        "the regressors' coefficients, from the fit's covariance with the dynamics allowed for"
    )
    return from_covariance(raw, np.asarray(covariance)[own, own], measure)
