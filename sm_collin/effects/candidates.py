"""The rows that `next_rows` chooses among, and the information that each would add.

A *unit* is a row of raw variables: one that the user offers, or else one of the fit's own. A
*setting* gives each variable in `vary` one of its limits. A *candidate* is a unit under a setting.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arguments import as_list
from ..design import Array, GLMProblem, Regression
from ..design.linalg import product_or_zero
from ..design.terms.names import unknown_name_error
from ..design.terms.terms import variables_read
from ..errors import TooLargeError, ignore_float_errors
from ..inference.counterfactual import encode, raw_table, require_rowwise, with_values

Limits: TypeAlias = Mapping[Hashable, Sequence[Any]]
CHUNK_CELLS = 1_000_000  # encoded at a time, so that the formula's copies stay small
MAX_SETTINGS = 1024  # each setting multiplies the candidates by the number of units
TOLERANCE = 1e-7


class CandidateSet:
    """All candidates, numbered setting by setting: `setting * len(units) + unit`.

    Attributes
    ----------
    units : DataFrame
    is_observed : bool
        Whether the units are the fit's own rows.
    """

    def __init__(
        self, regression: Regression, model: GLMProblem | None, candidates: Any, vary: Limits | None
    ) -> None:
        self._regression = regression
        self._model = model
        self.is_observed = candidates is None
        if self.is_observed:
            self.units = raw_table(regression, "next_rows() without candidates")
        else:
            self.units = _as_frame(candidates, regression)
        self._settings = _settings({} if vary is None else vary, regression, self.units)
        self._is_varied = bool(vary)
        has_new_rows = self._is_varied or not self.is_observed
        if has_new_rows and regression.variables is not None:
            observed = raw_table(regression, "next_rows()")
            require_rowwise(regression, observed, range(regression.design.n_columns))

    def __len__(self) -> int:
        return len(self.units) * len(self._settings)

    def coordinates(self) -> tuple[Array, Array]:
        """A row z for each candidate, and whether the candidate can be used.

        The first `rank` entries of z are the whitened row x in the basis Q. Then come its
        violations x'v of each exact dependency Xv = 0.
        """
        design = self._regression.design
        null_vectors, rank = design.null_vectors, design.rank
        # The slopes' part is taken from centred columns, which keeps a far origin's digits.
        centre = design.means if design.has_constant else np.zeros(design.n_columns)
        z = np.empty((len(self), rank + null_vectors.shape[1]), order="F")
        is_usable = np.empty(len(self), bool)
        start = 0
        for x, weights in self._encoded():
            rows = slice(start, start + len(x))
            start = rows.stop
            z[rows, :rank] = (x - centre) @ design.inverse_root
            if design.has_constant:  # add the row of means, whose only coordinate is the first
                z[rows, 0] += 1 / design.constant_length
            if null_vectors.size:
                z[rows, rank:] = product_or_zero(x, null_vectors, TOLERANCE)
            z[rows] *= np.sqrt(np.nan_to_num(weights))[:, None]
            is_usable[rows] = ~np.isnan(weights)
        return z, is_usable

    def rows(self, positions: Array) -> pd.DataFrame:
        """The raw variables of some candidates, in the order given."""
        settings, units = np.divmod(positions, len(self.units))
        # Each setting is applied once, which sorts the rows by setting. Then that is undone.
        parts = [self._under(s).iloc[units[settings == s]] for s in np.unique(settings)]
        table = pd.concat(parts) if parts else self.units[:0]
        by_setting = np.argsort(settings, kind="stable")
        return table.iloc[np.argsort(by_setting)]

    def _under(self, setting: int) -> pd.DataFrame:
        """All units under one setting."""
        if not self._is_varied:
            return self.units
        settings = self._settings[setting].items()
        values = {name: np.full(len(self.units), value) for name, value in settings}
        return with_values(self._regression, self.units, values)

    def _encoded(self) -> Iterator[tuple[Array, Array]]:
        """In chunks: the candidates' columns, and their weights, NaN for unusable ones."""
        size = max(CHUNK_CELLS // self._regression.design.n_columns, 1)
        for setting in range(len(self._settings)):
            table = self._under(setting)
            for start in range(0, len(table), size):
                rows = slice(start, start + size)
                x = self._columns(table.iloc[rows], rows)
                is_finite = np.isfinite(x).all(axis=1)
                if not is_finite.all():
                    x = np.where(is_finite[:, None], x, 0)
                weights = self._weights(x, rows)
                is_usable = is_finite & (weights > 0) & (weights < np.inf)
                yield x, np.where(is_usable, weights, np.nan)

    @ignore_float_errors
    def _columns(self, table: pd.DataFrame, rows: slice) -> Array:
        """The model's columns for a chunk of units; NaN for a unit with an unknown level."""
        regression, design = self._regression, self._regression.design
        if self.is_observed and regression.rows is not None and not self._is_varied:
            return np.asarray(regression.rows.x[rows], dtype=float)
        if self.is_observed:
            return encode(regression, table, range(design.n_columns))
        is_known = regression.encoder.has_known_levels(table)
        x = np.full((len(table), design.n_columns), np.nan)
        if is_known.any():
            x[is_known] = regression.encoder.matrix(table[is_known])[0]
        return x

    def _weights(self, x: Array, rows: slice) -> Array:
        """A chunk's weights. Observed rows keep their weights and offsets; new ones get means."""
        design, fitted = self._regression.design, self._regression.rows
        if self._model is None:
            if self.is_observed and fitted is not None:
                return fitted.whitener.precisions()[rows]
            return np.full(len(x), design.constant_length**2 / design.nobs)
        likelihood = self._model.likelihood
        if self.is_observed:  # one more observation, not as many as the row stands for
            prior = (likelihood.prior / likelihood.freq_weights)[rows]
            offset = likelihood.offset[rows]
        else:
            prior = np.full(len(x), likelihood.prior.sum() / likelihood.count)
            offset = np.full(len(x), np.average(likelihood.offset, weights=likelihood.prior))
        # The expected information does not depend on the response, so any will do.
        new = replace(likelihood, y=np.ones(len(x)), prior=prior, offset=offset)
        return new.working(x @ self._model.params)[0]


def _as_frame(candidates: Any, regression: Regression) -> pd.DataFrame:
    """The user's candidates as a table. If the model was made of arrays, add its constant."""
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
    vary: Limits, regression: Regression, units: pd.DataFrame
) -> list[dict[Hashable, Any]]:
    """Check `vary`, and list every combination of its limits."""
    if not isinstance(vary, Mapping):
        raise TypeError(f'vary must be a mapping such as {{"dose": (0, 10)}}; got {vary!r}.')
    known = [name for name in variables_read(regression.design.terms) if name in units]
    for name, limits in vary.items():
        if name not in known:
            raise unknown_name_error("vary", name, "variable", known)
        values = pd.Series(as_list(limits))
        is_of_same_kind = (values.dtype.kind in "iuf") == (units[name].dtype.kind in "iuf")
        if len(values) < 2 or values.isna().any() or not is_of_same_kind:
            raise ValueError(f"vary must give {name!r} two limits, (low, high); got {limits!r}.")
    choices = [as_list(limits) for limits in vary.values()]
    if math.prod(map(len, choices)) > MAX_SETTINGS:
        raise TooLargeError(f"vary has more than {MAX_SETTINGS:,} combinations of limits.")
    return [dict(zip(vary, corner, strict=True)) for corner in itertools.product(*choices)]
