"""A statsmodels model on other columns, with another's rows and errors, and its new data.

Selection and recoding return such models. They are built from the parent's arrays, so that they
have exactly its rows, and they predict from the data that the parent takes.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from ..design import Array
from ..readers import compat, private
from ..readers.columns import distinct_names
from ..readers.families import glm
from ..readers.formulas import specs
from ..readers.formulas.data import convert_dtypes
from ..readers.formulas.encoder import Encoder, has_own_names, order_by_name
from ..readers.model_checks import model_kind
from ..readers.model_data import rows_of

# What each kind of model has beside its response and its columns
_OPTIONS = {
    "OLS": [],
    "WLS": ["weights"],
    "GLS": ["sigma"],
    "GLSAR": ["rho"],
    "GLM": ["family", "offset", "exposure", "freq_weights", "var_weights"],
    "Logit": ["offset"],
    "Probit": ["offset"],
    "Poisson": ["offset", "exposure"],
}


def sibling(
    model: Model,
    x: Array,
    names: Sequence[Hashable],
    formula: str | None = None,
    spec: specs.Spec = None,
) -> Model:
    """The same kind of model with the same rows, response and errors, on other columns."""
    rows = rows_of(model)
    exog = pd.DataFrame(x, rows.labels, list(names))
    endog = pd.DataFrame(np.asarray(model.data.endog), rows.labels, np.ravel(model.endog_names))
    endog = endog.squeeze(axis=1)

    options = compat.given_arguments(model, *_OPTIONS[model_kind(model)])
    for name in {"freq_weights", "var_weights"}.intersection(options):
        if (options[name] == 1).all():  # statsmodels' stand-in for none
            options[name] = None
    if "family" in options:  # a binomial family keeps the trials of the last model that used it
        options["family"] = glm.family_of(model)
    if "hasconst" in private.init_keys(model):
        options["hasconst"] = bool(model.k_constant)
    if spec is not None:
        options |= {"formula": formula, private.SPEC_ATTRIBUTE: spec}

    # A user's subclass may take other arguments, so take the nearest class that is known.
    packages = ("sm_collin.", "statsmodels.")
    model_class = next(cls for cls in type(model).__mro__ if cls.__module__.startswith(packages))
    made = model_class(endog, exog, **options)
    made.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
    if spec is not None:
        made.formula = formula
        made.data.frame = model.data.frame
    return compat.detached(made)


def mixed_model(model: Model, mixing: Array) -> Model:
    """The model of the columns X·`mixing`, whose names do not matter."""
    return sibling(model, model.exog @ mixing, [f"x{column}" for column in range(mixing.shape[1])])


def submodel(model: Model, columns: list[int], constant: Array | None = None) -> Model:
    """The model of some of the columns.

    It is built from the columns, because its formula would bring back rows that were dropped for
    other variables. Given the coefficients of the model's implicit `constant`, an intercept takes
    its place.
    """
    names = distinct_names(model.exog_names)[0]
    x = model.exog[:, columns]
    chosen = [names[column] for column in columns]
    spec = compat.model_spec(model)
    if constant is not None:
        x = np.column_stack([np.ones(len(x)), x])
        chosen = ["Intercept", *chosen]
    # To predict, the submodel needs a way from its parent's data to its own columns.
    if spec is not None:
        spec, right = specs.subset_spec(spec, set(chosen), constant is not None)
        formula = f"{str(model.formula).partition('~')[0].strip()} ~ {right}"
        smaller = sibling(model, x, chosen, formula, spec)
    elif constant is not None:
        mixing = np.column_stack([constant, np.eye(len(names))[:, columns]])
        smaller = sibling(model, x, chosen)
        smaller.encoder = Encoder.of_model(model, names).mixed(mixing, chosen)
    else:
        smaller = sibling(model, x, chosen)
        if hasattr(model, "encoder"):
            smaller.encoder = model.encoder.select(chosen)
        smaller.selected_from = len(names), columns
        smaller.has_own_names = has_own_names(model)
    smaller.is_selected = True
    return smaller


def selected_columns(model: Model, exog: Any) -> Any:
    """New data in the order of an array model's columns. A submodel takes its parent's too."""
    if exog is None:
        return None
    width, columns = getattr(model, "selected_from", (None, []))
    # Few people can name a ready matrix's columns as a formula does, so those may go by position.
    labels = zip(getattr(exog, "columns", ()), model.exog_names, strict=False)
    is_in_place = all(label == name or label not in model.exog_names for label, name in labels)
    by_position = hasattr(model, "formula") and is_in_place
    exog = order_by_name(exog, model.exog_names, has_own_names(model) and not by_position)
    # For a model of one column, a vector holds that column, and not a row of the parent's.
    is_one_column = np.ndim(exog) == 1 and len(model.exog_names) == 1
    has_parents_width = np.shape(exog)[-1:] == (width,) and width != len(columns)
    if is_one_column or not has_parents_width:
        return exog
    if isinstance(exog, pd.DataFrame):
        return exog.iloc[:, columns]
    return np.asarray(exog)[..., columns]


def new_data(model: Model, exog: Any, transform: bool) -> tuple[Any, bool]:
    """New data as statsmodels can take them, and whether the formula is still to be applied."""
    spec = compat.model_spec(model)
    if isinstance(exog, np.ndarray) and exog.dtype.names:
        exog = pd.DataFrame(exog)
    takes_raw_data = spec is not None or hasattr(model, "encoder")
    if exog is None or not transform or not takes_raw_data:
        return selected_columns(model, exog), transform
    if specs.is_patsy(spec):
        return convert_dtypes(exog, specs.spec_factors(spec), (), specs.spec_levels(spec)), True
    # Under formulaic, statsmodels would take an unknown level for the reference.
    x, index = Encoder.of_model(model, model.exog_names).matrix(exog)
    return x if index is None else pd.DataFrame(x, index), False
