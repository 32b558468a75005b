"""Results of GLM, Logit, Probit and Poisson, with our methods."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.discrete import discrete_model
from statsmodels.discrete.discrete_margins import DiscreteMargins
from statsmodels.genmod import generalized_linear_model
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults, MultiCompResult

from .design import Array, GLMProblem, Regression
from .detection.model import detecting
from .effects.fitted import RegressionFit
from .fitting.least_squares import orthonormal_hypothesis, read_hypothesis
from .fitting.likelihood import fit_from, refit_options, restore_digits
from .fitting.rank import for_combinations, is_blanked, is_estimable, null_vectors_of
from .fitting.submodel import mixed_model, new_data, submodel
from .fitting.wald import wald_test_terms
from .methods.glm import GLMMethods
from .readers import compat, private
from .readers.families import glm
from .readers.model_checks import check_results, model_kind
from .readers.private import unwrap
from .results import FromStatsmodels, with_notes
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
        model = mixed_model(self.model, mixing)
        start = self._start(np.flatnonzero(mixing.any(axis=1)).tolist())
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

    def _for_effects(self, alpha: float, detect: bool) -> RegressionFit:
        refitter = GLMRefit(self)
        regression = glm.read_estimable_part(unwrap(self))
        if regression is None:
            raise self._data().no_maximum("effect()")
        return RegressionFit(detecting(regression, detect), alpha, refitter, refitter.parent)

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
        predict = for_combinations(unwrap(self)).get_prediction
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
        results = unwrap(self)
        if cov_p is None and invcov is None:
            constraint = read_hypothesis(results, r_matrix) if is_blanked(results) else None
            if constraint and not is_estimable(constraint.coefs, null_vectors_of(results)).all():
                invcov = np.full((len(constraint.coefs),) * 2, np.nan)
            else:
                r_matrix, invcov = orthonormal_hypothesis(results, r_matrix)
        return for_combinations(results).wald_test(r_matrix, cov_p, invcov, *args, **kwargs)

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
        """The summary of statsmodels, with notes on what is not estimable, recoded or selected.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return with_notes(unwrap(self).summary(*args, **kwargs), unwrap(self))


@storable
class GLMResultsWrapper(GLMResults, generalized_linear_model.GLMResultsWrapper):
    """What `GLM.fit` gives, with our methods."""


class DiscreteResults(GLMResults):
    """Results of Logit, Probit or Poisson, whose covariance is NaN for what is not estimable."""

    def t_test(self, *args: Any, **kwargs: Any) -> ContrastResults:
        """As in statsmodels. A combination that is not estimable has no standard error."""
        return for_combinations(unwrap(self)).t_test(*args, **kwargs)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> MultiCompResult:
        """As in statsmodels. A difference that is not estimable has no standard error."""
        return for_combinations(unwrap(self)).t_test_pairwise(*args, **kwargs)

    def get_margeff(self, *args: Any, **kwargs: Any) -> DiscreteMargins:
        """As in statsmodels. A column that is not estimable has no standard error."""
        results = unwrap(self)
        margins = for_combinations(results).get_margeff(*args, **kwargs)
        margins.results = results
        if is_blanked(results) and hasattr(margins, "margeff_se"):
            varies = np.ptp(results.model.exog, axis=0) > 0  # the constant has no marginal effect
            is_blank = null_vectors_of(results)[varies].any(axis=1)
            margins.margeff_se[is_blank] = np.nan
            margins.margeff_cov[is_blank] = margins.margeff_cov[:, is_blank] = np.nan
        return margins


@storable
class BinaryResultsWrapper(DiscreteResults, discrete_model.BinaryResultsWrapper):
    """What the fit of a Logit or Probit gives, with our methods."""


@storable
class PoissonResultsWrapper(DiscreteResults, discrete_model.PoissonResultsWrapper):
    """What the fit of a Poisson model gives, with our methods."""


def with_glm_methods(results: Results, model: Model) -> GLMResults:
    """A copy of a GLM's results that belongs to `model`, with our methods.

    A robust covariance gets back the digits that badly scaled columns have cost it.
    """
    inner = private.shallow_copy(unwrap(results))
    inner.model = model
    if getattr(inner, "cov_type", "nonrobust") != "nonrobust" and model.exog is not None:
        restore_digits(inner)
    wrappers = {"GLM": GLMResultsWrapper, "Poisson": PoissonResultsWrapper}
    return wrappers.get(model_kind(model), BinaryResultsWrapper)(inner)


def extend_glm(results: Results) -> GLMResults:
    """`with_glm_methods`, on a model that later changes to the original do not reach."""
    plain = check_results(results, glm.KINDS)
    return with_glm_methods(plain, compat.detached(plain.model))
