"""Fits a mixed, Cox, count or other such model of statsmodels again, on other columns."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from statsmodels.base.model import Model

from ..design import Array
from ..design.regression import Coefficients
from ..errors import ignore_float_errors
from ..readers.coefficients import read_coefficients
from ..readers.families.estimation import MAX_ITERATIONS, Estimation
from ..readers.model_checks import statsmodels_class
from ..storage import Stored

WITH_LINE_SEARCH = {"method": "bfgs", "maxiter": MAX_ITERATIONS, "gtol": 1e-8}


class CoefficientRefit(Stored):
    """The same class of model on the same rows, with its groups, strata, weights and covariance.

    It holds the arrays and the options alone, and so pickles whatever the formula has read.
    """

    def __init__(self, model: Model, estimation: Estimation) -> None:
        self.model_class = statsmodels_class(model)
        self.endog, self.exog = np.array(model.endog), np.array(model.exog)
        self.model_options = estimation.model
        self.fit_options = estimation.fit

    @ignore_float_errors
    def mixed(self, mixing: Array) -> Coefficients | None:
        """The fit of the design's columns times `mixing`; None if it breaks down."""
        n_added = len(mixing) - self.exog.shape[1]  # a column of ones that the model lacks
        x = self.exog @ mixing[n_added:, n_added:]
        options = dict(self.fit_options)
        # A mixed model's pattern of free parameters has the slopes too.
        if (free := options.get("free")) is not None:
            slopes = np.ones(x.shape[1])
            options["free"] = type(free).from_components(slopes, free.cov_re, vcomp=free.vcomp)
        fit = self._fit(x, options)
        if "method" in options and (fit is None or not fit.is_converged):
            # statsmodels' Newton steps have no line search, and can overshoot from the start.
            return self._fit(x, options | WITH_LINE_SEARCH) or fit
        return fit

    def _fit(self, x: Array, options: dict[str, Any]) -> Coefficients | None:
        # Copies, since a GEE's working correlation learns from its model.
        given = {name: copy.copy(value) for name, value in self.model_options.items()}
        try:
            results = self.model_class(self.endog, x, **given).fit(**options)
            return None if results is None else read_coefficients(results)[0]
        except ValueError:  # a singular Hessian, or coefficients that are NaN
            return None
