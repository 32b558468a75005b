"""GLM, Logit, Probit and Poisson: each row counts by its expected information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special, stats
from statsmodels.base.model import Model, Results

from ..design.design import Design
from ..design.linalg import Array
from ..design.rows import check_weights
from ..design.whitening import Weights
from ..errors import quietly
from .model_data import design_of, model_kind, rank_warning, read_once, rows_of

KINDS = ("GLM", "Logit", "Probit", "Poisson")


def read_model(model: Model) -> Design:
    """The design before any fit."""
    return design_of(model, rows_of(model))


@read_once
def read_results(results: Results) -> Design:
    """The design, weighted as at the fitted coefficients."""
    model = results.model
    weights = check_weights(_information(results), "The fit's working weights")
    design = design_of(model, rows_of(model, Weights(len(weights), weights)))
    note = "Rows are weighted by their expected information at the fitted coefficients."
    if hasattr(model, "freq_weights"):
        design.factor.nobs = round(float(np.sum(model.freq_weights * (weights > 0))))
    return replace(design, notes=(*design.notes, note))


def fit_warning(results: Results, design: Design) -> str | None:
    """Why the fit itself cannot be trusted, if it cannot."""
    return rank_warning(results.model.df_model + 1, design)


@quietly
def _information(results: Results) -> Array:
    """Each row's weight in the expected information matrix."""
    model, kind = results.model, model_kind(results.model)
    if kind == "GLM":
        return model.hessian_factor(results.params, scale=1.0, observed=False)
    linear = model.predict(results.params, which="linear")
    if kind == "Logit":
        return special.expit(linear) * special.expit(-linear)
    if kind == "Probit":
        tails = special.log_ndtr(linear) + special.log_ndtr(-linear)
        return np.exp(2 * stats.norm.logpdf(linear) - tails)
    return np.exp(linear)
