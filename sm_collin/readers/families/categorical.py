"""Ordered, multinomial and conditional models."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from ...design.covariance.whitening import Weights
from ...design.design import Design
from ...design.linalg import Array
from ...design.terms.terms import column_terms
from .. import private
from ..model_data import convergence_warning, model_kind, regressors
from .covariance import (
    beside_baseline,
    from_covariance,
    from_slopes,
    maximum_warning,
    slope_contrasts,
    within_groups,
)

KINDS = ("OrderedModel", "MNLogit", "ConditionalLogit", "ConditionalPoisson")


def read_model(model: Model) -> Design:
    """Thresholds, or the effects of the groups, take the intercept's place."""
    if not model_kind(model).startswith("Conditional"):
        return regressors(model, centred=model_kind(model) == "OrderedModel")
    kept = _informative_rows(model)
    design = regressors(model, centred=True, whitener=Weights(len(kept), 1.0 * kept))
    return replace(design, errors="unweighted")


def _informative_rows(model: Model) -> Array:
    """A conditional model drops the groups in which the response does not vary."""
    return (
        pd.Series(model.endog).groupby(np.asarray(model.groups)).transform("nunique").to_numpy() > 1
    )


def read_results(results: Results) -> Design:
    model, raw = results.model, read_model(results.model)
    covariance = results.normalized_cov_params
    if model_kind(model) == "MNLogit":
        return _multinomial(raw, covariance, list(private.outcome_names(model).values())[1:])
    measure = "the slopes, from the information that is left within the groups"
    if model_kind(model) == "OrderedModel":
        measure = "the slopes, from the fit's information with the thresholds allowed for"
    elif within := within_groups(raw, model, np.asarray(model.groups), _informative_rows(model)):
        return within
    own = slice(model.exog.shape[1])
    return beside_baseline(raw, None if covariance is None else covariance[own, own], measure)


def _multinomial(raw: Design, covariance: Array | None, likelihood: list[str]) -> Design:
    """A term's coefficients in all equations are one set, whichever outcome is the base."""
    if covariance is None or raw.aliased.size or not raw.slope_terms:
        return from_covariance(raw, None, "")
    contrasts = np.kron(np.eye(len(likelihood)), slope_contrasts(raw))
    raw = raw.explicit if raw.has_constant else raw.with_intercept()
    slopes = raw.slopes.tolist()
    terms = [
        replace(
            term,
            columns=tuple(
                1 + e * len(slopes) + slopes.index(j)
                for j in term.columns
                for e in range(len(likelihood))
            ),
        )
        for term in raw.slope_terms
    ]
    stacked = raw.select([*raw.constant_columns, *slopes * len(likelihood)])
    names = [stacked.names[0], *(f"{raw.names[j]} ({o})" for o in likelihood for j in slopes)]
    stacked = replace(stacked, names=names, terms=(*column_terms(names[:1]), *terms), levels=None)
    measure = "each term's coefficients in all equations together, from the fit's information"
    return from_slopes(
        stacked, np.arange(1, len(names)), contrasts @ covariance @ contrasts.T, measure
    ) or from_covariance(raw, None, "")


def fit_warning(results: Results, design: Design) -> str | None:
    is_conditional = model_kind(results.model).startswith("Conditional")
    return maximum_warning(results) if is_conditional else convergence_warning(results)
