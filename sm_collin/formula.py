"""The models from formulas."""

from __future__ import annotations

from typing import Any

from .glm_models import GLM, Logit
from .models import GLS, GLSAR, OLS, WLS
from .readers.columns import Frame


def _one_frame_up(options: dict[str, Any]) -> dict[str, Any]:
    """Make a formula see its caller's variables through one more function."""
    depth = options.get("eval_env")
    if depth is None:
        return options | {"eval_env": 2}  # past this module and `from_formula`
    if isinstance(depth, int) and depth >= 0:
        return options | {"eval_env": depth + 1}
    return options


def ols(formula: str, data: Frame, *args: Any, **kwargs: Any) -> OLS:
    """Ordinary least squares from a formula, like `statsmodels.formula.api.ols`.

    Parameters
    ----------
    formula : str
    data : DataFrame
        From pandas, with any dtypes, or from Polars.
    *args, **kwargs
        As for statsmodels' `from_formula`.

    Returns
    -------
    OLS

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.ols("y ~ x1 + x2", smc.datasets.cement()).fit().params.round(2).tolist()
    [52.58, 1.47, 0.66]
    """
    return OLS.from_formula(formula, data, *args, **_one_frame_up(kwargs))


def wls(formula: str, data: Frame, *args: Any, **kwargs: Any) -> WLS:
    """Weighted least squares from a formula.

    Parameters
    ----------
    formula : str
    data : DataFrame
    *args, **kwargs
        As for `ols`, with `weights`.

    Returns
    -------
    WLS

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> smc.wls("y ~ x1 + x2", data, weights=data.x4).fit().collinearity().nobs
    13
    """
    return WLS.from_formula(formula, data, *args, **_one_frame_up(kwargs))


def gls(formula: str, data: Frame, *args: Any, **kwargs: Any) -> GLS:
    """Generalised least squares from a formula.

    Parameters
    ----------
    formula : str
    data : DataFrame
    *args, **kwargs
        As for `ols`, with `sigma` as for `GLS`.

    Returns
    -------
    GLS

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> smc.gls("y ~ x1 + x2", data, sigma=data.x4).fit().collinearity().nobs
    13
    """
    return GLS.from_formula(formula, data, *args, **_one_frame_up(kwargs))


def glsar(formula: str, data: Frame, *args: Any, **kwargs: Any) -> GLSAR:
    """Regression with autoregressive errors from a formula.

    Parameters
    ----------
    formula : str
    data : DataFrame
    *args, **kwargs
        As for `ols`, with `rho`.

    Returns
    -------
    GLSAR

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.glsar("y ~ x1 + x2", smc.datasets.cement(), rho=0.3).fit().collinearity().nobs
    12
    """
    return GLSAR.from_formula(formula, data, *args, **_one_frame_up(kwargs))


def glm(formula: str, data: Frame, *args: Any, **kwargs: Any) -> GLM:
    """A generalised linear model from a formula.

    Parameters
    ----------
    formula : str
    data : DataFrame
    *args, **kwargs
        As for `ols`, with `family`, `offset`, `exposure`, `freq_weights` and `var_weights`.

    Returns
    -------
    GLM

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import sm_collin as smc
    >>> model = smc.glm("cum_n ~ date + cap", smc.datasets.nuclear(), family=sm.families.Poisson())
    >>> model.fit().collinearity().findings
    []
    """
    return GLM.from_formula(formula, data, *args, **_one_frame_up(kwargs))


def logit(formula: str, data: Frame, *args: Any, **kwargs: Any) -> Logit:
    """Logistic regression from a formula. The response is 0 or 1, or False or True.

    Parameters
    ----------
    formula : str
    data : DataFrame
    *args, **kwargs
        As for `ols`.

    Returns
    -------
    Logit

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.logit("pr ~ cap + t2", smc.datasets.nuclear()).fit(disp=0).collinearity().nobs
    32
    """
    return Logit.from_formula(formula, data, *args, **_one_frame_up(kwargs))
