"""Models whose `exog` is an ordinary design, and whose fits have no reader."""

from __future__ import annotations

from statsmodels.base.model import Model, Results

from ..design.design import Design
from .model_data import design_of, rows_of

KINDS = ("RLM", "QuantReg", "MNLogit", "NegativeBinomial", "MixedLM", "GEE")


def read_model(model: Model) -> Design:
    """The regressors as they are."""
    return design_of(model, rows_of(model))


def read_results(results: Results) -> Design:
    raise TypeError(
        f"sm_collin cannot read results of {type(results.model).__name__}. For the collinearity "
        "of the regressors themselves, pass the results' .model."
    )


def fit_warning(results: Results, design: Design) -> str | None:
    return None
