"""The functions that bring our methods to fits and tables from anywhere."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from statsmodels.base.model import Results
from statsmodels.discrete import discrete_model
from statsmodels.genmod import generalized_linear_model
from statsmodels.regression import linear_model

from .arguments import as_list, check_flag, check_number, join_names
from .design import Regression
from .detection.model import as_written, detecting
from .effects.coefficient_fit import CoefficientFit
from .effects.question.asking import Asking
from .effects.question.averaging import WeightSpec
from .effects.question.contrast import ContrastSpec
from .effects.question.target import TargetSpec
from .effects.question.units import Per
from .effects.results import Effect, EffectTable, estimate_effects
from .fitting.coefficient_refit import CoefficientRefit
from .glm_results import GLMExtension, GLMResults, extend_glm
from .methods.common import CommonMethods, prune_results
from .readers.coefficients import read_fit
from .readers.families import glm, linear
from .readers.families.registry import FAMILIES, can_extend, can_read, family_of, read_any
from .readers.foreign import is_foreign
from .readers.formulas.encoder import Encoder
from .readers.model_checks import check_results, model_kind
from .readers.private import unwrap
from .readers.tables import Reading
from .results import LinearExtension, RegressionResultsWrapper, extend_linear
from .scanning import ScanResults
from .selection.pruning import PredictorPruning, PruningDirection, pruning_options
from .selection.space import Names
from .selection.stepwise import StepwiseSelection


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


def prune(
    table: object,
    vif_threshold: float = 10,
    *,
    keep: Names = (),
    prefer: Names = None,
    intercept: bool | None = None,
    absorb: Hashable | Iterable[Hashable] = (),
    detect: bool = True,
    max_correlation: float | None = None,
    direction: PruningDirection = "backward",
) -> StepwiseSelection[Any]:
    """Drop collinear terms, until no VIF passes the threshold and no correlation its limit.

    No response is needed. A factor goes or stays whole, and so does a variable with its powers.
    A table's rows with missing values count too, by the EM estimate of its covariance.

    Parameters
    ----------
    table : DataFrame, array, model or results
        Whatever `collinearity` takes. Columns that it leaves out, such as IDs, are not selected.
        Results that have a `prune` of their own use that, and so have `results`.
    vif_threshold : float
    keep : name or list of names
        Terms that stay, even above the threshold.
    prefer : list of names or mapping, optional
        The terms that you would rather keep, the most wanted first; or scores by name, of which
        the higher stay.
    intercept : bool, optional
    absorb : name or list of names
        Both as for `collinearity`.
    detect : bool
        False infers nothing from the data's values or names, so that each numeric column is
        judged by its own VIF, as in the textbooks. None is then left above the threshold.
    max_correlation : float, optional
        No two kept terms correlate more than this, in absolute value. For a factor it is the
        largest canonical correlation. To use this limit alone, set `vif_threshold` to ``np.inf``.
    direction : {"backward", "forward"}
        "forward" takes the terms in order of preference, by default the least inflated first,
        and keeps each that leaves the limits met.

    Returns
    -------
    StepwiseSelection

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.prune(smc.datasets.cement().drop(columns="y")).selected
    ['x1', 'x2', 'x3']
    """
    fixed_effects = as_list(() if absorb is None else absorb)
    options = pruning_options(vif_threshold, prefer, detect, max_correlation, direction)
    is_as_fitted = intercept is None and not fixed_effects
    if is_as_fitted and (isinstance(table, ScanResults) or can_extend(table)):
        fit = table if isinstance(table, ScanResults) else extend(table)
        return prune_results(fit, keep, options)
    design, _ = read_any(table, Reading(intercept, fixed_effects, detect, fills_gaps=True))
    return PredictorPruning(Regression(design, None, Encoder(design.names)), keep, options)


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


def register() -> None:
    """Give statsmodels' results this package's methods, in this process.

    Linear and GLM results get them all. Every other kind that `collinearity` reads gets that
    method, and `effect` too if the function of that name takes it. Methods that statsmodels already
    has, such as `get_influence`, stay its own.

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
    for family in (family for family in FAMILIES if family.results):
        module, _, name = family.results.rpartition(".")
        cls = getattr(importlib.import_module(f"statsmodels.{module}"), name)
        cls.collinearity = CommonMethods.collinearity
        if family.estimation or hasattr(cls, "effect"):  # what it inherits is for least squares
            cls.effect = effect
