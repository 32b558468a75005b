"""Reads a data frame or an array of regressors that has no response."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import listing
from ..design.design import Design, check_width
from ..design.factor import Factor
from ..design.linalg import Array
from ..design.rows import Rows
from ..design.terms import Term, array_names, column_terms
from ..design.whitening import Weights, Whitener
from ..errors import DataError, DataWarning, warn
from .columns import as_numbers, check_expansion, distinct_names, suspect_levels


def read_frame(frame: pd.DataFrame, intercept: bool) -> Design:
    """Numeric columns as they are, others as factors with their first level for reference."""
    check_width(frame.shape[1])
    variables, notes = distinct_names(list(frame.columns))
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        x = frame.to_numpy(dtype=float)
        return _design(x, variables, column_terms(variables), intercept, notes)

    columns = dict(zip(variables, (column for _, column in frame.items()), strict=True))
    _check_not_empty([name for name, column in columns.items() if column.isna().all()])
    complete = frame.notna().all(axis=1).to_numpy()
    numbers = {name: as_numbers(column) for name, column in columns.items()}
    factors = {
        name: _as_factor(name, column[complete])
        for name, column in columns.items()
        if numbers[name] is None
    }
    levels = {name: list(factor.categories) for name, factor in factors.items()}
    width = sum(max(len(found) - 2, 0) for found in levels.values()) + len(columns)
    check_expansion(width, levels, len(frame))

    names: list[Hashable] = []
    blocks, terms = [], []
    needs_all_levels = not intercept
    for name, column in columns.items():
        if (values := numbers[name]) is not None:
            own: list[Hashable] = [name]
            blocks.append(values.to_numpy()[complete])
            if column.dtype.kind in "mM":
                notes += (f"{name!r} holds dates or times, which are counted in days.",)
        else:
            declared = isinstance(column.dtype, pd.CategoricalDtype)
            if note := suspect_levels(name, levels[name], len(frame), declared=declared):
                warn(note, DataWarning)
                notes += (note,)
            start = 0 if needs_all_levels or len(levels[name]) == 1 else 1
            own = [f"{name}[{'T.' * start}{level}]" for level in levels[name][start:]]
            blocks.append(factors[name].codes[:, None] == np.arange(start, len(levels[name])))
            needs_all_levels = False
        terms.append(Term(name, tuple(range(len(names), len(names) + len(own))), (name,)))
        names += own
    x = np.column_stack(blocks).astype(float, copy=False)
    design = _design(x, distinct_names(names)[0], tuple(terms), intercept, notes)
    design.n_dropped += int((~complete).sum())
    return design


def read_array(array: Any, intercept: bool) -> Design:
    """An array of rows by columns, named as statsmodels would name them."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float), np.nan)
    x = np.asarray(array)
    if x.dtype.names:
        return read_frame(pd.DataFrame(x), intercept)
    if x.ndim not in (1, 2):
        raise ValueError(f"obj must be an array of rows by columns; got {x.ndim} dimensions.")
    x = x[:, None] if x.ndim == 1 else x
    names = array_names(x.shape[1], None)
    if x.dtype.kind not in "biuf":
        return read_frame(pd.DataFrame(x, columns=names), intercept)
    design = _design(x, names, column_terms(names), intercept, ())
    if len(design.constant_columns) != 1 or design.n_columns > len(names):
        return design
    names = array_names(len(names), design.constant_columns[0])
    return Design(design.factor, names, column_terms(names), None, design.n_dropped)


def _as_factor(name: Hashable, column: pd.Series) -> pd.Categorical:
    try:
        return pd.Categorical(column).remove_unused_categories()
    except TypeError as error:
        raise DataError(f"{name!r} holds neither numbers nor categories: {error}.") from error


def _check_not_empty(empty: list[Hashable]) -> None:
    if empty:
        raise DataError(f"There are no values in {listing(map(repr, empty))}. Leave it out.")


def _design(
    x: Array,
    names: list[Hashable],
    terms: tuple[Term, ...],
    intercept: bool,
    notes: tuple[str, ...],
) -> Design:
    if not names:
        raise DataError("There are no regressors: the data have no columns.")

    def factorize(whitener: Whitener) -> Factor:
        rows = Rows(x, np.broadcast_to(0.0, len(x)), pd.RangeIndex(len(x)), whitener)
        return rows.factorize(lambda: names, None)

    try:
        factor = factorize(Whitener(len(x)))
    except DataError:  # looking for missing values first would cost complete data a pass
        missing = np.isnan(x)
        if not missing.any():
            raise
        _check_not_empty([names[column] for column in np.flatnonzero(missing.all(axis=0))])
        x = np.where(missing, 0.0, x)
        factor = factorize(Weights(len(x), np.where(missing.any(axis=1), 0.0, 1.0)))
    design = Design(factor, names, terms, None, len(x) - factor.nobs, notes)
    return _with_intercept(design) if intercept and len(design.constant_columns) != 1 else design


def _with_intercept(design: Design) -> Design:
    """Put a column of ones in front, without touching the rows."""
    old = design.factor
    root = np.insert(old.root, 1, 0.0, axis=1)
    factor = Factor(root, np.append(1, old.shift), np.append(1, old.minima), old.nobs, old.log_det)
    name = distinct_names([*design.names, "const"])[0][-1]
    terms = [Term(t.name, tuple(j + 1 for j in t.columns), t.variables) for t in design.terms]
    return Design(
        factor,
        [name, *design.names],
        (Term(name, (0,), ()), *terms),
        None,
        design.n_dropped,
        design.notes,
    )
