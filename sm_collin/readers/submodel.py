"""A statsmodels model on other columns, with another's rows and errors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model
from statsmodels.regression import linear_model

from ..design.linalg import Array
from . import compat
from .columns import distinct_names
from .formulas import specs
from .formulas.encoder import by_name, has_own_names
from .linear import read_rows
from .model_data import model_kind


def sibling(
    model: Model,
    x: Array,
    names: Sequence[Hashable],
    formula: str | None = None,
    spec: specs.Spec = None,
) -> Model:
    """The same kind of model with the same rows, response and errors, on other columns."""
    rows, kind = read_rows(model), model_kind(model)
    exog = pd.DataFrame(x, rows.labels, list(names))
    endog = pd.Series(rows.y, rows.labels, name=model.endog_names)
    errors = {"WLS": ["weights"], "GLS": ["sigma"], "GLSAR": ["rho"]}.get(kind, [])
    options = {name: getattr(model, name) for name in errors}
    if "hasconst" in model._init_keys:
        options["hasconst"] = bool(model.k_constant)
    if spec is not None:
        options |= {"formula": formula, compat.SPEC_ATTRIBUTE: spec}

    is_ours = type(model).__module__.startswith("sm_collin.")
    made = (type(model) if is_ours else getattr(linear_model, kind))(endog, exog, **options)
    made.data.missing_row_idx = getattr(model.data, "missing_row_idx", [])
    if spec is not None:
        made.formula, made.data.frame = formula, model.data.frame
    return compat.detached(made)


def submodel(model: Model, columns: list[int]) -> Model:
    """Built from the columns, not from the formula, which would bring dropped rows back."""
    names = distinct_names(model.exog_names)[0]
    chosen = [names[column] for column in columns]
    if (spec := compat.model_spec(model)) is not None:
        spec, right = specs.subset_spec(spec, set(chosen))
        formula = f"{str(model.formula).partition('~')[0].strip()} ~ {right}"
        return sibling(model, model.exog[:, columns], chosen, formula, spec)
    smaller = sibling(model, model.exog[:, columns], chosen)
    if hasattr(model, "encoder"):
        smaller.encoder = model.encoder.select(chosen)
    smaller.selected_from = len(names), columns
    smaller.has_own_names = has_own_names(model)
    return smaller


def selected_columns(model: Model, exog: Any) -> Any:
    """New data in the order of an array model's columns. A submodel takes its parent's too."""
    if exog is None:
        return None
    width, columns = getattr(model, "selected_from", (None, []))
    exog = by_name(exog, model.exog_names, has_own_names(model))
    is_one_column = np.ndim(exog) == 1 and len(model.exog_names) == 1
    if np.shape(exog)[-1:] != (width,) or is_one_column or width == len(columns):
        return exog
    return (
        exog.iloc[:, columns] if isinstance(exog, pd.DataFrame) else np.asarray(exog)[..., columns]
    )
