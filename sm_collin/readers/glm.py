"""GLM, Logit, Probit and Poisson: each row counts by its expected information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results
from statsmodels.genmod import families

from ..arguments import listing
from ..design.design import Design
from ..design.linalg import Array, squares
from ..design.rows import Rows, check_weights
from ..design.separation import Separation
from ..design.whitening import Weights
from ..errors import quietly
from .model_data import design_of, model_kind, not_regularized, rank_warning, read_once, rows_of

KINDS = ("GLM", "Logit", "Probit", "Poisson")
# No optimiser stops before a separated row's mean is this close to its outcome.
EXTREME = 1e-3
# A fit that stopped early says nothing of which rows are separated. Up to so many cells, try all.
SMALL_DESIGN = 100_000
# Coefficients are off the maximum if one Newton step would move them by a standard error.
FAR_FROM_MAXIMUM = 1.0


def family_of(model: Model) -> families.Family:
    """The GLM family, which the discrete models have only implicitly."""
    match model_kind(model):
        case "Logit":
            return families.Binomial()
        case "Probit":
            return families.Binomial(families.links.Probit())
        case "Poisson":
            return families.Poisson()
    return model.family


def prior_weights(model: Model) -> Array:
    """The product of the frequency weights, the variance weights and a binomial's trials."""
    weights = np.ones(len(model.exog))
    for name in ("freq_weights", "var_weights", "n_trials"):
        weights = weights * getattr(model, name, 1)
    return check_weights(weights, "The weights")


def offset_of(model: Model) -> Array:
    """What is added to the linear predictor. statsmodels stores the exposure's logarithm."""
    parts = (getattr(model, name, None) for name in ("offset", "exposure"))
    return sum((np.asarray(part) for part in parts if part is not None), np.zeros(len(model.exog)))


def _weighted(model: Model, weights: Array) -> tuple[Design, Rows]:
    rows = rows_of(model, Weights(len(weights), weights))
    design = design_of(model, rows)
    # Fractional frequencies are sampling weights, and make no more rows than there are.
    counts = np.asarray(getattr(model, "freq_weights", 1)) * (weights > 0)
    if (counts == counts.round()).all():
        design = replace(design, factor=replace(design.factor, nobs=int(counts.sum())))
    return design, rows


def read_model(model: Model) -> Design:
    """The design before any fit, with the prior weights."""
    design, rows = _weighted(model, prior_weights(model))
    return (
        replace(design, errors="unweighted") if (rows.whitener.precisions() == 1).all() else design
    )


@quietly
def _working(results: Results) -> tuple[Array, Array, Array]:
    """Each row's mean, its weight in the expected information, and its score."""
    model, family = results.model, family_of(results.model)
    linear = model.exog @ np.asarray(results.params) + offset_of(model)
    mean = family.link.inverse(linear)
    slope = 1 / family.link.deriv(mean)
    share = prior_weights(model) * slope / family.variance(mean)
    return mean, share * slope, share * (model.endog - mean)


def _sides(model: Model) -> Array:
    """Which way each row's likelihood rises without end, as `Separation` wants it."""
    family, y = family_of(model), np.asarray(model.endog, dtype=float)
    if type(family.link) is families.links.Log:
        return -1.0 * (y == 0) * (not isinstance(family, families.Gaussian))
    if isinstance(family, families.Binomial) and not isinstance(family.link, families.links.Power):
        return 1.0 * (y == 1) - (y == 0)
    return np.zeros(len(y))


def _is_completely_separated(results: Results) -> bool:
    model = results.model
    signed = _sides(model) * (model.exog @ np.asarray(results.params))
    return bool((signed > 0)[prior_weights(model) > 0].all())


@read_once
def read_results(results: Results) -> Design:
    """The design, weighted as at the fitted coefficients."""
    if isinstance(results, RegularizedResults):
        raise not_regularized(results)
    prior, information = prior_weights(results.model), _working(results)[1]
    if _is_completely_separated(results) or not np.isfinite(information).all():
        design = read_model(results.model)
        note = "The fit has no information to weight the rows by, so these VIFs do without it."
        return replace(design, notes=(*design.notes, note))
    # A row whose weight underflows is still a row.
    weights = np.maximum(information, (prior > 0) * np.finfo(float).eps * information.max())
    design = _weighted(results.model, weights)[0]
    return replace(design, errors="weighted by their expected information at the fit")


def _has_converged(results: Results) -> bool:
    outcome = getattr(results, "mle_retvals", None) or {}
    return bool(outcome.get("converged", getattr(results, "converged", True)))


def separation_warning(results: Results) -> str | None:
    """Names the terms that separate the outcomes, if any do."""
    model, sides = results.model, _sides(results.model)
    extreme = ~(np.abs(model.endog - _working(results)[0]) > EXTREME)
    is_complete = _is_completely_separated(results)
    if is_complete or (not _has_converged(results) and model.exog.size <= SMALL_DESIGN):
        extreme[:] = True
    if not (extreme & (sides != 0)).any():
        return None
    search = Separation(*_weighted(model, prior_weights(model)), sides, extreme)
    everything = np.arange(model.exog.shape[1])
    direction = np.asarray(results.params) if is_complete else search.direction(everything)
    if direction is None:
        return None
    if len(set(sides[search.counted])) == 1:
        cause = f"{model.endog_names} has the same outcome in every row, which is separation"
    elif alone := search.single_terms():
        cause = f"{listing(alone)} {'each ' * (len(alone) > 1)}separates the outcomes"
    else:
        cause = f"A combination of {listing(search.terms_in(direction), 5)} separates the outcomes"
    return (
        f"{cause}: under separation some rows are predicted perfectly, and the likelihood has no "
        "maximum. The coefficients concerned, and their standard errors, mean nothing."
    )


def fit_warning(results: Results, design: Design) -> str | None:
    """Why the fit itself cannot be trusted, if it cannot."""
    if separation := separation_warning(results):
        return separation
    if not _has_converged(results):
        return "The fit did not converge, so its coefficients and these VIFs are provisional."
    if rank := rank_warning(results.model.df_model + 1, design):
        return rank
    step = _working(results)[2] @ results.model.exog @ design.inverse_root
    if squares(step) > FAR_FROM_MAXIMUM * results.scale:
        return (
            "The coefficients do not maximise the likelihood: the fit did not converge, or the "
            "data have changed since. Fit the model again."
        )
    return None
