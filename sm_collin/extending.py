"""The two ways to give results from plain statsmodels our methods."""

from __future__ import annotations

import inspect

from statsmodels.base.model import Results
from statsmodels.discrete import discrete_model
from statsmodels.genmod import generalized_linear_model
from statsmodels.regression import linear_model

from .arguments import join_names
from .glm_results import GLMExtension, GLMResults, extend_glm
from .readers.families import glm, linear
from .readers.families.registry import can_read
from .readers.foreign import is_foreign
from .readers.model_data import check_results, model_kind
from .results import LinearExtension, RegressionResultsWrapper, extend_linear


def extend(results: Results) -> RegressionResultsWrapper | GLMResults:
    """Give results from plain statsmodels this package's methods.

    Nothing is refitted or copied that is large, and the original stays as it is.

    Parameters
    ----------
    results : results of OLS, WLS, GLS, GLSAR, GLM, Logit, Probit or Poisson

    Returns
    -------
    RegressionResultsWrapper or GLMResults

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> fitted = smf.ols("y ~ x1 + x2", smc.datasets.cement()).fit()
    >>> smc.extend(fitted).collinearity().vif.round(3).to_dict()
    {'x1': 1.055, 'x2': 1.055}
    """
    kinds = linear.KINDS + glm.KINDS
    model = getattr(results, "model", results)
    if can_read(results) and (is_foreign(results) or model_kind(model) not in kinds):
        raise TypeError(
            f"smc.extend takes results of statsmodels' {join_names(kinds)}. For this fit of "
            f"{type(model).__name__}, smc.collinearity(fit) gives the report, and smc.prune(fit) "
            "says which terms to drop."
        )
    kind = model_kind(check_results(results, kinds).model)
    return extend_glm(results) if kind in glm.KINDS else extend_linear(results)


def register() -> None:
    """Give statsmodels' linear and GLM results this package's methods, in this process.

    Methods that statsmodels already has, such as `get_influence`, stay its own.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> smc.register()
    >>> smf.ols("y ~ x1 + x2", smc.datasets.cement()).fit().collinearity().aliased
    []
    """
    borrowers = {
        linear_model.RegressionResults: LinearExtension,
        generalized_linear_model.GLMResults: GLMExtension,
        discrete_model.BinaryResults: GLMExtension,
        discrete_model.PoissonResults: GLMExtension,
    }
    for borrower, lender in borrowers.items():
        for name, method in inspect.getmembers(lender, inspect.isfunction):
            if not hasattr(borrower, name):
                setattr(borrower, name, method)
