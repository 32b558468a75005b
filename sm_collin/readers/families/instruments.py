"""statsmodels' two-stage least squares."""

from __future__ import annotations

import numpy as np
from statsmodels.base.model import Model, Results

from ...design.design import Design
from ...design.projections import projected
from ..model_data import regressors
from ..tables import plain_design

KINDS = ("IV2SLS",)


def read_model(model: Model) -> Design:
    both = np.column_stack([model.exog, model.instrument]).astype(float)
    return projected(regressors(model), plain_design(both, range(both.shape[1])))


def read_results(results: Results) -> Design:
    return read_model(results.model)


def fit_warning(results: Results, design: Design) -> str | None:
    return None
