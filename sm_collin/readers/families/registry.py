"""The table of model families, and `read_any`, which finds the reader for any object."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results

from ...arguments import check_flag
from ...design import Array, Design, Detection
from ...design.projections import absorb_terms
from ...design.terms.names import find_term
from ...detection.matrices import find_matrix
from ...detection.model import as_written
from ...detection.time_order import FEWEST_TIMES, find_lags, order_in_time
from .. import compat, foreign
from ..columns import in_memory
from ..model_checks import check_model, check_results, convergence_warning, model_kind
from ..model_data import read_predictors, read_with_baseline, rows_of, unwhitened
from ..moments import read_matrix
from ..private import held_regression, unwrap
from ..tables import Reading, read_table
from . import correlated, discrete, estimation, glm, linear
from .estimation import Estimation
from .implied import score_warning


@dataclass(frozen=True)
class Family:
    """How to read some of statsmodels' models."""

    kinds: tuple[str, ...]  # the names of their classes
    read_results: Callable[[Results], Design]
    read_model: Callable[[Model], Design] = read_predictors  # before any fit
    # Why a fit cannot be trusted, or None
    fit_warning: Callable[[Results, Design], str | None] = convergence_warning
    _: KW_ONLY
    results: str = ""  # their results' class within statsmodels, if it is to get only two methods
    estimation: Callable[[Results], Estimation] | None = None  # if `smc.effect` takes the fit


FAMILIES = (
    Family(linear.KINDS, linear.read_results, linear.read_model, linear.fit_warning),
    Family(glm.KINDS, glm.read_results, glm.read_model, glm.fit_warning),
    Family(
        ("RLM",),
        linear.read_robust,
        fit_warning=estimation.step_warning,
        results="robust.robust_linear_model.RLMResults",
        estimation=estimation.of_robust,
    ),
    Family(
        ("QuantReg",),
        linear.read_robust,
        fit_warning=estimation.step_warning,
        results="regression.quantile_regression.QuantRegResults",
        estimation=estimation.of_quantile,
    ),
    Family(
        ("NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson", *discrete.TRUNCATED),
        discrete.read_count,
        results="discrete.discrete_model.CountResults",  # the next two families' too
        estimation=estimation.of_count,
    ),
    Family(("HurdleCountModel",), discrete.read_hurdle, discrete.read_two_part_model),
    Family(
        ("ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP", "ZeroInflatedGeneralizedPoisson"),
        discrete.read_zero_inflated,
        discrete.read_two_part_model,
    ),
    Family(
        ("OrderedModel",),
        discrete.read_ordered,
        read_with_baseline,
        results="miscmodels.ordinal_model.OrderedResults",
        estimation=estimation.of_ordered,
    ),
    Family(
        ("MNLogit",),
        discrete.read_multinomial,
        results="discrete.discrete_model.MultinomialResults",
    ),
    Family(
        ("ConditionalLogit", "ConditionalPoisson"),
        discrete.read_conditional,
        discrete.read_conditional_model,
        score_warning,
        results="discrete.conditional_models.ConditionalResults",
        estimation=estimation.of_conditional,
    ),
    Family(
        ("PHReg",),
        correlated.read_cox,
        read_with_baseline,
        score_warning,
        results="duration.hazard_regression.PHRegResults",
        estimation=estimation.of_cox,
    ),
    Family(
        ("MixedLM",),
        correlated.read_mixed,
        results="regression.mixed_linear_model.MixedLMResults",
        estimation=estimation.of_mixed,
    ),
    Family(
        ("GEE",),
        correlated.read_gee,
        results="genmod.generalized_estimating_equations.GEEResults",
        estimation=estimation.of_gee,
    ),
    Family(
        ("AutoReg", "ARDL"),
        correlated.read_autoregression,
        correlated.read_autoregression_model,
        results="tsa.ar_model.AutoRegResults",
    ),
    Family(
        ("SARIMAX", "ARIMA"),
        correlated.read_arima,
        correlated.read_arima_model,
        results="tsa.statespace.sarimax.SARIMAXResults",
    ),
    Family(
        ("IV2SLS",),
        linear.read_two_stage,
        linear.read_two_stage_model,
        results="sandbox.regression.gmm.IVRegressionResults",
    ),
    Family(
        ("GLMGam",),
        glm.read_additive,
        glm.read_additive_model,
        results="gam.generalized_additive_model.GLMGamResults",
    ),
)
_BY_KIND = {kind: family for family in FAMILIES for kind in family.kinds}


def read_any(obj: Any, reading: Reading, nobs: int | None = None) -> tuple[Design, str | None]:
    """The design of results, a model or a table, and a warning if the fit cannot be trusted."""
    obj = in_memory(unwrap(obj))
    intercept = reading.intercept
    absorb = reading.absorb
    detect = reading.detect
    check_flag("detect", detect)
    if intercept is not None:
        check_flag("intercept", intercept)
    _refuse_several(obj)
    is_table = isinstance(obj, np.ndarray | list | pd.DataFrame | pd.Series)
    # A covariance matrix is centred already, and has no rows in which to absorb anything. With
    # `nobs` the user says that it is one.
    may_be_matrix = is_table and reading.has_ones and not absorb and (detect or nobs is not None)
    warning = None
    if may_be_matrix and (matrix := find_matrix(obj)) is not None:
        design = read_matrix(*matrix, nobs)
    elif nobs is not None:
        raise ValueError("nobs is for a correlation or covariance matrix: a symmetric table.")
    elif is_table:
        design = read_table(obj, reading)
    elif intercept is not None:
        raise ValueError("intercept applies to a DataFrame or an array; a model has its own.")
    else:
        design, warning = _read_fit(obj)
        design = _absorbed(design, absorb) if absorb else design
    return design if detect else as_written(design), warning


def _absorbed(design: Design, names: Sequence[Hashable]) -> Design:
    """A model's design, residualised on some of its own terms."""
    if design.unprojected is not None or design.absorbed is not None:
        raise ValueError("absorb: give this fit's effects to the package that fits it.")
    terms = dict.fromkeys(_absorbed_term(design, name) for name in names)
    return absorb_terms(design, list(terms))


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
        family = family_of(check_results(obj, _BY_KIND))
        design = family.read_results(obj)
        return design, family.fit_warning(obj, design)
    if (regression := held_regression(obj)) is not None:
        return regression.design, None
    if foreign.is_foreign(obj):
        design, _, warning = foreign.read_fit(obj)
        return design, warning
    raise TypeError(
        "obj must be statsmodels results, a statsmodels model, a DataFrame or an array; "
        f"got {type(obj).__name__}."
    )


def family_of(results: Results) -> Family:
    return _BY_KIND[model_kind(results.model)]


def can_read(obj: object) -> bool:
    """Whether `collinearity` takes this fit, going by its class."""
    model = getattr(unwrap(obj), "model", None)
    return foreign.can_read(obj) or (isinstance(model, Model) and model_kind(model) in _BY_KIND)


def can_extend(obj: object) -> bool:
    """Whether `extend` takes this object."""
    obj = unwrap(obj)
    is_fit = isinstance(obj, Results) and not isinstance(obj, RegularizedResults)
    return is_fit and model_kind(obj.model) in linear.KINDS + glm.KINDS  # type: ignore[attr-defined]


def columns_in_time(obj: Any, design: Design, detect: bool) -> tuple[Array, list[Detection]] | None:
    """If the rows are one time series: the raw columns in time order, and the lags among them."""
    if design.absorbed is not None or design.unprojected is not None or design.nobs < FEWEST_TIMES:
        return None
    fit = unwrap(obj)
    model = getattr(fit, "model", fit)
    whitener = None
    if isinstance(model, Model) and np.shape(model.exog) == (len(model.endog), design.n_columns):
        if hasattr(model, "groups") or compat.clusters(fit) is not None:  # a panel
            return None
        rows = linear.read_rows(model) if model_kind(model) in linear.KINDS else rows_of(model)
        x, whitener = rows.x, rows.whitener
    elif (x := _numeric_columns(obj, design)) is None:
        return None
    cov_type = fit.cov_type if isinstance(fit, Results) and hasattr(fit, "cov_type") else ""
    order = order_in_time(design, whitener, cov_type)
    x = x if order is None else x[order]
    lags = find_lags(design, x, is_series=order is not None) if detect else []
    return (x, lags) if lags or order is not None else None


def _numeric_columns(table: Any, design: Design) -> Any:
    """The design's raw columns, if it was read from a frame and has only numbers; else None."""
    names = list(design.labels(design.slopes))
    is_frame = isinstance(table, pd.DataFrame) and table.columns.is_unique
    if not (is_frame and set(names) <= set(table)):
        return None
    numbers = table[names].select_dtypes("number").dropna()
    if numbers.shape != (design.nobs, len(names)):
        return None
    # The columns that the table lacks are the intercept's.
    return numbers.reindex(columns=design.labels(), fill_value=1.0).to_numpy(dtype=float)


def raw_vif(obj: object, design: Design) -> float:
    """The largest VIF by term without the whitening, for correlated errors; otherwise NaN."""
    model = getattr(unwrap(obj), "model", obj)
    if not isinstance(model, Model) or model_kind(model) not in ("GLS", "GLSAR"):
        return np.nan
    rows = linear.read_rows(model)
    if not rows.whitener.mixes_rows or design.absorbed is not None:
        return np.nan
    return float(max(unwhitened(design, rows).term_vifs, default=np.nan))
