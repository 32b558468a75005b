"""Fits of pyfixest and linearmodels, which are read by their attributes and never imported.

Each reader gathers a fit's columns, weights, fixed effects and instruments. The design is that of
the columns residualised on the fixed effects and, under instruments, projected on those.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsmr

from ..arguments import join_names, pluralize
from ..design import Array, Design, Rows, Weights, Whitener
from ..design.covariance.whitening import scale_rows
from ..design.linalg import qr_triangle
from ..design.projections import Codes, absorb_rows, project_on_instruments, within_design
from ..errors import DataError
from . import private
from .column_names import name_dropped_columns, terms_from_names
from .columns import distinct_names, package_of
from .model_checks import INSTEAD, NOT_CONVERGED
from .model_data import design_of_rows, whitener_for, with_note
from .private import FixestParts

# Older releases keep their data in other ways, and would be misread.
OLDEST_VERSIONS = {"pyfixest": (0, 50), "linearmodels": (7, 1)}
# A column that was made again must have the fitted one for its within part, to this share of its
# variance. pyfixest's own demeaning is far closer.
SAME_COLUMN = 1e-4
SOLVER_TOLERANCE = 1e-14
Read = tuple[Design, pd.DataFrame]  # a fit's design, and its raw columns


def is_foreign(obj: object) -> bool:
    return package_of(obj) in _READERS


def read_fit(fit: Any) -> tuple[Design, pd.DataFrame, str | None]:
    """Another package's design, its raw columns, and a warning if the fit did not converge."""
    package = package_of(fit)
    readers = _READERS[package]
    if (kind := _kind(fit)) not in readers:
        raise TypeError(
            f"sm_collin cannot read {kind}, only fits of {join_names(readers)}. {INSTEAD}"
        )
    if package == "linearmodels" and not hasattr(fit, "model"):
        raise TypeError(f"This {kind} has not been fitted. Pass what its fit() returns.")
    version = sys.modules[package].__version__
    oldest = OLDEST_VERSIONS[package]
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < oldest:
        raise TypeError(
            f"{package} {version} is not supported. Upgrade to {oldest[0]}.{oldest[1]} or later, "
            "and fit again."
        )
    try:
        design, x = readers[kind](fit)
    except (AttributeError, KeyError) as error:
        raise TypeError(
            f"This version of {package} ({version}) is not supported: its fit lacks something that "
            f"sm_collin reads ({error}). {INSTEAD}"
        ) from error
    design.model = f"{package} {kind}"
    return design, x, None if getattr(fit, "convergence", True) else NOT_CONVERGED


def can_read(fit: object) -> bool:
    return is_foreign(fit) and _kind(fit) in _READERS[package_of(fit)]


def _kind(fit: Any) -> str:
    """The name of a fit's model. Several of linearmodels' models share a class of results."""
    has_model = package_of(fit) == "linearmodels" and hasattr(fit, "model")
    return type(fit.model if has_model else fit).__name__


def _read_pyfixest(fit: Any) -> Read:
    """The design of `feols`, with instruments or without, or of `fepois`."""
    if not private.fixest_has_data(fit):
        raise DataError(
            "This pyfixest fit has shed its data. Fit it again without lean=True and "
            "store_data=False."
        )
    parts = FixestParts(fit)
    x, demeaned, unknown = _fixest_columns(fit, parts)
    whitener = whitener_for(parts.weights)
    if parts.instruments is None:
        design = _within(x, whitener, parts.fixed_effects, demeaned)
    else:
        design = _instrumented(x, parts.instruments, whitener, parts.fixed_effects, demeaned)
    if unknown:
        design = _without_absorbed_shares(design, unknown)
    if type(fit).__name__ == "Fepois":
        measure = "the slopes, from the information at the fitted coefficients"
        design = with_note(design, measure, errors="")
    if parts.nobs > len(x):  # the weights are frequencies
        design = design.counting(parts.nobs)
    return _note_dropped(design, "pyfixest", parts.dropped), x


def _fixest_columns(fit: Any, parts: FixestParts) -> tuple[pd.DataFrame, Array, list[str]]:
    """The raw and the demeaned columns, and the names of those that cannot be had raw.

    For those the demeaned ones stand in, which leaves the VIFs within the fixed effects right.
    """
    demeaned = parts.demeaned.reindex(columns=parts.names).astype(float)
    if not parts.fixed_effects and demeaned.shape == parts.demeaned.shape:
        return demeaned, demeaned.to_numpy(), []
    raw = private.fixest_raw_columns(fit, private.fixest_data(fit))
    raw = raw.reindex_like(demeaned).astype(float)
    demeaned = demeaned.fillna(raw).fillna(0)
    if not parts.fixed_effects:
        return demeaned, demeaned.to_numpy(), []

    # What demeaning takes off a column is orthogonal to what it leaves.
    centred = raw - np.average(raw, axis=0, weights=parts.weights)
    overlap = parts.weights @ (demeaned * (centred - demeaned))
    is_known = np.abs(overlap) <= SAME_COLUMN * (parts.weights @ centred**2)
    unknown = [name for name, known in zip(parts.names, is_known, strict=True) if not known]
    # A dropped column may be all rounding, and needs its raw size to be recognised as such.
    fitted = [name for name in unknown if name not in parts.dropped]
    raw[fitted] = demeaned[fitted]
    return raw.fillna(0), demeaned.to_numpy(), fitted


def _without_absorbed_shares(design: Design, names: list[str]) -> Design:
    note = (
        f"What the fixed effects take of {join_names(names)} is unknown (NaN): pyfixest has not "
        "kept the rows that it was computed from. Store it as a column of the data to learn that."
    )
    shares = np.where(design.labels().isin(names), np.nan, np.asarray(design.absorbed))
    return replace(design, absorbed=shares, notes=(*design.notes, note))


def _read_panel(fit: Any) -> Read:
    """The design of linearmodels' PanelOLS or PooledOLS."""
    model = fit.model
    kept = model.exog.dataframe
    fixed_effects: dict[Hashable, Array] = {}
    for level, dimension in enumerate(["entity", "time"]):
        if getattr(model, f"{dimension}_effects", False):
            fixed_effects[kept.index.names[level] or dimension] = kept.index.codes[level]
    if getattr(model, "other_effects", False):
        fixed_effects |= dict(private.other_effects(model).dataframe.items())
    # Whether a kept coefficient is estimable depends on the dropped columns too.
    values = private.first_columns(model)
    names = name_dropped_columns(values, kept, model.formula)
    x = pd.DataFrame(values, columns=pd.Index(names, tupleize_cols=False))
    design = _within(x, whitener_for(model.weights.values2d), fixed_effects)
    return _note_dropped(design, "linearmodels", [name for name in names if name not in kept]), x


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


def _read_random_effects(fit: Any) -> Read:
    x = fit.model.exog.dataframe
    weights = fit.model.weights.values2d.ravel()
    units, labels = pd.factorize(x.index.get_level_values(0))
    theta = fit.theta["theta"].loc[labels].to_numpy()
    design = _design_of_columns(x, _QuasiDemeaning(len(x), weights, units, theta))
    return with_note(design, "the predictors less the fitted share of their units' means"), x


def _read_absorbing(fit: Any) -> Read:
    """The design of AbsorbingLS, which absorbs factors, continuous controls and interactions."""
    model = fit.model
    x = model.exog.pandas
    whitener = whitener_for(model.weights.ndarray)
    if private.absorbs_only_factors(model):
        factors = private.absorbed_factors(model)
        design = _within(x, whitener, {name: own.cat.codes for name, own in factors.items()})
    else:
        design = _beside_controls(fit, whitener)
    dropped = [name for name in x if name not in model.absorbed_exog]
    return _note_dropped(design, "linearmodels", dropped), x


def _beside_controls(fit: Any, whitener: Whitener) -> Design:
    """The design residualised on all that an AbsorbingLS absorbs, and on its constant.

    The fit's own residuals are too rough to show an exact dependency.
    """
    model = fit.model
    x = model.exog.pandas
    controls = private.absorbed_columns(model)
    columns = x.to_numpy(dtype=float)
    if model.has_constant:
        ones = whitener.whiten(np.ones((len(x), 1)))
        controls = sparse.hstack([controls, ones / np.linalg.norm(ones)], format="csc")
        columns = columns - columns[0]  # keeps the digits of a column that lies far from zero
    residuals = np.array(whitener.whiten(columns))
    for column in residuals.T:
        options = {"atol": SOLVER_TOLERANCE, "btol": SOLVER_TOLERANCE, "conlim": 0}
        column -= controls @ lsmr(controls, column, maxiter=10 * min(controls.shape), **options)[0]
    if not model.has_constant:
        unwhitened = scale_rows(residuals, whitener.precisions() ** -0.5)
        return _design_of_columns(pd.DataFrame(unwhitened, columns=x.columns), whitener)
    design = _with_one_intercept(_design_of_columns(x, whitener))
    # The factor of [X y] has an intercept that x may lack, and a response that no report reads.
    within = np.pad(qr_triangle(residuals), [(0, 0), (design.n_columns - x.shape[1], 1)])
    df = fit.df_model - len(fit.params) - (design.n_columns - x.shape[1])
    return within_design(design, within, df, {"the absorbed effects": np.nan}, {})


def _read_two_stage(fit: Any) -> Read:
    model = fit.model
    columns = np.column_stack([model.exog.ndarray, model.endog.ndarray])
    x = pd.DataFrame(columns, columns=[*model.exog.cols, *model.endog.cols])
    z = np.column_stack([model.exog.ndarray, model.instruments.ndarray])
    return _instrumented(x, z, whitener_for(model.weights.ndarray), {}, None), x


# By package, the reader for each kind of fit
_READERS: dict[str, dict[str, Callable[[Any], Read]]] = {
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
        raise DataError("The model has no predictors.")
    # A formula engine's names may be a subclass of str.
    names, notes = distinct_names([str(name) if isinstance(name, str) else name for name in x])
    rows = Rows(x.to_numpy(dtype=float), np.broadcast_to(0.0, len(x)), x.index, whitener)
    return replace(design_of_rows(rows, names, terms_from_names(names)), notes=notes)


def _within(
    x: pd.DataFrame, whitener: Whitener, fixed_effects: Codes, demeaned: Array | None = None
) -> Design:
    """The design of x residualised on the fixed effects, if there are any.

    `demeaned` is x as the fit has residualised it, from which the demeaning then starts.
    """
    design = _design_of_columns(x, whitener)
    if not fixed_effects:
        return design
    weights = whitener.precisions()
    kept = weights > 0
    raw = np.array(x[kept], dtype=float, order="F")  # copies, of which one is overwritten
    start = None if demeaned is None else np.array(demeaned[kept], order="F")
    codes = {name: pd.factorize(np.ravel(own)[kept])[0] for name, own in fixed_effects.items()}
    return absorb_rows(_with_one_intercept(design), raw, codes, weights[kept], start)


def _with_one_intercept(design: Design) -> Design:
    """Fixed effects span a constant, which the design needs as a column of its own."""
    has_intercept = len(design.constant_columns) == 1 and not design.has_implicit_constant
    return design if has_intercept else design.with_intercept()


def _instrumented(
    x: pd.DataFrame, z: Array, whitener: Whitener, fixed_effects: Codes, demeaned: Array | None
) -> Design:
    """As `_within`, projected on z: all the instruments, the exogenous predictors included."""
    design = _within(x, whitener, fixed_effects, demeaned)
    intercept = np.ones((len(x), design.n_columns - x.shape[1]))  # empty unless one was added
    both = np.column_stack([intercept, x, z])
    start = None if demeaned is None else np.column_stack([intercept, demeaned, z])
    joint = _within(pd.DataFrame(both), whitener, fixed_effects, start)
    n_added = joint.n_columns - both.shape[1]  # this design may have gained an intercept too
    return project_on_instruments(design, joint.select(np.arange(n_added, joint.n_columns)))


def _note_dropped(design: Design, package: str, names: Sequence[Hashable]) -> Design:
    note = f"{package} dropped {join_names(names, 12)} from the fit, as absorbed or collinear."
    return replace(design, notes=(note, *design.notes)) if len(names) else design
