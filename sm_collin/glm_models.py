"""statsmodels' GLM and Logit, with checked input and extended results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.base.data import ModelData
from statsmodels.base.model import Model, Results
from statsmodels.discrete import discrete_model
from statsmodels.genmod import generalized_linear_model

from .fitting.inputs import check_predictors, find_constant, numeric_inputs
from .fitting.least_squares import is_small, is_well_scaled
from .fitting.likelihood import fit_irls, fit_likelihood, named_options
from .glm_results import GLMResults, with_glm_methods
from .readers import private
from .readers.families import glm
from .readers.formulas.matrices import FromFormula
from .readers.model_checks import check_model
from .storage import storable


@storable
class GLM(FromFormula, generalized_linear_model.GLM):
    """A generalised linear model.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    *args, **kwargs
        As for `statsmodels.api.GLM`, with `family`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement().assign(const=1)
    >>> smc.GLM(data.y, data[["const", "x2", "x4"]]).fit().prune().selected
    ['x2']
    """

    def __init__(self, endog: Any, exog: Any, *args: Any, **kwargs: Any) -> None:
        known = ["family", "offset", "exposure", "freq_weights", "var_weights", "n_trials"]
        private.keyword_check(self)(kwargs, known)
        super().__init__(*numeric_inputs(endog, exog), *args, **kwargs)

    def initialize(self) -> None:
        """Count the degrees of freedom, without statsmodels' SVD where the rank is plain."""
        if is_small(self.exog) or not is_well_scaled(self.exog):
            super().initialize()
            return
        is_repeated = self.freq_weights is not None and len(self.freq_weights) == len(self.endog)
        self.wnobs = self.freq_weights.sum() if is_repeated else len(self.endog)
        self.df_model = np.int64(self.exog.shape[1] - 1)
        self.df_resid = self.wnobs - self.df_model - 1

    def _handle_data(
        self, endog: Any, exog: Any, missing: str, hasconst: bool | None, **kwargs: Any
    ) -> ModelData:
        # hasconst=False spares statsmodels' slow search for the constant.
        data = super()._handle_data(endog, exog, missing, False, **kwargs)
        check_predictors(data)
        find_constant(data, hasconst)
        return data

    def _fit_irls(
        self, start_params: Any = None, maxiter: int = 100, tol: float = 1e-8, **options: Any
    ) -> Results:
        """Take our faster iterations for a large model, unless an option needs statsmodels'."""
        names = ("cov_type", "cov_kwds", "use_t")
        covariance = {name: options[name] for name in names if name in options}
        knows_options = set(options) <= {"scale", *names}
        results = None
        if knows_options and not is_small(self.exog):
            results = fit_irls(self, start_params, maxiter, tol, **covariance)
        return results or super()._fit_irls(start_params, maxiter, tol, **options)

    def fit(self, *args: Any, **kwargs: Any) -> GLMResults:
        """Fit the model. The results are statsmodels', with this package's methods too.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        GLMResults
        """
        return _fit(self, generalized_linear_model.GLM.fit, args, kwargs)


@storable
class Logit(FromFormula, discrete_model.Logit):
    """Logistic regression.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    *args, **kwargs
        As for `statsmodels.api.Logit`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.nuclear().assign(const=1)
    >>> smc.Logit(data.pr, data[["const", "cap", "t2"]]).fit(disp=0).collinearity().aliased
    []
    """

    def __init__(self, endog: Any, exog: Any, *args: Any, **kwargs: Any) -> None:
        super().__init__(*numeric_inputs(endog, exog), *args, **kwargs)

    def fit(self, *args: Any, **kwargs: Any) -> GLMResults:
        """Fit the model as statsmodels does, but by BFGS where Newton's method breaks down.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        GLMResults
        """
        return _fit(self, discrete_model.Logit.fit, args, kwargs)


def _fit(model: Model, fit: Callable[..., Results], args: Any, kwargs: Any) -> GLMResults:
    """Our fit. A subclass with another likelihood, such as a penalised one, is statsmodels' own."""
    try:
        check_model(model, glm.KINDS, "")
    except TypeError:
        return fit(model, *args, **kwargs)
    return with_glm_methods(fit_likelihood(model, fit, **named_options(fit, args, kwargs)), model)
