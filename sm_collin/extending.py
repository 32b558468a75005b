"""Gives a copy of results from plain statsmodels our methods."""

from __future__ import annotations

from statsmodels.base.model import Results

from .arguments import join_names
from .glm_results import GLMResults, extend_glm
from .readers.families import glm, linear
from .readers.families.registry import can_read, family_of
from .readers.foreign import is_foreign
from .readers.model_checks import check_results, model_kind
from .results import RegressionResultsWrapper, extend_linear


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
        has_effects = is_foreign(results) or family_of(results).estimation
        effects = ", and smc.effect(fit, name) a variable's effect" if has_effects else ""
        raise TypeError(
            f"smc.extend takes results of statsmodels' {join_names(kinds)}. For this fit of "
            f"{type(model).__name__}, smc.collinearity(fit) gives the report{effects}."
        )
    kind = model_kind(check_results(results, kinds).model)
    return extend_glm(results) if kind in glm.KINDS else extend_linear(results)
