"""Which kind a statsmodels model is, whether it can be read, and whether its fit can be trusted."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results
from statsmodels.regression.linear_model import RegressionModel

from ..arguments import join_names
from ..design import Design
from ..errors import DataError
from .private import unwrap

FEW_KINDS = 8  # the linear models and GLMs, which have all our methods
NOT_CONVERGED = "The fit did not converge, so its coefficients and these VIFs are provisional."
INSTEAD = (
    "The raw columns may have quite other VIFs than the fit. For the fit's, take the slopes' block "
    "V of its model-based covariance, and pass np.linalg.inv(V) to smc.collinearity."
)
_FAMILIAR_NAMES = {
    "Logit": "logit",
    "Probit": "probit",
    "MixedLM": "mixed model",
    "PHReg": "Cox model",
    "MNLogit": "multinomial logit",
    "OrderedModel": "ordinal model",
    "NegativeBinomial": "negative binomial",
    "ConditionalLogit": "conditional logit",
    "RLM": "robust regression",
    "QuantReg": "quantile regression",
    "IV2SLS": "two-stage least squares",
}
# A subclass that replaces one of these is another model, whatever it derives from.
_DEFINING_METHODS = ("whiten", "loglike", "loglikeobs", "hessian", "hessian_factor", "cdf")


def statsmodels_class(model: Model) -> Any:
    """The statsmodels class that a model is, or that a third party derived it from."""
    bases = (cls for cls in type(model).__mro__ if cls.__module__.startswith("statsmodels."))
    return next(bases, type(model))


def model_kind(model: Model) -> str:
    """The name of a model's `statsmodels_class`."""
    return statsmodels_class(model).__name__


def model_name(model: Model) -> str:
    """What a title calls a model: 'OLS', 'logit', or 'Gamma GLM with log link'."""
    kind = model_kind(model)
    if kind != "GLM":
        return _FAMILIAR_NAMES.get(kind, kind)
    family, link = type(model.family).__name__, type(model.family.link).__name__.lower()
    if family == "Binomial" and link in ("logit", "probit"):
        return link
    return family if (family, link) == ("Poisson", "log") else f"{family} GLM with {link} link"


def check_model(model: Model, kinds: Collection[str], what: str) -> None:
    """Refuse a class that has no reader, or a subclass that changes what the reader relies on."""
    if model_kind(model) not in kinds and len(kinds) <= FEW_KINDS:
        raise TypeError(
            f"This is only for {join_names(kinds)}, and not for {what}{type(model).__name__}. "
            "smc.collinearity and smc.effect take most other models."
        )
    instead = f"This takes {join_names(kinds, 40)}. {INSTEAD}"
    if model_kind(model) not in kinds:
        raise TypeError(f"sm_collin cannot read {what}{type(model).__name__}. {instead}")
    for cls in type(model).__mro__:
        is_known = cls.__module__.partition(".")[0] in ("statsmodels", "sm_collin")
        if not is_known and (changed := set(_DEFINING_METHODS).intersection(vars(cls))):
            cause = f"{cls.__name__}, which has its own {changed.pop()}()"
            raise TypeError(f"sm_collin cannot read {cause}. {instead}")


def check_results(results: Results, kinds: Collection[str]) -> Results:
    """The unwrapped results, if they are an ordinary fit of a known kind of model."""
    results = unwrap(results)
    if not isinstance(results, Results):
        raise TypeError(
            f"Expected fitted results of {join_names(kinds)}; got {type(results).__name__}."
        )
    attributes = vars(results)
    if "results_constrained" in attributes or attributes.get("constraints") is not None:
        raise TypeError(
            "sm_collin cannot read the results of fit_constrained(), whose model still has the "
            "constrained columns. Pass their .results_constrained, or write the constraint into "
            "the formula."
        )
    if _is_regularized(results):
        raise not_regularized(results)
    check_model(results.model, kinds, "results of ")
    return results


def _is_regularized(results: Results) -> bool:
    """Whether the results come from `fit_regularized`, which each model marks in its own way."""
    if isinstance(results, RegularizedResults):
        # A linear model has the same design with a penalty as without, so it can still be read.
        return not isinstance(results.model, RegressionModel)
    attributes = vars(results)
    if attributes.get("regularized") or type(results).__name__.startswith("L1"):
        return True
    # These two leave no mark, but lack an attribute that their `fit` sets.
    set_by_fit = {"GEE": "cov_naive", "MixedLM": "reml"}.get(model_kind(results.model))
    return set_by_fit is not None and set_by_fit not in attributes


def not_regularized(results: Results) -> TypeError:
    return TypeError(
        f"sm_collin cannot read the {type(results).__name__} of fit_regularized(), whose model "
        "still has the columns that were dropped or shrunk. Pass the results of fit(), on the "
        "columns that you keep."
    )


def check_has_data(model: Model) -> None:
    if model.endog is None:
        raise DataError("The model's data were removed by remove_data(). Fit the model again.")
    if model.exog is None or np.shape(model.exog)[1] == 0:
        raise DataError("The model has no predictors.")


def rank_warning(assumed: float | None, design: Design, remedy: str = "") -> str | None:
    """A warning, if the rank that statsmodels `assumed` is not the one found on scaled columns."""
    if assumed is None or assumed == design.rank:
        return None
    if assumed > design.rank:
        remedy = " Drop the aliased columns."
    return (
        f"The fit's coefficients and standard errors are unreliable: statsmodels took the rank "
        f"of this badly scaled design to be {assumed:.0f}, and it is {design.rank}. Centre and "
        f"rescale the predictors to similar sizes, and fit again.{remedy}"
    )


def convergence_warning(results: Results, design: Design | None = None) -> str | None:
    """A warning if the fit says that it did not converge."""
    outcome = getattr(results, "mle_retvals", None) or {}
    if np.all(outcome.get("converged", getattr(results, "converged", True))):
        return None
    return NOT_CONVERGED
