"""The table of model families, and `read_any`, which finds the reader for any object."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results

from ...design.design import Design
from ...design.linalg import Array
from ...design.projections import absorb_terms
from ...design.terms.names import find_term
from ...design.terms.terms import array_names
from ...detection.time_order import is_series, time_order
from .. import compat, foreign
from ..columns import in_memory
from ..model_data import (
    check_model,
    check_results,
    convergence_warning,
    model_kind,
    read_predictors,
    read_with_baseline,
    rows_of,
    unwhitened,
)
from ..moments import as_matrix, read_matrix
from ..private import held_regression, unwrap
from ..tables import read_array, read_frame
from . import correlated, discrete, glm, linear
from .covariance import score_warning

FEWEST_TIMES = 8  # fewer rows show no trend


@dataclass(frozen=True)
class Family:
    """How to read some of statsmodels' models."""

    kinds: tuple[str, ...]  # the names of their classes
    read_results: Callable[[Results], Design]
    read_model: Callable[[Model], Design] = read_predictors  # before any fit
    # Why a fit cannot be trusted, or None
    fit_warning: Callable[[Results, Design], str | None] = convergence_warning


FAMILIES = (
    Family(linear.KINDS, linear.read_results, linear.read_model, linear.fit_warning),
    Family(glm.KINDS, glm.read_results, glm.read_model, glm.fit_warning),
    Family(("RLM", "QuantReg"), linear.read_robust),
    Family(("NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"), discrete.read_count),
    Family(("TruncatedLFPoisson", "TruncatedLFNegativeBinomialP"), discrete.read_count),
    Family(("HurdleCountModel",), discrete.read_hurdle, discrete.read_two_part_model),
    Family(
        ("ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP", "ZeroInflatedGeneralizedPoisson"),
        discrete.read_zero_inflated,
        discrete.read_two_part_model,
    ),
    Family(("OrderedModel",), discrete.read_ordered, read_with_baseline),
    Family(("MNLogit",), discrete.read_multinomial),
    Family(
        ("ConditionalLogit", "ConditionalPoisson"),
        discrete.read_conditional,
        discrete.read_conditional_model,
        score_warning,
    ),
    Family(("PHReg",), correlated.read_cox, read_with_baseline, score_warning),
    Family(("MixedLM",), correlated.read_mixed),
    Family(("GEE",), correlated.read_gee),
    Family(
        ("AutoReg", "ARDL"), correlated.read_autoregression, correlated.read_autoregression_model
    ),
    Family(("SARIMAX", "ARIMA"), correlated.read_arima, correlated.read_arima_model),
    Family(("IV2SLS",), linear.read_two_stage, linear.read_two_stage_model),
    Family(("GLMGam",), glm.read_additive, glm.read_additive_model),
)
_BY_KIND = {kind: family for family in FAMILIES for kind in family.kinds}


def read_any(
    obj: Any,
    intercept: bool | None,
    absorb: list[Hashable],
    nobs: int | None = None,
    fills_gaps: bool = False,
) -> tuple[Design, str | None]:
    """The design of results, a model or a table, and a warning if the fit cannot be trusted."""
    obj = in_memory(unwrap(obj))
    if intercept not in (None, True, False):
        raise TypeError(f"intercept must be True or False; got {intercept!r}.")
    _refuse_several(obj)
    wants_intercept = intercept is None or bool(intercept)
    is_table = isinstance(obj, np.ndarray | list | pd.DataFrame | pd.Series)
    # A covariance matrix is centred already, and has no rows in which to absorb anything.
    if is_table and wants_intercept and not absorb and (matrix := as_matrix(obj)) is not None:
        return read_matrix(matrix, nobs), None
    if nobs is not None:
        raise ValueError("nobs is for a correlation or covariance matrix: a symmetric table.")
    if isinstance(obj, np.ndarray | list) and absorb:
        obj = pd.DataFrame(obj, columns=array_names(np.shape(obj)[1], None))
    if isinstance(obj, pd.DataFrame | pd.Series):
        return read_frame(pd.DataFrame(obj), wants_intercept, absorb, fills_gaps=fills_gaps), None
    if is_table:
        return read_array(obj, wants_intercept, fills_gaps), None
    if intercept is not None:
        raise ValueError("intercept applies to a DataFrame or an array; a model has its own.")
    design, warning = _read_fit(obj)
    if absorb and (design.unprojected is not None or design.absorbed is not None):
        raise ValueError("absorb: give this fit's effects to the package that fits it.")
    if absorb:
        terms = dict.fromkeys(_absorbed_term(design, name) for name in absorb)
        design = absorb_terms(design, list(terms))
    return design, warning


def _refuse_several(obj: object) -> None:
    """Say what to pass instead of an object that holds several fits or tables."""
    if type(obj).__name__ == "FixestMulti":
        raise TypeError(
            "FixestMulti holds several fits: [smc.collinearity(f) for f in fits.to_list()]."
        )
    if type(obj).__name__ in ("MICEResults", "MIResults"):
        raise TypeError(
            "Results that are pooled over imputations have no one design. Pass the fit of one "
            "imputed data set, such as results.model.results_list[0], and compare a few."
        )
    members = obj if isinstance(obj, list | tuple) else ()
    if any(isinstance(unwrap(member), Results | Model | pd.DataFrame) for member in members):
        raise TypeError(
            "obj must be one fit or table. For several: [smc.collinearity(f) for f in fits]."
        )


def _absorbed_term(design: Design, name: Hashable) -> int:
    """The position of the term with this name, or else of the factor made of this variable."""
    terms = design.slope_terms
    names = [term.name for term in terms]
    factors = [i for i, t in enumerate(terms) if t.variables == (name,) and t.name in t.categorical]
    return factors[0] if factors and name not in names else find_term(names, name, "absorb")


def _read_fit(obj: Any) -> tuple[Design, str | None]:
    """The design of a model or of results from any package, and the warning about its fit."""
    if isinstance(obj, Model):
        check_model(obj, _BY_KIND, "")
        return _BY_KIND[model_kind(obj)].read_model(obj), None
    if isinstance(obj, Results):
        family = _BY_KIND[model_kind(check_results(obj, _BY_KIND).model)]
        design = family.read_results(obj)
        return design, family.fit_warning(obj, design)
    if (regression := held_regression(obj)) is not None:
        return regression.design, None
    if foreign.is_foreign(obj):
        return foreign.read_fit(obj)
    raise TypeError(
        "obj must be statsmodels results, a statsmodels model, a DataFrame or an array; "
        f"got {type(obj).__name__}."
    )


def can_extend(obj: object) -> bool:
    """Whether `extend` takes this object."""
    obj = unwrap(obj)
    is_fit = isinstance(obj, Results) and not isinstance(obj, RegularizedResults)
    return is_fit and model_kind(obj.model) in linear.KINDS + glm.KINDS  # type: ignore[attr-defined]


def columns_in_time(obj: Any, design: Design) -> Array | None:
    """The design's raw columns in time order, if its rows are one time series."""
    if design.absorbed is not None or design.unprojected is not None or design.nobs < FEWEST_TIMES:
        return None
    model = getattr(unwrap(obj), "model", obj)
    if isinstance(model, Model) and np.shape(model.exog) == (len(model.endog), design.n_columns):
        return _model_in_time(model, unwrap(obj))
    names = list(design.labels(design.slopes))
    if isinstance(obj, pd.DataFrame) and obj.columns.is_unique and set(names) <= set(obj):
        numbers = obj[names].select_dtypes("number").dropna()
        # The columns that the table lacks are the intercept's.
        x = numbers.reindex(columns=design.labels(), fill_value=1.0).to_numpy(dtype=float)
        if numbers.shape == (design.nobs, len(names)) and is_series(obj, x):
            return x
    return None


def _model_in_time(model: Model, fit: Any) -> Array | None:
    """A model's columns in time order. `fit` is its results, or the model if it is unfitted."""
    rows = linear.read_rows(model) if model_kind(model) in linear.KINDS else rows_of(model)
    if hasattr(model, "groups") or compat.clusters(fit) is not None:  # a panel, not one series
        return None
    cov_type = getattr(fit, "cov_type", "nonrobust")
    order = time_order(rows, cov_type, getattr(model.data, "frame", None))
    return None if order is None else rows.x[order]


def raw_vif(obj: object, design: Design) -> float:
    """The largest VIF by term without the whitening, for correlated errors; otherwise NaN."""
    model = getattr(unwrap(obj), "model", obj)
    if not isinstance(model, Model) or model_kind(model) not in ("GLS", "GLSAR"):
        return np.nan
    rows = linear.read_rows(model)
    if not rows.whitener.mixes_rows or design.absorbed is not None:
        return np.nan
    return float(max(unwhitened(design, rows).term_vifs, default=np.nan))
