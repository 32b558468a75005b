"""Fits of pyfixest and linearmodels, which are read by their attributes and never imported.

Each reader gathers a fit's columns, weights, fixed effects and instruments. The design is that of
the columns residualised on the fixed effects and, under instruments, projected on those.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import join_names, pluralize
from ..design.covariance.whitening import Weights, Whitener, scale_rows
from ..design.design import Design
from ..design.linalg import Array
from ..design.projections import absorb_rows, project_on_instruments
from ..design.rows import Rows, changed_data
from ..design.terms.expressions import names_in
from ..design.terms.terms import Term
from ..errors import DataError
from . import private
from .columns import distinct_names, package_of
from .model_data import INSTEAD, NOT_CONVERGED, design_of_rows, whitener_for, with_note

# One factor in the name of a column, such as `C(g)[T.b]` in `C(g)[T.b]:x`
_FACTOR = re.compile(
    r"((?:[^:\[(]|\((?:[^()]|\([^()]*\))*\))+)"  # its expression, with brackets two deep
    r"(\[[^\]]*\]|::[^:]*)?"  # its level or basis function: [T.b], or pyfixest's ::b
    r"(?::|$)"
)
_NOT_A_PREDICTOR = re.compile(r"-?\d?|\w+Effects")  # in a formula: 1, -1, EntityEffects
_OUTER_PLUS = re.compile(r"\+(?![^()]*\))")  # one that is not within brackets


def is_foreign(obj: object) -> bool:
    return package_of(obj) in _READERS


def read_fit(fit: Any) -> tuple[Design, str | None]:
    """The design of another package's fit, and a warning if it did not converge."""
    package = package_of(fit)
    kind = type(fit).__name__
    if package == "linearmodels":  # several of its models share a class of results
        kind = type(fit.model).__name__ if hasattr(fit, "model") else f"an unfitted {kind}"
    readers = _READERS[package]
    if kind not in readers:
        known = join_names(readers)
        raise TypeError(f"sm_collin cannot read {kind}, only fits of {known}. {INSTEAD}")
    return readers[kind](fit), None if getattr(fit, "convergence", True) else NOT_CONVERGED


def _read_pyfixest(fit: Any) -> Design:
    """The design of `feols`, with instruments or without, or of `fepois`."""
    if not private.fixest_has_data(fit):
        raise DataError(
            "This pyfixest fit has shed its data. Fit it again without lean=True and "
            "store_data=False."
        )
    parts = private.fixest_parts(fit)
    if len(parts.raw) != len(parts.kept):
        raise changed_data()
    # The fitted columns are the truth: a spline that is made again may have other knots.
    raw = parts.raw.reset_index(drop=True)
    raw = raw.reindex(columns=raw.columns.union(parts.kept.columns, sort=False), fill_value=0.0)
    fitted = raw.assign(**parts.kept)
    demeaned = fitted.to_numpy(dtype=float)
    x = raw if parts.fixed_effects else fitted
    whitener = whitener_for(parts.weights)
    if parts.instruments is None:
        design = _within(x, whitener, parts.fixed_effects, demeaned)
    else:
        design = _instrumented(x, parts.instruments, whitener, parts.fixed_effects, demeaned)
    if type(fit).__name__ == "Fepois":
        measure = "the slopes, from the information at the fitted coefficients"
        design = with_note(design, measure, "weighted by their information")
    if parts.nobs > len(x):  # the weights are frequencies
        design = replace(design, factor=replace(design.factor, nobs=parts.nobs))
    return _note_dropped(design, "pyfixest", parts.dropped)


def _read_panel(fit: Any) -> Design:
    """The design of linearmodels' PanelOLS or PooledOLS."""
    model = fit.model
    x = model.exog.dataframe
    fixed_effects: dict[Hashable, Array] = {}
    for level, dimension in enumerate(["entity", "time"]):
        if getattr(model, f"{dimension}_effects", False):
            fixed_effects[x.index.names[level] or dimension] = x.index.codes[level]
    if getattr(model, "other_effects", False):
        fixed_effects |= dict(private.other_effects(model).dataframe.items())
    design = _within(x, whitener_for(model.weights.values2d), fixed_effects)
    n_dropped = private.first_columns(model).shape[1] - x.shape[1]
    if not n_dropped:
        return design
    unnamed = f"{pluralize(n_dropped, 'column')}, whose names it does not keep,"
    return _note_dropped(design, "linearmodels", _dropped_terms(model, design) or [unnamed])


def _dropped_terms(model: Any, design: Design) -> list[str]:
    """The terms that a panel model dropped. Only its formula still has their names."""
    kept = {"".join(str(term.name).split()) for term in design.terms}
    right_side = "".join((model.formula or "~").split()).partition("~")[2]
    dropped = []
    for term in _OUTER_PLUS.split(right_side):
        is_several = "*" in re.sub(r"\(.*\)", "", term)  # a*b, which no term is called
        if not is_several and term not in kept and not _NOT_A_PREDICTOR.fullmatch(term):
            dropped.append(term)
    return dropped


@dataclass(eq=False)
class _QuasiDemeaning(Weights):
    """The random-effects transform x − θx̄, with a weighted mean x̄ and a θ for each unit."""

    units: Array
    theta: Array

    mixes_rows = True

    def describe(self) -> str:
        return f"with random effects of {pluralize(len(self.theta), 'unit')}"

    def whiten(self, x: Array) -> Array:
        totals = pd.DataFrame(scale_rows(x, self.weights)).groupby(self.units).sum().to_numpy()
        shares = self.theta / np.bincount(self.units, self.weights)
        return super().whiten(x - scale_rows(totals, shares)[self.units].reshape(x.shape))


def _read_random_effects(fit: Any) -> Design:
    x = fit.model.exog.dataframe
    weights = fit.model.weights.values2d.ravel()
    units, labels = pd.factorize(x.index.get_level_values(0))
    theta = fit.theta["theta"].loc[labels].to_numpy()
    design = _design_of_columns(x, _QuasiDemeaning(len(x), weights, units, theta))
    return with_note(design, "the regressors less the fitted share of their units' means")


def _read_absorbing(fit: Any) -> Design:
    """The design of AbsorbingLS, from the columns that the fit has residualised.

    What it absorbs may include varying slopes, which demeaning would not reproduce.
    """
    model = fit.model
    x = model.exog.pandas
    whitener = whitener_for(model.weights.ndarray)
    whitened = model.absorbed_exog.reindex(columns=x.columns, fill_value=0.0).to_numpy()
    residualised = scale_rows(whitened, 1 / np.sqrt(whitener.precisions()))
    if not fit.df_absorbed or not model.has_constant:
        design = _design_of_columns(pd.DataFrame(residualised, columns=x.columns), whitener)
    else:
        # A factor of one level removes only the means, but records what each column has lost.
        design = _within(x, whitener, {"the absorbed effects": np.zeros(len(x))}, residualised)
        design = replace(design, df_absorbed=fit.df_absorbed - 1)  # less the intercept
    dropped = [name for name in x if name not in model.absorbed_exog]
    return _note_dropped(design, "linearmodels", dropped)


def _read_two_stage(fit: Any) -> Design:
    model = fit.model
    x = pd.concat([model.exog.pandas, model.endog.pandas], axis=1)
    z = np.column_stack([model.exog.ndarray, model.instruments.ndarray])
    return _instrumented(x, z, whitener_for(model.weights.ndarray), {})


# By package, the reader for each kind of fit
_READERS: dict[str, dict[str, Callable[[Any], Design]]] = {
    "pyfixest": dict.fromkeys(["Feols", "Feiv", "Fepois"], _read_pyfixest),
    "linearmodels": {
        "PanelOLS": _read_panel,
        "PooledOLS": _read_panel,
        "RandomEffects": _read_random_effects,
        "AbsorbingLS": _read_absorbing,
        "IV2SLS": _read_two_stage,
    },
}


def _design_of_columns(x: pd.DataFrame, whitener: Whitener) -> Design:
    """The design of columns whose names are all that shows their terms."""
    if not x.shape[1]:
        raise DataError("The model has no regressors.")
    # A formula engine's names may be a subclass of str.
    names, notes = distinct_names([str(name) if isinstance(name, str) else name for name in x])
    rows = Rows(x.to_numpy(dtype=float), np.broadcast_to(0.0, len(x)), x.index, whitener)
    return replace(design_of_rows(rows, names, terms_from_names(names)), notes=notes)


def _within(
    x: pd.DataFrame,
    whitener: Whitener,
    fixed_effects: Mapping[Hashable, Array],
    demeaned: Array | None = None,
) -> Design:
    """The design of x residualised on the fixed effects, if there are any.

    `demeaned` is x as the fit has residualised it, from which the demeaning then starts.
    """
    design = _design_of_columns(x, whitener)
    if not fixed_effects:
        return design
    if len(design.constant_columns) != 1 or design.has_implicit_constant:
        design = design.with_intercept()  # the fixed effects span a constant
    weights = whitener.precisions()
    kept = weights > 0
    start = x if demeaned is None else demeaned
    columns = np.array(start[kept], dtype=float, order="F")  # a copy, which is overwritten
    codes = [pd.factorize(np.ravel(levels)[kept])[0] for levels in fixed_effects.values()]
    return absorb_rows(design, columns, codes, list(fixed_effects), weights[kept])


def _instrumented(
    x: pd.DataFrame,
    z: Array,
    whitener: Whitener,
    fixed_effects: Mapping[Hashable, Array],
    demeaned: Array | None = None,
) -> Design:
    """As `_within`, projected on z: all the instruments, the exogenous predictors included."""
    design = _within(x, whitener, fixed_effects, demeaned)
    intercept = np.ones((len(x), design.n_columns - x.shape[1]))  # empty unless one was added
    both = np.column_stack([intercept, x if demeaned is None else demeaned, z])
    joint = _within(pd.DataFrame(both), whitener, fixed_effects)
    n_added = joint.n_columns - both.shape[1]  # this design may have gained an intercept too
    return project_on_instruments(design, joint.select(np.arange(n_added, joint.n_columns)))


def _note_dropped(design: Design, package: str, names: Sequence[Hashable]) -> Design:
    note = f"{package} dropped {join_names(names, 12)} from the fit, as absorbed or collinear."
    return replace(design, notes=(note, *design.notes)) if len(names) else design


def terms_from_names(names: Sequence[Hashable]) -> tuple[Term, ...]:
    """Group columns by their names: `C(g)[T.b]:x` and `C(g)[T.c]:x` are the term `C(g):x`."""
    terms: dict[Hashable, Term] = {}
    for column, name in enumerate(names):
        term = _term_of(name)
        term = terms.get(term.name, term)
        terms[term.name] = replace(term, columns=(*term.columns, column))
    return tuple(terms.values())


def _term_of(name: Hashable) -> Term:
    """The term to which a column of this name belongs, as yet without its columns."""
    parts = _FACTOR.findall(name) if isinstance(name, str) else []
    if not parts or ":".join(code + suffix for code, suffix in parts) != name:
        return Term(name, (), (name,))
    factors, categorical = [], []
    for written, suffix in parts:
        code = f"i({written})" if suffix.startswith("::") else written
        factors.append(code)
        # A spline's columns have suffixes too, but are merely numbered.
        if suffix and (code.startswith(("C(", "i(")) or not suffix[1:-1].isdigit()):
            categorical.append(code)
    variables = dict.fromkeys(v for code in factors for v in names_in(code) or [code] if v != "np")
    return Term(":".join(factors), (), tuple(variables), tuple(factors), tuple(categorical))
