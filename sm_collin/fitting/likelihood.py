"""Likelihood fits that keep their digits, and refits that keep their parent's options.

The results are statsmodels' own. `fit_irls` repeats its iterations with a faster solver.
`fit_in_basis` runs its optimisers on orthonormal columns, and maps the results back;
`fit_likelihood` decides whether that is safe. `fit_from` makes results for a submodel whose
maximum is known already.
"""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from statsmodels.base.model import Model, Results
from statsmodels.genmod.generalized_linear_model import GLMResults, GLMResultsWrapper

from ..design import Array, Design, Weights
from ..design.factor import factorize
from ..design.glm.problem import working_design
from ..readers import compat, private
from ..readers.columns import package_of
from ..readers.families import glm
from ..readers.families.glm import offset_of
from ..readers.model_checks import model_kind, statsmodels_class
from ..readers.private import unwrap
from ..readers.robust import uses_expected_information
from . import rank
from .least_squares import is_well_scaled

PERFECT = 1e-8  # statsmodels warns of a fit that is this close in every row
MAX_ITERATIONS = 200  # the 35 of statsmodels' discrete models are few for BFGS
SAME_DEVIANCE = 1e-6  # relative; two optimisers' ends differ by less
# The options of `fit` that mean the same in any basis, or like `start_params` are translated. Any
# other may speak of the coefficients, as `bounds`, `callback` and `retall` do.
SAFE_IN_BASIS = {
    *("start_params", "method", "maxiter", "tol", "atol", "rtol", "max_start_irls", "scale"),
    *("cov_type", "cov_kwds", "use_t", "full_output", "disp", "warn_convergence"),
}


def _weighted_design(x: Array, response: Array, weights: Array) -> Design | None:
    """The design of one IRLS step; None unless it has full rank under finite, positive weights."""
    if not (np.isfinite(response).all() and np.isfinite(weights).all() and weights.min() > 0):
        return None
    design = Design(factorize(x, response, Weights(len(x), weights)), [*range(x.shape[1])], ())
    return design if design.rank == x.shape[1] else None


def fit_irls(
    model: Model, start_params: Any, maxiter: int, tol: float, **covariance: Any
) -> Results | None:
    """statsmodels' iteratively reweighted least squares, with each step solved from the factor.

    The iterates, the history and the results are the same. The result is None wherever statsmodels
    has something to report, such as separation or no convergence, so that the caller lets it fit.
    """
    x, y = model.exog, model.endog
    family = model.family
    offset = offset_of(model)
    if start_params is None:
        start_params = np.zeros(x.shape[1])
        mean = family.starting_mu(y)
        linear = family.predict(mean)
    else:
        linear = x @ start_params + offset
        mean = family.fitted(linear)

    def deviance() -> float:
        return family.deviance(y, mean, model.var_weights, model.freq_weights, scale)

    scale = model.estimate_scale(mean)
    history: dict[str, Any] = {"params": [np.inf, start_params], "deviance": [np.inf, deviance()]}
    for _ in range(maxiter):
        weights = model.iweights * model.n_trials * family.weights(mean)
        working_response = linear - offset + family.link.deriv(mean) * (y - mean)
        step = _weighted_design(x, working_response, weights)
        if step is None:
            return None
        params = step.inverse_root @ step.qty
        linear = x @ params + offset
        mean = family.fitted(linear)
        history["params"].append(params)
        # As in statsmodels, the deviance is divided by the previous step's scale.
        history["deviance"].append(deviance())
        scale = model.estimate_scale(mean)
        if np.abs(mean - y).max() <= PERFECT or not np.isfinite(history["deviance"][-1]):
            return None
        if abs(history["deviance"][-1] - history["deviance"][-2]) <= tol:
            break
    else:
        return None

    model.weights, model.mu, model.scale = weights, mean, scale
    normalized_cov = step.inverse_root @ step.inverse_root.T
    results = GLMResults(model, params, normalized_cov, scale, **covariance)
    results.method = "IRLS"
    results.converged = True
    results.mle_settings = {"wls_method": "lstsq", "optimizer": "IRLS"}
    results.fit_history = history | {"iteration": len(history["params"]) - 2}
    return GLMResultsWrapper(results)


_signature = cache(inspect.signature)  # it takes a tenth as long as a small fit


def named_options(fit: Callable[..., Results], args: Any, kwargs: Any) -> dict[str, Any]:
    """The arguments given to statsmodels' `fit`, by name, without those at their defaults."""
    signature = _signature(fit)
    given = signature.bind(None, *args, **kwargs).arguments
    extra = given.pop("kwargs", {})
    del given["self"]
    defaults = {name: signature.parameters[name].default for name in given}
    chosen = {name: v for name, v in given.items() if name == "method" or v is not defaults[name]}
    return chosen | extra


def fit_likelihood(model: Model, fit: Callable[..., Results], **options: Any) -> Results:
    """statsmodels' `fit`, which keeps its digits and says what is not estimable."""
    design = rank.doubtful_design(model)
    null_vectors = rank.NO_DEPENDENCIES if design is None else design.null_vectors
    is_discrete = model_kind(model) != "GLM"
    solve = fit
    if design is not None and design.rank and _is_safe_in_basis(model, options):
        solve = partial(fit_in_basis, fit, design)
    with rank.announcing(model, null_vectors):
        try:
            results = solve(model, **options)
        except np.linalg.LinAlgError:
            # Under separation Newton's method ends in a singular Hessian, and that cannot be
            # reported without a result.
            if not is_discrete or "method" in options:
                raise
            results = solve(model, **options | {"method": "bfgs", "maxiter": MAX_ITERATIONS})
    unwrap(results)._null_vectors = null_vectors
    if is_discrete:  # statsmodels has no numbers to keep: its Hessian is singular
        rank.blank_covariance(unwrap(results))
    return results


def _is_safe_in_basis(model: Model, options: dict[str, Any]) -> bool:
    """Whether nothing would see the coefficients in the basis, as a user's subclass might."""
    is_known_class = package_of(model) in ("statsmodels", "sm_collin")
    # No iterations must return the start as it is.
    return is_known_class and SAFE_IN_BASIS.issuperset(options) and options.get("maxiter") != 0


def fit_in_basis(
    fit: Callable[..., Results], design: Design, model: Model, **options: Any
) -> Results:
    """statsmodels' `fit` on orthonormal columns, with results for the model's own."""
    size = design.constant_length  # so that the columns' values are near 1, as optimisers expect
    basis = glm.prior_rows(model).in_basis(design)[0] * size
    # statsmodels may have misjudged the rank of such columns.
    model.df_resid += model.df_model + 1 - design.rank
    model.df_model = design.rank - 1
    stand_in = private.with_columns(compat.detached(model), basis)
    stand_in.data.const_idx = 0 if design.has_constant else None
    if (start := options.get("start_params")) is not None:
        options["start_params"] = design.coordinates @ np.asarray(start) / size
    wrapped = fit(stand_in, **options)
    # A GLM's fit leaves these on its model, where the results look for them.
    for name in {"mu", "scale", "scaletype", "weights"}.intersection(vars(stand_in)):
        setattr(model, name, getattr(stand_in, name))
    results, root = unwrap(wrapped), design.shortest_root * size
    _to_columns(results, model, root)
    _history_to_columns(results, root, design.coordinates / size, start)
    return wrapped


def _to_columns(results: Results, model: Model, root: Array) -> None:
    """Turn results for the columns X·root into results for the model's own columns X."""
    if results.normalized_cov_params is not None:
        results._in_basis = root, np.asarray(results.cov_params())
    results.model = model
    results.params = root @ results.params
    for name in ("normalized_cov_params", "cov_params_default"):
        if getattr(results, name, None) is not None:
            setattr(results, name, root @ getattr(results, name) @ root.T)
    private.cache(results).clear()


def _history_to_columns(results: Results, root: Array, inverse: Array, start: Any) -> None:
    """The same for the optimiser's records. `inverse` takes coefficients to the basis."""
    start = np.zeros(len(root)) if start is None else start
    if steps := getattr(results, "fit_history", {}).get("params"):
        steps[1:] = [start, *(root @ step for step in steps[2:])]  # the first is a placeholder
    translations: dict[str, Callable[[Any], Any]] = {
        "score": lambda gradient: gradient @ inverse,
        "gopt": lambda gradient: gradient @ inverse,
        "Hessian": lambda hessian: inverse.T @ hessian @ inverse,
        "Hinv": lambda covariance: root @ covariance @ root.T,
        "direc": lambda directions: directions @ root.T,
        "start_params": lambda _: start,
        "bounds": lambda _: [(None, None)] * len(root),
        "callback": lambda _: private.own_callback(results.model),
    }
    for record in (getattr(results, name, None) or {} for name in ("mle_retvals", "mle_settings")):
        for name in translations.keys() & record.keys():
            record[name] = translations[name](record[name])


def restore_digits(results: Results) -> None:
    """Replace a robust covariance that was computed on badly scaled columns."""
    if hasattr(results, "_in_basis") or is_well_scaled(results.model.exog):
        return
    fit = glm.read_glm_problem(results)
    if not fit.fit_warning:
        root = fit.working.design.shortest_root
        results._in_basis = root, fit.working.sandwich
        was_blanked = rank.is_blanked(results)
        results.cov_params_default = fit.working.covariance(root)
        private.cache(results).clear()
        if was_blanked:
            rank.blank_covariance(results)


def refit_options(results: Results) -> dict[str, Any]:
    """The arguments of `fit` behind these results. The model knows only its latest fit's."""
    options = compat.fit_options(results)
    if model_kind(results.model) != "GLM":
        return options | {"disp": False, "maxiter": MAX_ITERATIONS}
    model = compat.detached(results.model)
    scale = float(results.scale)
    options |= {"scale": scale, "method": "IRLS" if results.method == "IRLS" else "newton"}
    if results.method != "IRLS" and uses_expected_information(results):
        options["cov_type"] = "eim"
    # Find the estimator that gives this scale. If none does, the user has fixed it.
    for kind in (None, "x2", "dev"):
        model.scaletype = kind
        estimate = model.estimate_scale(results.mu)
        if np.isclose(estimate, scale, rtol=SAME_DEVIANCE, atol=0, equal_nan=True):
            return options | {"scale": kind}
    return options


@rank.quiet_about_rank()
def fit_from(model: Model, linear: Array | None, options: dict[str, Any]) -> Results:
    """Fit a model, starting from `linear`, the linear predictor at its maximum.

    `linear` is None for a model that has no maximum, which statsmodels starts as it likes.
    """
    fit = statsmodels_class(model).fit
    if linear is None:
        return fit_likelihood(model, fit, **options)
    design = glm.read_model(model)
    rows = glm.prior_rows(model)
    likelihood = glm.read_likelihood(model)
    # Least squares of the linear predictor on the columns recovers its coefficients.
    fitted = replace(rows, y=linear).design_like(design)
    start = fitted.shortest_root @ fitted.qty
    if model_kind(model) != "GLM":
        return fit_likelihood(model, fit, start_params=start, **options)

    least = likelihood.deviance(linear)
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        results = fit_likelihood(model, fit, start_params=start, **options)
        reached = likelihood.deviance(model.exog @ np.asarray(results.params))
        if reached - least <= SAME_DEVIANCE * (1 + least):
            return results
    # The maximum is at the edge of the mean's range, and statsmodels' steps overshoot it. So it
    # takes none, and is given the covariance that it would have found there.
    if options["cov_type"] == "eim":  # which IRLS gives without being asked
        options = options | {"cov_type": "nonrobust"}
    results = fit(model, start, **options | {"method": "IRLS", "maxiter": 0})
    root = working_design(design, rows, likelihood, linear).shortest_root
    unwrap(results).normalized_cov_params = root @ root.T
    unwrap(results).converged = True
    return results
