"""The table of model families, and the one door through which anything is read for a report."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Protocol

import numpy as np
import pandas as pd
from statsmodels.base.elastic_net import RegularizedResults
from statsmodels.base.model import Model, Results

from ...arguments import join_names
from ...design.design import Design
from ...design.linalg import Array
from ...design.projections import absorb_terms
from ...design.regression import Regression
from ...design.terms.names import find_term
from ...design.terms.terms import array_names
from ...detection.time_order import is_series, time_order
from .. import compat
from ..columns import in_memory
from ..foreign import linearmodels, pyfixest
from ..model_data import INSTEAD, check_model, check_results, model_kind, rows_of, unwhitened
from ..private import unwrap
from ..tables import as_matrix, read_array, read_frame, read_matrix
from . import (
    additive,
    categorical,
    counts,
    glm,
    grouped,
    instruments,
    linear,
    robust,
    series,
    survival,
)


class Family(Protocol):
    """What a family's module has."""

    @property
    def KINDS(self) -> tuple[str, ...]:
        """The names of statsmodels' classes that it reads."""

    def read_model(self, model: Model) -> Design: ...

    def read_results(self, results: Results) -> Design: ...

    def fit_warning(self, results: Results, design: Design) -> str | None: ...


FEWEST_TIMES = 8  # fewer rows show no trend
FAMILIES: tuple[Family, ...] = (
    linear,
    glm,
    robust,
    counts,
    categorical,
    survival,
    grouped,
    series,
    instruments,
    additive,
)
PACKAGES = {"pyfixest": pyfixest, "linearmodels": linearmodels}
_BY_KIND = {kind: family for family in FAMILIES for kind in family.KINDS}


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
    wanted = intercept is None or bool(intercept)
    is_table = isinstance(obj, np.ndarray | list | pd.DataFrame | pd.Series)
    if is_table and wanted and not absorb and (matrix := as_matrix(obj)) is not None:
        return read_matrix(matrix, nobs), None
    if nobs is not None:
        raise ValueError("nobs is for a correlation or covariance matrix: a symmetric table.")
    if isinstance(obj, np.ndarray | list) and absorb:
        obj = pd.DataFrame(obj, columns=array_names(np.shape(obj)[1], None))
    if isinstance(obj, pd.DataFrame | pd.Series):
        return read_frame(pd.DataFrame(obj), wanted, absorb, fills_gaps=fills_gaps), None
    if is_table:
        return read_array(obj, wanted, fills_gaps), None
    if intercept is not None:
        raise ValueError("intercept applies to a DataFrame or an array; a model has its own.")
    design, warning = _read_model(obj)
    if absorb and (design.unprojected is not None or design.absorbed is not None):
        raise ValueError("absorb: give this fit's effects to the package that fits it.")
    if absorb:
        design = absorb_terms(design, list({_effect(design, name): None for name in absorb}))
    return design, warning


def _refuse_several(obj: object) -> None:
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


def _effect(design: Design, name: Hashable) -> int:
    """The term with this name, or the factor that is made of this variable."""
    terms = design.slope_terms
    names = [term.name for term in terms]
    factors = [i for i, t in enumerate(terms) if t.variables == (name,) and t.name in t.categorical]
    return factors[0] if factors and name not in names else find_term(names, name, "absorb")


def _read_model(obj: Any) -> tuple[Design, str | None]:
    if isinstance(obj, Model):
        check_model(obj, _BY_KIND, "")
        return _BY_KIND[model_kind(obj)].read_model(obj), None
    if isinstance(obj, Results):
        family = _BY_KIND[model_kind(check_results(obj, _BY_KIND).model)]
        design = family.read_results(obj)
        return design, family.fit_warning(obj, design)
    if isinstance(regression := getattr(obj, "_regression", None), Regression):
        return regression.design, None
    if package := PACKAGES.get(type(obj).__module__.partition(".")[0]):
        if (kind := package.kind_of(obj)) not in package.KINDS:
            known = join_names(package.KINDS)
            raise TypeError(f"sm_collin cannot read {kind}, only fits of {known}. {INSTEAD}")
        design = package.read_results(obj)
        return design, package.fit_warning(obj, design)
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
    """The design's raw columns, if its rows are one series in time."""
    model = getattr(unwrap(obj), "model", obj)
    if design.absorbed is not None or design.unprojected is not None or design.nobs < FEWEST_TIMES:
        return None
    if isinstance(model, Model) and np.shape(model.exog) == (len(model.endog), design.n_columns):
        kind = model_kind(model)
        rows = linear.read_rows(model) if kind in linear.KINDS else rows_of(model)
        options = getattr(unwrap(obj), "cov_type", "nonrobust"), getattr(model.data, "frame", None)
        is_grouped = hasattr(model, "groups") or compat.clusters(unwrap(obj)) is not None
        order = None if is_grouped else time_order(rows, *options)
        return None if order is None else rows.x[order]
    names = list(design.labels(design.slopes))
    if isinstance(obj, pd.DataFrame) and obj.columns.is_unique and set(names) <= set(obj):
        numbers = obj[names].select_dtypes("number").dropna()
        x = numbers.reindex(columns=design.labels(), fill_value=1.0).to_numpy(dtype=float)
        return x if numbers.shape == (design.nobs, len(names)) and is_series(obj, x) else None
    return None


def raw_vif(obj: object, design: Design) -> float:
    """The largest VIF by term without the whitening, for correlated errors; otherwise NaN."""
    model = getattr(unwrap(obj), "model", obj)
    if not isinstance(model, Model) or model_kind(model) not in ("GLS", "GLSAR"):
        return np.nan
    rows = linear.read_rows(model)
    if not rows.whitener.mixes_rows or design.absorbed is not None:
        return np.nan
    return float(max(unwhitened(design, rows).term_vifs, default=np.nan))
