"""The rows that could be collected, and what each would add to the information."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arguments import as_list
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array, column_norms
from ..design.regression import Regression
from ..design.terms.names import unknown
from ..errors import DataError, TooLargeError, ignore_float_errors
from .effect.counterfactual import CounterfactualData, encode, raw_table

Limits: TypeAlias = Mapping[Hashable, Sequence[Any]]
CHUNK_CELLS = 1_000_000  # encoded at a time, so that the formula's copies stay small
MAX_SETTINGS = 1024  # every combination of the limits is offered for every row
BREAKS = 1e-7  # a row breaks a tie if it misses the equation by this share of the equation's terms
CHECKED_ROWS = 5


class CandidateSet:
    """Each unit under each setting of the varied variables, setting by setting.

    Attributes
    ----------
    units : DataFrame
    is_observed : bool
        Whether the units are the fit's own rows.
    """

    def __init__(
        self,
        regression: Regression,
        model: GLMProblem | None,
        candidates: Any,
        vary: Limits | None,
    ) -> None:
        self._regression, self._model, self.is_observed = regression, model, candidates is None
        if candidates is None:
            self.units = raw_table(regression, "next_rows() without candidates")
        else:
            self.units = _as_frame(candidates, regression)
        self._settings = _settings(vary, regression, self.units)
        self._movers = {name: CounterfactualData(self.units, name) for name in vary or ()}
        if (vary or not self.is_observed) and regression.variables is not None:
            _check_rowwise(regression)

    def __len__(self) -> int:
        return len(self.units) * len(self._settings)

    def rows(self, places: Array) -> pd.DataFrame:
        """The raw variables of some offers."""
        settings, units = np.divmod(places, len(self.units))
        parts = [self._at(s).iloc[units[settings == s]] for s in np.unique(settings)]
        table = pd.concat(parts) if parts else self.units[:0]
        return table.iloc[np.argsort(np.argsort(settings, kind="stable"))]

    def _at(self, setting: int) -> pd.DataFrame:
        table = self.units
        for name, value in self._settings[setting].items():
            table = self._movers[name].moved(np.full(len(table), value), table)
        return table

    def encoded(self) -> Iterator[tuple[Array, Array]]:
        """In chunks: the columns, and each row's weight, which is NaN if it cannot be used."""
        size = max(CHUNK_CELLS // self._regression.design.n_columns, 1)
        for table in map(self._at, range(len(self._settings))):
            for start in range(0, len(table), size):
                rows = slice(start, start + size)
                x = self._columns(table.iloc[rows], rows)
                is_usable = np.isfinite(x).all(axis=1)
                x = x if is_usable.all() else np.where(is_usable[:, None], x, 0)
                weights = self._weights(x, rows)
                yield x, np.where(is_usable & (weights > 0) & (weights < np.inf), weights, np.nan)

    @ignore_float_errors
    def _columns(self, table: pd.DataFrame, rows: slice) -> Array:
        regression, design = self._regression, self._regression.design
        if self.is_observed and regression.rows is not None and not self._movers:
            return np.asarray(regression.rows.x[rows], dtype=float)
        if self.is_observed:
            return encode(regression, table, range(design.n_columns))
        is_known = regression.encoder.has_known_levels(table)
        if is_known.all():
            return regression.encoder.matrix(table)[0]
        x = np.full((len(table), design.n_columns), np.nan)
        if is_known.any():
            x[is_known] = regression.encoder.matrix(table[is_known])[0]
        return x

    def _weights(self, x: Array, rows: slice) -> Array:
        """An observed row keeps its weight and offset, and a new one gets the mean ones."""
        design, fitted = self._regression.design, self._regression.rows
        if self._model is None:
            if self.is_observed and fitted is not None:
                return fitted.whitener.precisions()[rows]
            return np.full(len(x), design.constant_length**2 / design.nobs)
        likelihood = self._model.likelihood
        prior, offset = (likelihood.prior / likelihood.freq_weights)[rows], likelihood.offset[rows]
        if not self.is_observed:
            prior = np.full(len(x), likelihood.prior.sum() / likelihood.count)
            offset = np.full(len(x), np.average(likelihood.offset, weights=likelihood.prior))
        new = replace(likelihood, y=np.ones(len(x)), prior=prior, offset=offset)
        return new.working(x @ self._model.params)[0]

    def coordinates(self) -> tuple[Array, Array]:
        """Each whitened offer in the basis Q, then its miss of each exact tie; which are usable."""
        design = self._regression.design
        null, root = design.null_vectors, design.inverse_root
        # The slopes' part is taken from centred columns, which keeps a far origin's digits.
        centre = design.means if design.has_constant else np.zeros(design.n_columns)
        z, is_usable = (
            np.empty((design.rank + null.shape[1], len(self))).T,
            np.empty(len(self), bool),
        )
        start = 0
        for x, weights in self.encoded():
            rows = slice(start, start := start + len(x))
            z[rows, : design.rank] = (x - centre) @ root
            z[rows, : int(design.has_constant)] += 1 / design.constant_length
            if null.size:
                misses = x @ null
                z[rows, design.rank :] = misses * (abs(misses) > BREAKS * (abs(x) @ abs(null)))
            z[rows] *= np.sqrt(np.nan_to_num(weights))[:, None]
            is_usable[rows] = ~np.isnan(weights)
        return z, is_usable


def _as_frame(candidates: Any, regression: Regression) -> pd.DataFrame:
    design = regression.design
    if isinstance(candidates, np.ndarray) and candidates.shape[1:] == (design.n_columns,):
        return pd.DataFrame(candidates, columns=design.labels(), copy=False)
    if not isinstance(candidates, pd.DataFrame | Mapping):
        raise TypeError(
            "candidates must be a DataFrame of raw variables, or an array with the model's "
            f"{design.n_columns} columns; got {type(candidates).__name__}."
        )
    frame = pd.DataFrame(candidates)
    is_of_arrays = not any(term.factors for term in design.terms)
    if is_of_arrays and len(design.constant_columns) == 1:
        (column,) = design.constant_columns
        if design.names[column] not in frame:
            frame = frame.copy(deep=False)
            frame.insert(min(column, frame.shape[1]), design.names[column], design.means[column])
    return frame


def _settings(
    vary: Limits | None, regression: Regression, units: pd.DataFrame
) -> list[dict[Hashable, Any]]:
    if vary is None:
        return [{}]
    if not isinstance(vary, Mapping):
        raise TypeError(f'vary must be a mapping such as {{"dose": (0, 10)}}; got {vary!r}.')
    known = [name for term in regression.design.terms for name in term.variables if name in units]
    for name, limits in vary.items():
        if name not in known:
            raise unknown("vary", name, "variable", known)
        values = pd.Series(as_list(limits))
        is_numeric = [part.dtype.kind in "iuf" for part in (values, units[name])]
        if len(values) < 2 or values.isna().any() or is_numeric[0] != is_numeric[1]:
            raise ValueError(
                f"vary must give {name!r} its two limits, (low, high); got {limits!r}."
            )
    if np.prod([float(len(as_list(limits))) for limits in vary.values()]) > MAX_SETTINGS:
        raise TooLargeError(f"vary has more than {MAX_SETTINGS:,} combinations of limits.")
    corners = itertools.product(*map(as_list, vary.values()))
    return [dict(zip(vary, corner, strict=True)) for corner in corners]


def _check_rowwise(regression: Regression) -> None:
    """Refuse a formula whose columns depend on the other rows that they are computed with."""
    design, few = regression.design, raw_table(regression, "next_rows()")[:CHECKED_ROWS]
    actual = regression.rows.x[:CHECKED_ROWS] if regression.rows else 0
    errors = column_norms(regression.encoder.matrix(few)[0] - actual)
    if (is_other := ~(errors <= BREAKS * column_norms(np.asarray(actual, dtype=float)))).any():
        raise DataError(
            f"{design.names[np.argmax(is_other)]} is computed from other rows too, so new rows "
            "cannot be judged. Store it as a column, or write center(x) for x - x.mean()."
        )
