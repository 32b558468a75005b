"""Fits a mixed, Cox, count or other such model of statsmodels again, on other columns."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
from statsmodels.base.model import Model

from ..design.coefficients import Coefficients
from ..design.linalg import Array
from ..readers.coefficients import read_coefficients
from ..readers.families.estimation import Estimation
from ..storage import Stored
from .likelihood import statsmodels_class


class CoefficientRefit(Stored):
    """The same class of model on the same rows, with its groups, strata, weights and covariance.

    It holds the arrays and the options alone, and so pickles whatever the formula has read.
    """

    def __init__(self, model: Model, estimation: Estimation) -> None:
        self.model_class = statsmodels_class(model)
        self.endog, self.exog = np.array(model.endog), np.array(model.exog)
        self.model_options = estimation.model
        self.fit_options = estimation.fit

    def mixed(self, mixing: Array) -> Coefficients | None:
        """The fit of the design's columns times `mixing`; None if it breaks down."""
        n_added = len(mixing) - self.exog.shape[1]  # a column of ones that the model lacks
        x = self.exog @ mixing[n_added:, n_added:]
        # A GEE's working correlation learns from its model.
        options: dict[str, Any] = {
            name: copy.copy(value) for name, value in self.model_options.items()
        }
        fit_options = dict(self.fit_options)
        if (
            free := fit_options.get("free")
        ) is not None:  # a mixed model's pattern has the slopes too
            fit_options["free"] = type(free).from_components(
                np.ones(x.shape[1]), free.cov_re, vcomp=free.vcomp
            )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # they would seem to be about the user's own fit
            try:
                results = self.model_class(self.endog, x, **options).fit(**fit_options)
                return None if results is None else read_coefficients(results)[0]
            except ValueError:  # a singular Hessian, or coefficients that are NaN
                return None
