"""For each model that has effects but no least squares: what it estimates, and how it was fitted.

The slopes come first among each model's parameters, and their covariance is its own.
"""

from __future__ import annotations

import copy
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial import distance
from statsmodels.base.model import Model, Results
from statsmodels.regression import quantile_regression

from ...design import Array, Design, Link
from ...errors import ignore_float_errors
from ..compat import fit_options, given_arguments
from ..model_checks import NOT_CONVERGED, model_kind
from .glm import ratio_name

MAX_ITERATIONS = 1000  # a smaller model may need more steps than the user's did
SETTLED = 0.01  # in standard errors: a longer last step means that the iterations were cut short
BANDWIDTHS = {
    "hsheather": quantile_regression.hall_sheather,
    "bofinger": quantile_regression.bofinger,
    "chamberlain": quantile_regression.chamberlain,
}
MODEL_BASED = "model-based"


class Estimation(NamedTuple):
    """What a fit's coefficients act on, its kind of standard errors, and how to repeat it.

    `model` and `fit` are the arguments of its class, beside the response and the columns, and those
    of its `fit`.
    """

    link: Link
    standard_errors: str
    model: dict[str, Any]
    fit: dict[str, Any]


def _link(model: Model, name: str = "identity", ratio: str = "") -> Link:
    return Link.of(model.endog_names, name, ratio, is_code=hasattr(model, "formula"))


def _by_likelihood(results: Results, link: Link, model: dict[str, Any]) -> Estimation:
    """A fit by one of statsmodels' general optimisers, with any kind of covariance."""
    settings = results.mle_settings
    options = fit_options(results)
    options |= {"method": settings["optimizer"], "disp": False}
    options["maxiter"] = max(settings["maxiter"], MAX_ITERATIONS)
    kind = options["cov_type"]
    return Estimation(link, MODEL_BASED if kind == "nonrobust" else kind, model, options)


def of_count(results: Results) -> Estimation:
    model = results.model
    given = given_arguments(model, "offset", "exposure", "loglike_method", "truncation")
    main = getattr(model, "model_main", model)  # of a truncated model
    if hasattr(main, "parameterization"):
        given["p"] = main.parameterization + (model_kind(model) == "GeneralizedPoisson")
    return _by_likelihood(results, _link(model, "log", "rate ratio"), given)


def of_ordered(results: Results) -> Estimation:
    model = results.model
    name = model.endog_names
    link = Link(f"the latent variable behind {name}", f"the latent variable behind {name}")
    if model.distr.name == "logistic":
        link = Link(f"a higher {name}", "the cumulative log odds", "cumulative odds ratio")
    return _by_likelihood(results, link, given_arguments(model, "offset", "distr"))


def of_conditional(results: Results) -> Estimation:
    model = results.model
    is_logit = model_kind(model) == "ConditionalLogit"
    link = _link(model, "logit", "odds ratio") if is_logit else _link(model, "log", "rate ratio")
    options = {"method": results.method, "maxiter": MAX_ITERATIONS}
    return Estimation(link, MODEL_BASED, given_arguments(model, "groups", "offset"), options)


def of_cox(results: Results) -> Estimation:
    model = results.model
    groups = getattr(results, "groups", model.groups)  # the results have them from 0.15 on
    given = given_arguments(model, "status", "entry", "strata", "offset", "ties")
    kind = MODEL_BASED if groups is None else "cluster-robust"
    options = {"groups": groups, "method": "newton"}
    return Estimation(Link("", "the log hazard", "hazard ratio"), kind, given, options)


def of_mixed(results: Results) -> Estimation:
    model = results.model
    given = given_arguments(model, "groups", "exog_re", "exog_vc", "use_sqrt")
    options = {"reml": results.reml, "cov_pen": results.cov_pen}
    if results.freepat is not None:  # some variances are held fixed
        options["free"] = results.freepat
    return Estimation(_link(model), MODEL_BASED, given, options)


def of_gee(results: Results) -> Estimation:
    """A GEE, with a fresh copy of its working correlation."""
    model = results.model
    given = given_arguments(model, "groups", "family", "offset", "exposure", "weights", "dep_data")
    # Without times of its own, the model holds each row's place in its group, sorted by group.
    time = np.empty_like(model.time)
    for label, own in zip(model.group_labels, model.time_li, strict=True):
        time[model.group_indices[label]] = own
    structure = copy.copy(model.cov_struct)
    structure.model = None
    if getattr(getattr(structure, "dist_func", None), "__module__", "").startswith("statsmodels"):
        structure.dist_func = distance.cityblock  # the same as its own, which does not pickle
    given |= {"time": time, "cov_struct": structure, "update_dep": model.update_dep}
    options = given_arguments(results, "cov_type", "ctol", "params_niter", "first_dep_update")
    options |= {"scale": model.scaletype, "scaling_factor": model.scaling_factor}
    options["maxiter"] = max(results.maxiter, MAX_ITERATIONS)
    if model.ddof_scale != model.exog.shape[1]:  # the default follows the columns
        options["ddof_scale"] = model.ddof_scale
    link = _link(model, type(model.family.link).__name__.lower(), ratio_name(model.family))
    kinds = {"naive": MODEL_BASED, "robust": "robust (sandwich)"}
    return Estimation(link, kinds.get(results.cov_type, "bias-reduced sandwich"), given, options)


def of_robust(results: Results) -> Estimation:
    options = {name: results.fit_options[name] for name in ("cov", "scale_est", "conv")}
    if options["scale_est"] == "fixed":
        options |= {"scale_est": "mad", "start_scale": results.scale, "update_scale": False}
    kind = f"Huber's {options['cov']}"
    return Estimation(_link(results.model), kind, {"M": results.model.M}, options)


def of_quantile(results: Results) -> Estimation:
    link = _link(results.model)
    quantile = "median" if results.q == 0.5 else f"{results.q:g} quantile"
    link = Link(f"the {quantile} of {link.outcome}", link.scale, "", link.log_base)
    options = _sparsity_options(results)
    kind = "robust" if options["vcov"] == "robust" else "for identically distributed errors"
    return Estimation(link, f"kernel-based, {kind}", {}, options | {"q": results.q})


def _sparsity_options(results: Results) -> dict[str, str]:
    """The options behind a quantile regression's covariance, which its results do not record.

    They are those that give its bandwidth, its density at zero, and its variances.
    """
    model, q = results.model, results.q
    residuals, width = np.asarray(results.resid), results.bandwidth
    spread = min(np.std(model.endog), stats.iqr(residuals) / 1.34)  # as in statsmodels

    def misfit(pair: tuple[str, str]) -> float:
        half = BANDWIDTHS[pair[0]](model.nobs, q)
        own_width = spread * (stats.norm.ppf(q + half) - stats.norm.ppf(q - half))
        density = quantile_regression.kernels[pair[1]](residuals / width).mean() / width
        gap = abs(own_width / width - 1) + abs(density * results.sparsity - 1)
        return float(np.nan_to_num(gap, nan=np.inf))

    bandwidth, kernel = min(product(BANDWIDTHS, quantile_regression.kernels), key=misfit)
    plain = results.sparsity**2 * q * (1 - q) * np.linalg.pinv(model.exog.T @ model.exog)
    # At the median the two kinds are the same.
    is_plain = q != 0.5 and np.allclose(np.diag(plain), np.asarray(results.bse) ** 2, 1e-9, 0)
    return {"bandwidth": bandwidth, "kernel": kernel, "vcov": "iid" if is_plain else "robust"}


@ignore_float_errors
def step_warning(results: Results, design: Design) -> str | None:
    """A warning if the last step of an RLM or QuantReg was still a long one."""
    history = results.fit_history if hasattr(results, "fit_history") else results.history
    steps: list[Array] = history["params"][-2:]
    is_moving = len(steps) < 2 or (abs(steps[1] - steps[0]) > SETTLED * results.bse).any()
    return NOT_CONVERGED if is_moving and results.scale > 0 else None
