"""A statsmodels model on some of another's columns, with its rows, errors and formula."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.regression import linear_model

from . import compat
from .columns import distinct_names
from .formulas import specs
from .linear import read_rows
from .model_data import model_kind

_COVARIANCE_OPTIONS = ("groups", "time", "maxlags", "weights_func", "use_correction", "scale")


def submodel(model: Model, columns: list[int]) -> Model:
    """Built from the columns, not from the formula, which would bring dropped rows back."""
    rows, kind = read_rows(model), model_kind(model)
    names = distinct_names(model.exog_names)[0]
    exog = pd.DataFrame(rows.x[:, columns], rows.labels, [names[column] for column in columns])
    endog = pd.Series(rows.y, rows.labels, name=model.endog_names)
    errors = {"WLS": ["weights"], "GLS": ["sigma"], "GLSAR": ["rho"]}.get(kind, [])
    options = {name: getattr(model, name) for name in errors}
    if (spec := compat.model_spec(model)) is not None:
        spec, right = specs.subset_spec(spec, set(exog.columns))
        formula = f"{str(model.formula).partition('~')[0].strip()} ~ {right}"
        options |= {"formula": formula, compat.SPEC_ATTRIBUTE: spec}

    is_ours = type(model).__module__.startswith("sm_collin.")
    smaller = (type(model) if is_ours else getattr(linear_model, kind))(endog, exog, **options)
    smaller.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
    if spec is None:
        smaller.selected_from = len(names), columns
    else:
        smaller.formula, smaller.data.frame = formula, model.data.frame
    return compat.detached(smaller)


def selected_columns(model: Model, exog: Any) -> Any:
    """Let a submodel of an array model predict from all of the original columns."""
    if exog is None or not hasattr(model, "selected_from"):
        return exog
    width, columns = model.selected_from
    if isinstance(exog, pd.DataFrame):
        if set(model.exog_names) <= set(exog.columns) and exog.columns.is_unique:
            return exog[model.exog_names]
        return exog.iloc[:, columns] if exog.shape[1] == width else exog
    is_one_column = np.ndim(exog) == 1 and len(columns) == 1
    return (
        np.asarray(exog)[..., columns]
        if np.shape(exog)[-1:] == (width,) and not is_one_column
        else exog
    )


def fit_options(results: Results) -> dict[str, Any]:
    """The arguments of `fit` that give another model these results' kind of covariance."""
    options = {"cov_type": results.cov_type, "use_t": results.use_t}
    if results.cov_type == "nonrobust":
        return options
    given = {key: value for key, value in results.cov_kwds.items() if key in _COVARIANCE_OPTIONS}
    if "groups" in given or "time" in given:
        given["df_correction"] = results.cov_kwds["adjust_df"]
    return options | {"cov_kwds": given}
