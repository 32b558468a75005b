"""statsmodels' linear models, with checked input and extended results."""

from __future__ import annotations

import numbers
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.data import ModelData
from statsmodels.base.elastic_net import RegularizedResultsWrapper
from statsmodels.base.model import Results
from statsmodels.regression import linear_model
from statsmodels.tools.sm_exceptions import MissingDataError

from .design import Array, Whitener
from .design.covariance.likelihood import serial_whitener
from .design.covariance.serial import AR1, MA1, Panel, Serial
from .design.rows import check_weights
from .errors import DataError, DataWarning, warn
from .fitting import inputs
from .fitting.least_squares import Solution, is_small, is_well_scaled, read_solution
from .fitting.rank import NO_DEPENDENCIES, announcing, find_null_vectors
from .readers import compat, private
from .readers.families.linear import factor_sigma, read_rows
from .readers.formulas.matrices import FromFormula
from .readers.model_data import design_of
from .readers.private import unwrap
from .results import RegressionResultsWrapper, with_methods
from .storage import storable


class _Extended(FromFormula, linear_model.RegressionModel):
    """What OLS, WLS, GLS and GLSAR share: checked input, and a fit from the triangular factor."""

    _own_keywords: tuple[str, ...] = ()
    _solution: Solution | None = None

    def __init__(self, endog: Any, exog: Any = None, *args: Any, **kwargs: Any) -> None:
        # statsmodels warns of a misspelt keyword only in its own classes, not in subclasses.
        private.keyword_check(self)(kwargs, list(self._own_keywords))
        inputs.warn_if_reordered(kwargs.get("weights"), endog, "weights")
        super().__init__(*inputs.numeric_inputs(endog, exog), *args, **kwargs)

    def _handle_data(
        self, endog: Any, exog: Any, missing: str, hasconst: bool | None, **kwargs: Any
    ) -> ModelData:
        """statsmodels' handling of the data, with errors that name the column at fault."""
        if exog is not None and np.ndim(exog) == 2 and np.shape(exog)[1] == 0:
            raise DataError("The model has no predictors.")
        try:
            # hasconst=False spares statsmodels' slow search for the constant.
            data = super()._handle_data(endog, exog, missing, False, **kwargs)
            inputs.find_constant(data, hasconst)
        except (MissingDataError, ValueError):
            inputs.explain_refusal(endog, exog, missing)
            raise
        inputs.check_data(data)
        return data

    def fit(
        self,
        method: Literal["pinv", "qr"] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        **kwargs: Any,
    ) -> RegressionResultsWrapper:
        """Fit the model. The results are statsmodels', with this package's methods too.

        The numbers come from the triangular factor that the diagnostics use, which is faster than
        statsmodels' SVD, and right on badly scaled designs too.

        Parameters
        ----------
        method : {"pinv", "qr"}, optional
            Leaves the computation to statsmodels.
        cov_type : str
            Such as "HC3", "cluster" or "HAC".
        cov_kwds : dict, optional
            Such as ``{"groups": data.firm}``.
        use_t : bool, optional
        **kwargs
            As in statsmodels.

        Returns
        -------
        OLSResults or RegressionResults
        """
        if self.exog is None:
            raise DataError("The model has no predictors, or its data were removed.")
        self.__dict__.pop("pinv_wexog", None)  # GLSAR whitens anew between fits
        is_easy = is_small(self.wexog) and is_well_scaled(self.wexog)  # statsmodels does as well
        solution = None if is_easy else read_solution(self)
        self._solution = None if method else solution
        null_vectors = solution.design.null_vectors if solution else NO_DEPENDENCIES
        with announcing(self, null_vectors):
            if method:
                plain = super().fit(method, cov_type, cov_kwds, use_t, **kwargs)
            elif self._solution:
                plain = self._results_of(self._solution, kwargs | {"use_t": use_t})
            else:
                plain = super().fit(use_t=use_t, **kwargs)
        unwrap(plain)._null_vectors = null_vectors
        results = with_methods(plain, self._owner())
        if cov_type != "nonrobust" and not method:
            options = dict(cov_kwds or {})
            use_t_in_options = options.pop("use_t", None)
            use_t = bool(use_t_in_options if use_t is None else use_t)
            unwrap(results).get_robustcov_results(cov_type, use_t, use_self=True, **options)
        return results

    def _owner(self) -> _Extended:
        """The model that the results will refer to."""
        return self

    def _results_of(self, solution: Solution, options: dict[str, Any]) -> Results:
        """What statsmodels' `fit` does once it has the solution."""
        if "_solution" not in private.removable_data(self):
            private.removable_data(self).insert(0, "_solution")
        self.rank = solution.design.rank
        self.wexog_singular_values = solution.singular_values
        root = solution.design.shortest_root
        self.normalized_cov_params = root @ root.T
        df_model, df_resid = private.given_df(self)
        if df_model is None:
            self.df_model = float(self.rank - self.k_constant)
        if df_resid is None:
            self.df_resid = self.nobs - self.rank
        is_ols = isinstance(self, linear_model.OLS)
        kind = linear_model.OLSResults if is_ols else linear_model.RegressionResults
        results = kind(self, root @ solution.design.qty, self.normalized_cov_params, **options)
        results._factor = solution.design.factor  # so that no method reads the rows again
        return results

    @cached_property
    def pinv_wexog(self) -> Array:
        """The pseudoinverse of the whitened X. It is as large as X, and so made on first use."""
        if self._solution is None:
            raise AttributeError("pinv_wexog exists once the model is fitted.")
        return self._solution.pseudoinverse()


@storable
class OLS(_Extended, linear_model.OLS):
    """Ordinary least squares.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    *args, **kwargs
        As for `statsmodels.api.OLS`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement().assign(const=1)
    >>> res = smc.OLS(data.y, data[["const", "x2", "x4"]]).fit()
    >>> res.collinearity().vif.round(1).to_dict()
    {'x2': 18.7, 'x4': 18.7}
    """

    _own_keywords = ("offset",)


@storable
class WLS(_Extended, linear_model.WLS):
    """Weighted least squares.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    *args, **kwargs
        As for `statsmodels.api.WLS`, with `weights`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement().assign(const=1)
    >>> smc.WLS(data.y, data[["const", "x1"]], weights=data.x2).fit().collinearity().nobs
    13
    """

    _own_keywords = ("weights",)

    def _handle_data(
        self, endog: Any, exog: Any, missing: str, hasconst: bool | None, **kwargs: Any
    ) -> ModelData:
        dropped = kwargs.get("missing_idx")
        n_rows = len(endog if dropped is None else dropped)
        if np.shape(kwargs["weights"]) != (n_rows,):
            shape = np.shape(kwargs["weights"])
            raise ValueError(f"weights must have one value for each of {n_rows} rows; got {shape}.")
        data = super()._handle_data(endog, exog, missing, hasconst, **kwargs)
        check_weights(self.weights, "weights")
        return data


@storable
class GLS(_Extended, linear_model.GLS):
    """Generalised least squares.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    sigma : AR1, MA1, vector or matrix, optional
        The errors' covariance, up to a factor. A vector or matrix may cover the rows that are
        dropped as missing, and is then subset.
    missing : {"none", "drop", "raise"}
    hasconst : bool, optional
    **kwargs
        As for `statsmodels.api.GLS`.

    Attributes
    ----------
    structure : AR1, MA1 or None
        The errors' structure, holding the value that is used.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement().assign(const=1)
    >>> smc.GLS(data.y, data[["const", "x1"]], sigma=smc.AR1(0.5)).structure.rho
    0.5
    """

    structure: AR1 | MA1 | None = None
    sigma: Any

    def __init__(
        self,
        endog: Any,
        exog: Any,
        sigma: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **kwargs: Any,
    ) -> None:
        if sigma is AR1 or sigma is MA1:
            raise TypeError(f"sigma must be an instance: write {sigma.__name__}().")
        if isinstance(sigma, numbers.Real) and 0 < abs(float(sigma)) < 1:
            warn(
                f"sigma={sigma} gives every row the same variance, so this fit is OLS. For errors "
                f"with that autocorrelation, write sigma=smc.AR1({sigma}).",
                DataWarning,
            )
        inputs.warn_if_reordered(sigma, endog, "sigma")
        # statsmodels itself drops the rows where a vector is missing.
        is_vector = np.ndim(sigma) == 1 and np.size(sigma) == len(endog)
        if sigma is None or (is_vector and kwargs.get("missing_idx") is None):
            if sigma is not None and (np.asarray(sigma) <= 0).any():
                raise DataError("sigma must be positive in every row.")
            super().__init__(endog, exog, sigma, missing, hasconst, **kwargs)
            return
        # Otherwise statsmodels would not subset sigma: let it drop the rows, and add sigma after.
        super().__init__(endog, exog, None, missing, hasconst, **kwargs)
        dropped = list(getattr(self.data, "missing_row_idx", ()))
        n_given = len(self.endog) + len(dropped)
        kept = np.delete(np.arange(n_given), dropped)
        if isinstance(sigma, AR1 | MA1):
            for name in ("groups", "time"):
                inputs.warn_if_reordered(getattr(sigma, name), endog, name)
            order, steps = inputs.read_times(sigma, kept, n_given, self.data.row_labels)
            rows = read_rows(self, Whitener(len(kept)))
            sigma = serial_whitener(sigma, order, steps, rows, lambda: design_of(self, rows))
        if isinstance(sigma, Serial | Panel):
            if sigma.n_rows != len(kept):
                raise ValueError("sigma belongs to a model with other rows; pass its structure.")
            self.sigma = sigma
            self.structure = sigma.structure
        else:
            self.sigma, self.cholsigmainv = factor_sigma(sigma, kept, n_given)
        self.initialize()

    def whiten(self, x: ArrayLike) -> Array:
        """Transform the rows so that their errors are independent with equal variance.

        Parameters
        ----------
        x : array_like

        Returns
        -------
        ndarray
        """
        if isinstance(self.sigma, Serial | Panel):
            return self.sigma.whiten(np.asarray(x, dtype=float))
        return super().whiten(x)

    def _on_whitened_rows(self) -> GLS:
        """For statsmodels' methods that want sigma only for its diagonal, here all ones."""
        model = compat.detached(self)
        model.sigma = None
        return model

    def loglike(self, params: ArrayLike) -> float:
        """The Gaussian log-likelihood, with σ² profiled out.

        Parameters
        ----------
        params : array_like

        Returns
        -------
        float
        """
        if isinstance(self.sigma, Serial | Panel):
            return self._on_whitened_rows().loglike(params) - self.sigma.log_det / 2
        return super().loglike(params)

    def fit_regularized(self, *args: Any, **kwargs: Any) -> RegularizedResultsWrapper:
        """The elastic net.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        RegularizedResults
        """
        if isinstance(self.sigma, Serial | Panel):
            results = self._on_whitened_rows().fit_regularized(*args, **kwargs)
            unwrap(results).model = self
            return results
        return super().fit_regularized(*args, **kwargs)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> Array:
        """Each row's weight in the Hessian, which correlated errors do not have.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        ndarray
        """
        if isinstance(self.sigma, Serial | Panel):
            raise NotImplementedError(
                f"hessian_factor is undefined under {self.structure}: no weight for each row can "
                "stand for correlated errors. The Hessian is proportional to wexog.T @ wexog."
            )
        return super().hessian_factor(*args, **kwargs)


@storable
class GLSAR(_Extended, linear_model.GLSAR):
    """Regression with autoregressive errors.

    Each result keeps the `rho` that it was fitted with, whatever happens to the model later.

    Parameters
    ----------
    endog, exog : array_like
        The response and the predictors. No intercept is added.
    *args, **kwargs
        As for `statsmodels.api.GLSAR`, with `rho`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement().assign(const=1)
    >>> smc.GLSAR(data.y, data[["const", "x1"]], rho=1).iterative_fit().collinearity().nobs
    12
    """

    _own_keywords = ("rho",)

    def _owner(self) -> GLSAR:
        """A copy, because `iterative_fit` goes on changing the model."""
        return compat.detached(self)

    def iterative_fit(self, *args: Any, **kwargs: Any) -> RegressionResultsWrapper:
        """Estimate `rho` and the coefficients in turn.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        RegressionResults
        """
        with announcing(self, find_null_vectors(self)):
            return super().iterative_fit(*args, **kwargs)
