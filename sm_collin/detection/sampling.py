"""What the searches for computed columns share: a few telling rows, and each column's precision.

A search tries thousands of formulas, which it cannot afford on all rows. So it screens them on a
few rows, by a test that a true formula passes on any rows, and confirms the survivors on all rows.
Which rows were screened then changes the time that it takes, and not the answer.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..design import Array
from ..errors import ignore_float_errors

SCREENED_ROWS = 64
# A column with fewer distinct values than this among the screened rows may hide a small group.
FEW_VALUES = 12
# Such a group is looked for among this many rows, and among all if these show too few of it.
SEARCHED_ROWS = 2000
FEWEST_NONZERO = 8
# Data often pass through single precision, whatever dtype they end in. This is two such roundings.
SINGLE_PRECISION = 2 * float(np.finfo(np.float32).eps)
MAX_DECIMALS = 15
# Pairs of columns cost p³. In a wider table only functions of one column are looked for.
MAX_PAIRED = 150


def screening_rows(columns: Sequence[Array], count: int = SCREENED_ROWS) -> Array:
    """Positions of `count` scattered rows, and of a few more that show each small group."""
    n_rows = len(columns[0])
    chosen = _scattered(n_rows, count)
    if len(chosen) == n_rows:
        return chosen
    ordered = np.sort(take_rows(columns, chosen), axis=0)
    n_values = 1 + (np.diff(ordered, axis=0) > 0).sum(axis=0)
    coarse = np.flatnonzero(n_values < FEW_VALUES)
    searched = _scattered(n_rows, SEARCHED_ROWS) if coarse.size else chosen
    extra = [_nonzero_rows(columns[place], searched) for place in coarse.tolist()]
    return np.unique(np.concatenate([chosen, *extra]))


def take_rows(columns: Sequence[Array], rows: Array | slice) -> Array:
    """Some rows of the columns, as a matrix of floats."""
    return np.array([column[rows] for column in columns], dtype=float).T


@ignore_float_errors
def rounding_error(x: Array) -> Array:
    """How far each value may be from the number that was rounded to it: half its last place.

    A column may be rounded to some decimals or to some significant digits. The coarser counts.
    """
    by_decimals = 10.0 ** -decimals(x)
    by_digits = _leading_place(x) * 10.0 ** (1 - significant_digits(x))
    return np.nan_to_num(np.fmax(by_decimals, by_digits)) / 2


@ignore_float_errors
def decimals(x: Array) -> Array:
    """For each column, the fewest decimals that write all its values to single precision."""
    # The first rows give a lower bound, which spares most passes over the others.
    start = decimals(x[:SCREENED_ROWS]).min() if len(x) > SEARCHED_ROWS else 0
    found = np.full(x.shape[1], np.inf)
    for count in range(int(min(start, MAX_DECIMALS)), MAX_DECIMALS + 1):
        scaled = x * 10.0**count
        has_more = np.abs(scaled - np.rint(scaled)) > SINGLE_PRECISION * np.abs(scaled)
        found[np.isinf(found) & ~has_more.any(axis=0)] = count
        if np.isfinite(found).all():
            break
    return found


@ignore_float_errors
def significant_digits(x: Array) -> Array:
    """For each column, the fewest significant digits that write all its values."""
    return 1 + decimals(x / _leading_place(x))


def _leading_place(x: Array) -> Array:
    """100 for 345.6, and 0.01 for 0.02."""
    return 10.0 ** np.floor(np.log10(np.abs(x)))


def _scattered(n_rows: int, count: int) -> Array:
    """The same on every call. Evenly spaced rows could fall in step with a panel's periods."""
    if n_rows <= count:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False))


def _nonzero_rows(column: Array, searched: Array) -> Array:
    """Up to four rows in which a column is not zero, with its least and its greatest such value."""
    rows = searched[np.abs(column[searched]) > 0]
    if len(rows) < FEWEST_NONZERO:
        rows = np.flatnonzero(np.abs(column) > 0)
    if not rows.size:
        return rows
    values = column[rows]
    return np.append(rows[:2], rows[[values.argmin(), values.argmax()]])
