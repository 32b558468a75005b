"""Reads any fit with coefficients for `effect`: its estimates, and the rows to average over."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from ..arguments import join_names
from ..design import Array, Design, Regression, Rows, Variables, Whitener
from ..design.regression import Coefficients
from ..design.terms.terms import variables_read
from ..errors import DataError
from . import foreign
from .families import glm, linear
from .families.estimation import MODEL_BASED, Estimation
from .families.registry import FAMILIES, can_read, family_of
from .foreign_effects import ColumnFunction, read_estimates, read_levels, recover_variables
from .formulas.data import formula_variables
from .formulas.encoder import Encoder
from .model_checks import check_results
from .model_data import read_predictors, variables_of
from .private import unwrap

WITH_EFFECTS = [kind for family in FAMILIES if family.estimation for kind in family.kinds]


# A fit's coefficients; its raw predictors; and for a statsmodels fit, how to repeat it
ReadFit = tuple[Coefficients, Regression, Estimation | None]


def read_fit(fit: Any) -> ReadFit:
    """Read a fit of statsmodels or of another package, or say what does work for it."""
    fit = unwrap(fit)
    if foreign.is_foreign(fit):
        return _read_foreign(fit)
    if not (isinstance(fit, Results) and can_read(fit) and family_of(fit).estimation):
        raise _refusal(fit)
    coefficients, estimation = read_coefficients(fit)
    model, design = fit.model, coefficients.design
    encoder = Encoder.of_model(model, design.names[-model.exog.shape[1] :])
    variables, labels = _fitted_variables(model, encoder)
    weights = estimation.model.get("weights")
    raw, rows = _raw_rows(design, model.exog, labels)
    population = Regression(raw, rows, encoder, variables=variables, prior_weights=weights)
    return coefficients, population, estimation


def _refusal(fit: object) -> TypeError:
    name = type(getattr(fit, "model", fit)).__name__
    if can_read(fit):
        return TypeError(
            f"smc.effect does not take a fit of {name}. For that, smc.collinearity(fit) gives the "
            "VIFs and their causes, and smc.prune(fit) says which terms to drop."
        )
    kinds = join_names([*linear.KINDS, *glm.KINDS, *WITH_EFFECTS], 40)
    return TypeError(
        f"smc.effect takes the results of fit() of statsmodels' {kinds}, and fits of pyfixest and "
        f"linearmodels; got {type(fit).__name__}. smc.collinearity takes predictors alone."
    )


def read_coefficients(results: Results) -> tuple[Coefficients, Estimation]:
    """The coefficients of a statsmodels fit whose family has an `estimation`."""
    results = check_results(results, WITH_EFFECTS)
    family, model = family_of(results), results.model
    assert family.estimation is not None
    width = model.exog.shape[1]
    estimates = np.asarray(results.params, dtype=float)[:width]
    if not np.isfinite(estimates).all():
        raise ValueError(
            "The fit did not converge: its coefficients are NaN or infinite, so it has no effects. "
            'Centre and rescale the predictors, or try another optimiser, as in fit(method="bfgs").'
        )
    covariance = np.full((width, width), np.nan)
    if results.normalized_cov_params is not None:
        covariance = np.asarray(results.cov_params())[:width, :width]
    estimation = family.estimation(results)
    design = _as_coded(family.read_results(results), model)
    n_added = design.n_columns - width
    coefficients = Coefficients(
        replace(design, response=model.endog_names if estimation.link.outcome else "the hazard"),
        np.pad(estimates, (n_added, 0)),
        np.pad(covariance, (n_added, 0)),
        getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf,
        estimation.link,
        estimation.standard_errors,
        estimation.standard_errors == MODEL_BASED,
        family.fit_warning(results, design) is None,
    )
    return coefficients, estimation


def _as_coded(design: Design, model: Model) -> Design:
    """The design in the model's own columns, if an intercept has replaced one, as in `0 + C(g)`."""
    if design.n_columns != model.exog.shape[1] or design.names[0] == model.exog_names[0]:
        return design
    raw = read_predictors(model)
    if not raw.has_implicit_constant:
        return design
    # Xa = 1, solved for the column that was replaced
    first, mixing = raw.constant_columns[0], np.eye(raw.n_columns)
    mixing[:, first] = -raw.constant / raw.constant[first]
    mixing[first, first] = 1 / raw.constant[first]
    return design.mixed(mixing).named_like(raw)


def _fitted_variables(model: Model, encoder: Encoder) -> tuple[Variables | None, pd.Index]:
    """A formula's raw data, and the labels of the rows that were fitted.

    A GEE does not record the rows that it drops, and a truncated model drops more afterwards.
    """
    is_kept = np.ones(len(model.data.endog), dtype=bool)
    if len(is_kept) > len(model.exog):
        is_kept = model.data.endog > model.truncation
    labels = pd.RangeIndex(len(is_kept)) if model.data.row_labels is None else model.data.row_labels
    if (variables := variables_of(model, encoder.variables)) is None:
        return None, labels[is_kept]
    frame = variables.frame
    rows = np.delete(np.arange(len(frame)), list(variables.dropped))
    if len(rows) != len(is_kept) and frame.index.is_unique:
        rows = frame.index.get_indexer(labels)
    elif len(rows) != len(is_kept):
        rows = np.flatnonzero(frame[formula_variables(model.formula, frame)].notna().all(axis=1))
    if len(rows) != len(is_kept):
        raise DataError("The fit does not say which rows it dropped. Drop them first, and refit.")
    return Variables(frame.iloc[rows[is_kept]], variables.names), labels[is_kept]


def _raw_rows(design: Design, x: Array, labels: pd.Index) -> tuple[Design, Rows]:
    """The raw columns without a response, behind any column of ones that the design has added."""
    columns = np.ones((len(x), design.n_columns), order="F")
    columns[:, design.n_columns - x.shape[1] :] = x
    rows = Rows(columns, np.broadcast_to(0.0, len(x)), labels, Whitener(len(x)))
    return replace(rows.design_like(design), prior_noise=0.0), rows


def _read_foreign(fit: Any) -> ReadFit:
    """A fit of pyfixest or linearmodels. The columns that it dropped have no coefficients."""
    design, x, warning = foreign.read_fit(fit)
    own = read_estimates(fit)
    levels = read_levels(design, x, pd.DataFrame(own.data))
    design = replace(design, response=own.response, levels=levels)
    names = design.labels()
    is_fitted = names.isin(own.params.index)
    is_fitted[: design.n_columns - x.shape[1]] = False  # a column of ones that was added
    # To drop a column sets its coefficient to 0, which is harmless only if it was redundant.
    missing = np.where(design.is_inestimable | (design.constant != 0), 0, np.nan)
    estimates = np.where(is_fitted, own.params.reindex(names), missing)
    covariance = own.covariance.reindex(index=names, columns=names, fill_value=0.0).to_numpy()
    coefficients = Coefficients(
        design,
        estimates,
        covariance,
        own.df,
        own.link,
        own.standard_errors,
        is_model_based=own.standard_errors in ("iid", "unadjusted"),
        is_converged=warning is None,
    )
    data = recover_variables(design, x) if own.data is None else own.data
    used = [name for name in variables_read(design.terms) if name in data]
    encoder: Any = ColumnFunction(own.make_columns)
    variables = Variables(data, used)
    raw, rows = _raw_rows(design, x.to_numpy(), x.index)
    population = Regression(raw, rows, encoder, variables=variables, prior_weights=own.weights)
    return coefficients, replace(population, observations=own.frequencies), None
