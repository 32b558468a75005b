"""Results of GLM, Logit, Probit and Poisson, with our methods."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.discrete import discrete_model
from statsmodels.genmod import generalized_linear_model
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults

from .design.glm.problem import GLMProblem
from .design.linalg import Array
from .design.regression import Regression
from .fitting.least_squares import orthonormal_hypothesis
from .fitting.likelihood import fit_from, refit_options, restore_digits
from .fitting.submodel import new_data, sibling, submodel
from .fitting.wald import wald_test_terms
from .methods.glm import GLMMethods
from .readers import compat, private
from .readers.families import glm
from .readers.model_data import check_results, model_kind
from .readers.private import unwrap
from .results import FromStatsmodels, with_origin
from .storage import Stored, storable


class GLMRefit(Stored):
    """Fits a model again on other columns, with the same options and from a valid start."""

    parent: GLMProblem | None = None  # formats before 3 lack it

    def __init__(self, results: Results) -> None:
        self.model = compat.detached(results.model)
        self.options = refit_options(unwrap(results))
        self.parent = glm.read_glm_problem(results)

    def __call__(self, columns: list[int], constant: Array | None = None) -> GLMResults:
        return self.fit(submodel(self.model, columns, constant), columns)

    def fit(self, model: Model, columns: list[int] | None = None) -> GLMResults:
        """Fit a model that spans these columns of the parent, by default all of them."""
        return extend_glm(fit_from(model, self._start(columns), self.options))

    def mixed(self, mixing: Array) -> Regression | None:
        """The fit of the columns X·`mixing`; None if its likelihood has no maximum."""
        names = [f"x{column}" for column in range(mixing.shape[1])]
        model = sibling(self.model, self.model.exog @ mixing, names)
        start = self._start(np.flatnonzero(mixing.any(axis=1)).tolist())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they would seem to be about the user's own fit
            return glm.read_estimable_part(unwrap(fit_from(model, start, self.options)))

    def _start(self, columns: list[int] | None) -> Array | None:
        """The linear predictor at the maximum: from a cold start statsmodels may miss that."""
        if (parent := self.parent) is None:
            return None
        if columns is None:
            columns = parent.prior.slopes.tolist()
        linear = parent.refit(columns, parent.linear)[0].linear
        return None if parent.is_separated(linear, columns) else linear


class GLMExtension(GLMMethods["GLMResults"]):
    """Our methods on statsmodels' GLM results, which inherit them or get them by `register`."""

    def _refitter(self) -> GLMRefit:
        return GLMRefit(self)

    def _for_effects(self) -> tuple[Regression, GLMRefit]:
        regression = glm.read_estimable_part(unwrap(self))
        if regression is None:
            raise self._data().no_maximum("effect()")
        return regression, GLMRefit(self)

    def _extended(self) -> GLMResults:
        return extend_glm(self)


class GLMResults(GLMExtension, metaclass=FromStatsmodels):
    """Results of GLM, Logit, Probit or Poisson: all of statsmodels' attributes, and our methods.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.logit("pr ~ cap + t1 + t2", smc.datasets.nuclear()).fit(disp=0)
    >>> isinstance(res, smc.GLMResults), res.collinearity().findings
    (True, [])
    """

    def __dir__(self) -> list[str]:
        return sorted({*dir(unwrap(self)), *dir(GLMExtension)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        private.adapt_stored(unwrap(self))

    def predict(
        self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any
    ) -> pd.Series:
        """Predictions, with labelled columns matched by name.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
        transform : bool
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        Series or ndarray
        """
        results = unwrap(self)
        return results.predict(*new_data(results.model, exog, transform), *args, **kwargs)

    def get_prediction(self, *args: Any, **kwargs: Any) -> object:
        """Predictions with their intervals, from the same data as `predict`.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        PredictionResults
        """
        # The kinds of model take these arguments in different positions.
        predict = unwrap(self).get_prediction
        call = inspect.signature(predict).bind(*args, **kwargs)
        given = call.arguments
        data = new_data(unwrap(self).model, given.get("exog"), given.get("transform", True))
        given["exog"], given["transform"] = data
        return predict(*call.args, **call.kwargs)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, *args: Any, **kwargs: Any
    ) -> ContrastResults:
        """The Wald test, computed so that it stays accurate on badly scaled designs.

        Parameters
        ----------
        r_matrix : str or array_like
        cov_p, invcov : array_like, optional
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        ContrastResults
        """
        if cov_p is None and invcov is None:
            r_matrix, invcov = orthonormal_hypothesis(unwrap(self), r_matrix)
        return unwrap(self).wald_test(r_matrix, cov_p, invcov, *args, **kwargs)

    wald_test_terms = wald_test_terms

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> ContrastResults:
        """The Wald test, with an F distribution.

        Parameters
        ----------
        r_matrix : str or array_like
        cov_p, invcov : array_like, optional

        Returns
        -------
        ContrastResults
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True, scalar=True)

    def summary(self, *args: Any, **kwargs: Any) -> Summary:
        """The summary of statsmodels, with a note if the model was recoded or selected.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return with_origin(unwrap(self).summary(*args, **kwargs), unwrap(self).model)


@storable
class GLMResultsWrapper(GLMResults, generalized_linear_model.GLMResultsWrapper):
    """What `GLM.fit` gives, with our methods."""


@storable
class BinaryResultsWrapper(GLMResults, discrete_model.BinaryResultsWrapper):
    """What the fit of a Logit or Probit gives, with our methods."""


@storable
class PoissonResultsWrapper(GLMResults, discrete_model.PoissonResultsWrapper):
    """What the fit of a Poisson model gives, with our methods."""


def extend_glm(results: Results) -> GLMResults:
    """A copy of a GLM's results with our methods, and a robust covariance that has its digits."""
    plain = check_results(results, glm.KINDS)
    inner = private.shallow_copy(plain)
    inner.model = compat.detached(plain.model)
    if getattr(inner, "cov_type", "nonrobust") != "nonrobust" and inner.model.exog is not None:
        restore_digits(inner)
    wrappers = {"GLM": GLMResultsWrapper, "Poisson": PoissonResultsWrapper}
    return wrappers.get(model_kind(plain.model), BinaryResultsWrapper)(inner)
