"""The coefficients and the covariance of a pyfixest or linearmodels fit, as it reports them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design import Array, Link
from . import private
from .columns import package_of
from .foreign_columns import cannot_evaluate, columns_by_name


class ForeignEstimates(NamedTuple):
    """What effects need beside the design.

    `make_columns` computes some columns from a table of raw variables. `data` is that table for the
    fitted rows, if the fit has kept it. `frequencies` are the `weights`, if they count rows.
    """

    params: pd.Series
    covariance: pd.DataFrame
    df: float
    response: str
    link: Link
    errors: str  # the kind of standard errors
    weights: Array
    make_columns: Callable[[pd.DataFrame, Sequence[Hashable]], Array] = columns_by_name
    data: pd.DataFrame | None = None
    frequencies: Array | None = None


def read_estimates(fit: Any) -> ForeignEstimates:
    return _of_pyfixest(fit) if package_of(fit) == "pyfixest" else _of_linearmodels(fit)


def _of_pyfixest(fit: Any) -> ForeignEstimates:
    """The estimates of a pyfixest fit, with a way to make its columns from other data."""

    def make_columns(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
        columns = private.fixest_raw_columns(fit, table.reset_index(drop=True))
        if len(columns) != len(table):
            raise cannot_evaluate(names[0])
        return columns[list(names)].to_numpy(dtype=float)

    response, covariance, df, kind = private.fixest_inference(fit)
    params = fit.coef().rename(str)
    is_poisson = type(fit).__name__ == "Fepois"
    link = Link.of(response, "log", "rate ratio") if is_poisson else Link.of(response, "identity")
    weights, are_frequencies = private.fixest_weights(fit)
    labelled = pd.DataFrame(covariance, params.index, params.index)
    found = ForeignEstimates(params, labelled, df, response, link, kind, weights, make_columns)
    frequencies = weights if are_frequencies else None
    return found._replace(data=private.fixest_data(fit), frequencies=frequencies)


def _of_linearmodels(fit: Any) -> ForeignEstimates:
    model = fit.model
    is_panel = hasattr(model.dependent, "vars")
    (response,) = model.dependent.vars if is_panel else model.dependent.cols
    weights = np.ravel(model.weights.values2d if is_panel else model.weights.ndarray)
    uses_t, kind = private.linearmodels_inference(fit)
    link = Link.of(response, "identity", is_code=bool(getattr(model, "formula", None)))
    df = float(fit.df_resid) if uses_t else np.inf
    return ForeignEstimates(fit.params, fit.cov, df, str(response), link, kind, weights)
