"""Recognises a correlation or covariance matrix that is passed in place of the rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..design import Array, Detection
from ..design.terms.terms import array_names
from ..errors import DataError, ignore_float_errors

# Entries may differ from their mirror images by this much, on the scale of correlations: the
# rounding of a printed table.
MAX_ASYMMETRY = 0.002
SINGLE_PRECISION = 1e-6


def find_matrix(table: Any) -> tuple[pd.DataFrame, Detection] | None:
    """The whole symmetric matrix and the evidence, if the table is one or a triangle of one.

    As rows, a square table has no meaning for collinearity: with an intercept, every VIF is
    infinite. One that is labelled or scaled like a matrix, and is not symmetric, is refused.
    """
    if (frame := _square_numbers(table)) is None:
        return None
    values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    diagonal = np.diag(values)
    is_labelled = frame.index.equals(frame.columns) and not types.is_integer_dtype(frame.columns)
    is_bounded = not (np.abs(values) > 1 + SINGLE_PRECISION).any()
    has_fractions = bool((values % 1 > 0).any())
    has_unit_diagonal = is_bounded and has_fractions and np.allclose(diagonal, 1)
    is_marked = is_labelled or has_unit_diagonal

    evidence = "the table is square and symmetric"
    if (whole := _from_triangle(values, is_marked)) is not None:
        values, evidence = whole, "the table is square, with one triangle filled in"
    asymmetry = _asymmetry(values)
    if asymmetry.max() <= MAX_ASYMMETRY and (diagonal > 0).any():
        kind = "correlation" if np.allclose(diagonal[diagonal > 0], 1) else "covariance"
        matrix = pd.DataFrame((values + values.T) / 2, frame.columns, frame.columns)
        return matrix, Detection("matrix", tuple(frame.columns), kind, evidence)
    if not is_marked:
        return None
    row, column = np.unravel_index(np.argmax(asymmetry), asymmetry.shape)
    cause = "its diagonal is empty"
    if (diagonal > 0).any():
        cause = (
            f"it is not symmetric: {frame.columns[row]} with {frame.columns[column]} is "
            f"{values[row, column]:.4g} on one side and {values[column, row]:.4g} on the other"
        )
    raise DataError(
        f"The table looks like a correlation or covariance matrix, but {cause}. Correct it, or "
        "pass detect=False if these are rows of data."
    )


def _square_numbers(table: Any) -> pd.DataFrame | None:
    """The table, if it is square but for a first column of labels, with its rows in order."""
    if np.ndim(table) != 2 or np.shape(table)[0] < 2:
        return None
    n_rows, n_columns = np.shape(table)
    if n_columns not in (n_rows, n_rows + 1):
        return None
    frame = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        frame.columns = array_names(n_columns, None)
    is_number = [types.is_numeric_dtype(dtype) and dtype.kind != "b" for dtype in frame.dtypes]
    if n_columns > n_rows:  # as read_csv gives a matrix that was written with its index
        if is_number[0] and not str(frame.columns[0]).lower().startswith(("unnamed", "rownames")):
            return None
        frame, is_number = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0])), is_number[1:]
    if not all(is_number):
        return None
    if frame.columns.is_unique and set(frame.index) == set(frame.columns):
        return frame.reindex(frame.columns)
    return frame


def _from_triangle(values: Array, may_be_zeros: bool) -> Array | None:
    """The symmetric matrix, if one side of the diagonal is empty and the other is not."""
    is_empty = np.isnan(values) | (may_be_zeros & (values == 0))
    above = np.triu(np.ones(values.shape, dtype=bool), 1)
    for side in (above, above.T):
        if is_empty[side].all() and not is_empty[side.T].all():
            return np.where(side, values.T, values)
    return None


@ignore_float_errors
def _asymmetry(values: Array) -> Array:
    """How far each entry is from its mirror image, on the scale of correlations."""
    sizes = np.sqrt(np.abs(np.diag(values)))
    differences = np.nan_to_num(np.abs(values - values.T) / np.outer(sizes, sizes))
    return np.where(np.isnan(values) == np.isnan(values.T), differences, np.inf)
