"""The effect of a variable in any fit with coefficients."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from .arguments import check_flag, check_number
from .detection.model import as_written, detecting
from .effects.coefficient_fit import CoefficientFit
from .effects.question.asking import Asking
from .effects.question.averaging import WeightSpec
from .effects.question.contrast import ContrastSpec
from .effects.question.target import TargetSpec
from .effects.question.units import Per
from .effects.results import Effect, EffectTable, estimate_effects
from .extending import extend
from .fitting.coefficient_refit import CoefficientRefit
from .methods.common import CommonMethods
from .readers.coefficients import read_fit
from .readers.families.registry import can_extend
from .readers.private import unwrap
from .selection.space import Names


def effect(
    fit: object,
    target: TargetSpec = None,
    alpha: float = 0.05,
    *,
    at: Mapping[Hashable, Any] | None = None,
    per: Per = 1,
    weights: WeightSpec = None,
    detect: bool = True,
    contrast: ContrastSpec = None,
    without: Names = None,
    variables: Names = None,
) -> Effect | EffectTable:
    """A variable's effect in any fit with coefficients, and what multicollinearity costs it.

    Linear models and GLMs get what their method `effect` gives. All other fits keep their own
    coefficients, covariance and reference distribution.

    Parameters
    ----------
    fit : results
        Of statsmodels' linear models and GLMs; of `MixedLM`, `GEE`, `PHReg`, `OrderedModel`,
        `ConditionalLogit`, `ConditionalPoisson`, `RLM`, `QuantReg` or a count model with one
        equation; of pyfixest's `feols` or `fepois`; or of linearmodels' panel and two-stage models.
    target : name, mapping, or list of names, optional
        A variable, a factor, a term, or a sum of them. Without one, the result is a table of every
        variable's effect.
    alpha : float
        The confidence interval has level 1 − alpha.
    at : mapping, optional
        Values to set variables to in every row, as in ``{"age": [30, 60]}``.
    per : float or {"sd", "iqr"}
        The change in the variable that the effect is for.
    weights : "model" or array_like, optional
        How the rows count in an average. By default each counts once.
    detect : bool
        False holds a stored square or logarithm fixed, like any other predictor.
    contrast : (a, b) or "iqr", optional
        The average difference between setting the variable to b and to a in every row.
    without : list, optional
        Also give the effect in smaller models, each without a predictor or a list of predictors.
        The model is fitted again, which is possible only for statsmodels' own.
    variables : list of names, optional
        The rows of the table of effects.

    Returns
    -------
    Effect or EffectTable

    See Also
    --------
    collinearity : Which predictors are collinear.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> cox = smf.phreg("t2 ~ t1 + cap + pr", smc.datasets.nuclear()).fit()
    >>> smc.effect(cox, "t1").tidy()[["measure", "estimate", "lower", "upper"]].round(2)
            measure  estimate  lower  upper
    0  hazard ratio      1.33   1.14   1.54
    """
    options: dict[str, Any] = {"at": at, "per": per, "weights": weights, "detect": detect}
    options |= {"contrast": contrast, "without": without, "variables": variables}
    if isinstance(fit, CommonMethods) or can_extend(fit):
        extended = fit if isinstance(fit, CommonMethods) else extend(fit)
        return extended.effect(target, alpha, **options)
    alpha = check_number("alpha", alpha, 0, 1, strict=True)
    coefficients, population, estimation = read_fit(fit)
    if not check_flag("detect", detect):
        coefficients = replace(coefficients, design=as_written(coefficients.design))
    refitter = estimation and CoefficientRefit(unwrap(fit).model, estimation)
    fitted = CoefficientFit(coefficients, alpha, refitter)
    asking = Asking.of(fitted, detecting(population, detect), at, per, weights, contrast)
    return estimate_effects(asking, target, variables, without, detect)
