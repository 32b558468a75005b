"""linearmodels' panel fits, absorbing least squares and two-stage least squares."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import pluralize
from ...design.covariance.whitening import Weights, scale_rows
from ...design.design import Design
from ...design.linalg import Array
from .. import private
from ..model_data import with_note
from .columns import design_of_columns, instrumented, naming_dropped, weighted, within

KINDS = ("PanelOLS", "PooledOLS", "RandomEffects", "AbsorbingLS", "IV2SLS")
_NO_TERM = re.compile(r"-?\d?|\w+Effects")


def kind_of(fit: Any) -> str:
    return (
        type(fit.model).__name__ if hasattr(fit, "model") else f"an unfitted {type(fit).__name__}"
    )


def read_results(fit: Any) -> Design:
    readers = {"RandomEffects": _random, "AbsorbingLS": _absorbing, "IV2SLS": _two_stage}
    return readers.get(kind_of(fit), _fixed)(fit)


def fit_warning(fit: Any, design: Design) -> str | None:
    return None


def _fixed(fit: Any) -> Design:
    model, effects = fit.model, dict[Hashable, Array]()
    x = model.exog.dataframe
    for level, flag in enumerate(["entity_effects", "time_effects"]):
        if getattr(model, flag, False):
            effects[x.index.names[level] or flag.partition("_")[0]] = x.index.codes[level]
    if getattr(model, "other_effects", False):
        effects |= dict(private.other_effects(model).dataframe.items())
    design = within(x, weighted(model.weights.values2d), effects)
    count = private.first_columns(model).shape[1] - x.shape[1]
    return (
        naming_dropped(design, "linearmodels", _dropped(model, design, count)) if count else design
    )


def _dropped(model: Any, design: Design, count: int) -> list[Hashable]:
    """The model keeps only the columns that stay, so the others' names come from its formula."""
    kept = {"".join(str(term.name).split()) for term in design.terms}
    written = re.split(r"\+(?![^()]*\))", "".join((model.formula or "~").split()).partition("~")[2])
    is_named = (term for term in written if "*" not in re.sub(r"\(.*\)", "", term))
    names: list[Hashable] = [t for t in is_named if t not in kept and not _NO_TERM.fullmatch(t)]
    return names or [f"{pluralize(count, 'column')}, whose names it does not keep,"]


@dataclass(eq=False)
class _QuasiDemeaning(Weights):
    """Takes the share `theta` of each unit's weighted mean off its rows."""

    units: Array
    theta: Array

    mixes_rows = True

    def describe(self) -> str:
        return f"with random effects of {pluralize(len(self.theta), 'unit')}"

    def whiten(self, x: Array) -> Array:
        totals = pd.DataFrame(scale_rows(x, self.weights)).groupby(self.units).sum().to_numpy()
        shares = self.theta / np.bincount(self.units, self.weights)
        return super().whiten(x - scale_rows(totals, shares)[self.units].reshape(x.shape))


def _random(fit: Any) -> Design:
    x, weights = fit.model.exog.dataframe, fit.model.weights.values2d.ravel()
    units, labels = pd.factorize(x.index.get_level_values(0))
    theta = fit.theta["theta"].loc[labels].to_numpy()
    design = design_of_columns(x, _QuasiDemeaning(len(x), weights, units, theta))
    return with_note(design, "the regressors less the fitted share of their units' means")


def _absorbing(fit: Any) -> Design:
    """From the columns that the fit has freed, since its effects may include varying slopes."""
    model = fit.model
    x, whitener = model.exog.pandas, weighted(model.weights.ndarray)
    freed = model.absorbed_exog.reindex(columns=x.columns, fill_value=0.0).to_numpy()
    freed = scale_rows(freed, 1 / np.sqrt(whitener.precisions()))
    dropped = [name for name in x if name not in model.absorbed_exog]
    if not fit.df_absorbed or not model.has_constant:
        design = design_of_columns(pd.DataFrame(freed, columns=x.columns), whitener)
    else:
        design = within(x, whitener, {"the absorbed effects": np.zeros(len(x))}, freed)
        design = replace(design, df_absorbed=fit.df_absorbed - 1)
    return naming_dropped(design, "linearmodels", dropped)


def _two_stage(fit: Any) -> Design:
    model = fit.model
    x = pd.concat([model.exog.pandas, model.endog.pandas], axis=1)
    z = np.column_stack([model.exog.ndarray, model.instruments.ndarray])
    return instrumented(x, z, weighted(model.weights.ndarray), {})
