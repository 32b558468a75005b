"""Count models beyond Poisson: negative binomial, truncated, zero-inflated and hurdle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg
from statsmodels.base.model import Model, Results

from ...design.covariance.whitening import Weights
from ...design.design import Design
from ...design.linalg import Array
from ...design.rows import check_weights
from ..model_data import convergence_warning, design_of, model_kind, regressors, rows_of, with_note
from ..private import unwrap
from ..tables import plain_design
from .covariance import from_covariance
from .glm import offset_of

_INFLATED = (
    "ZeroInflatedPoisson",
    "ZeroInflatedNegativeBinomialP",
    "ZeroInflatedGeneralizedPoisson",
)
KINDS = (
    "NegativeBinomial",
    "NegativeBinomialP",
    "GeneralizedPoisson",
    "TruncatedLFPoisson",
    "TruncatedLFNegativeBinomialP",
    "HurdleCountModel",
    *_INFLATED,
)
STEP = 1e-4  # in the linear predictors: central differences then keep eight digits
fit_warning = convergence_warning


def _in_parts(parts: dict[str, Design]) -> Design:
    """The first part with slopes, which carries them all."""
    named = {
        name: replace(design, errors=f"{design.errors}: the {name} part")
        for name, design in parts.items()
        if design.slope_terms
    }
    return replace(next(iter(named.values()), parts["count"]), parts=named)


def _raw_parts(model: Model) -> dict[str, Design]:
    """The count part's regressors, and the other part's."""
    # `exog_names` begin with the other part's, and a hurdle model's fit forgets the user's.
    own = [name for name in model.exog_names if not str(name).startswith(("inflate_", "zm_"))]
    count = design_of(model, rows_of(model), list(getattr(model.data.orig_exog, "columns", own)))
    if model_kind(model) == "HurdleCountModel":
        return {"count": count, "zero": count}
    names = [str(name).removeprefix("inflate_") for name in model.exog_names[: model.k_inflate]]
    x = np.asarray(model.exog_infl, dtype=float).reshape(len(model.exog), -1)
    return {"count": count, "inflation": plain_design(x, names)}


def read_model(model: Model) -> Design:
    has_parts = model_kind(model) in (*_INFLATED, "HurdleCountModel")
    return _in_parts(_raw_parts(model)) if has_parts else regressors(model)


def _dispersion(results: Results) -> float | None:
    """α, where the variance is μ + αμ² and so the expected information has a closed form."""
    model = results.model
    if getattr(model, "loglike_method", None) == "geometric":
        return 1.0
    is_quadratic = getattr(model, "loglike_method", None) == "nb2" or (
        model_kind(model) == "NegativeBinomialP" and model.parameterization == 2
    )
    return float(results.params[-1]) if is_quadratic else None


def _inflated_covariance(results: Results, parts: dict[str, Design]) -> Array | None:
    """By differences of the score, since statsmodels' Hessian lacks the block between the parts."""
    model, params = results.model, np.asarray(results.params)
    roots = [
        parts[name].shortest_root * np.sqrt(parts[name].nobs) for name in ("inflation", "count")
    ]
    directions = linalg.block_diag(*roots, np.diag(np.abs(params[sum(map(len, roots)) :])))
    changes = [
        model.score(params - STEP * d) - model.score(params + STEP * d) for d in directions.T
    ]
    information = np.array(changes) @ directions / (2 * STEP)
    try:
        return directions @ np.linalg.solve((information + information.T) / 2, directions.T)
    except np.linalg.LinAlgError:
        return None


def _block(raw: Design, covariance: Array | None, start: int = 0) -> Design:
    own = slice(start, start + raw.n_columns)
    measure = "the slopes, from the fit's information with its other parameters allowed for"
    return from_covariance(raw, None if covariance is None else covariance[own, own], measure)


def read_results(results: Results) -> Design:
    model, kind = results.model, model_kind(results.model)
    if kind in _INFLATED:
        starts = {"count": model.k_inflate, "inflation": 0}
        parts = _raw_parts(model)
        covariance = _inflated_covariance(results, parts)
        return _in_parts({n: _block(raw, covariance, starts[n]) for n, raw in parts.items()})
    if kind == "HurdleCountModel":
        fits = {"count": results.results_count, "zero": results.results_zero}
        return _in_parts(
            {
                n: _block(d, unwrap(fits[n]).normalized_cov_params)
                for n, d in _raw_parts(model).items()
            }
        )
    if (alpha := _dispersion(results)) is None:
        return _block(regressors(model), results.normalized_cov_params)
    mean = np.exp(model.exog @ results.params[: model.exog.shape[1]] + offset_of(model))
    weights = check_weights(mean / (1 + alpha * mean), "The fit's working weights")
    design = design_of(model, rows_of(model, Weights(len(weights), weights)))
    measure = f"the slopes, from the expected information at the fitted dispersion {alpha:.3g}"
    return with_note(design, measure, "weighted by their information")
