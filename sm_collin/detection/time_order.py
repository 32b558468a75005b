"""Whether the rows are a series in time. No model says so, and so it is read from the data."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..design.covariance.serial import Panel, Serial
from ..design.covariance.whitening import ConditionalAR
from ..design.linalg import Array, sum_of_squares
from ..design.regression import Regression
from ..design.rows import Rows
from ..errors import ignore_float_errors

SEEN_ROWS = 2000  # the first so many show the order of all
SMOOTH = 0.9  # the correlation of neighbours in a trending or wandering series
ROWS_PER_TIME = 12  # a year may be given for each of its months
HEAP = 0.1  # of the rows at the response's least value, as where it is binary or censored
LONGEST_LAG = 12
SHIFTED_SHARE = 0.9  # of the rows of a lagged copy, which match but for those after a gap
_TIME_NAME = re.compile(r"(?i)t|.*(year|yr|date|time|period|quarter|month|week|day|trend)s?")


@ignore_float_errors
def autocorrelation(values: Array) -> Array:
    """Of each column with itself one row earlier."""
    centred = values - values.mean(axis=0)
    return np.nan_to_num((centred[1:] * centred[:-1]).sum(axis=0) / sum_of_squares(centred.T))


def _is_monotonic(values: pd.Series | pd.Index) -> bool:
    is_ordered = values.is_monotonic_increasing or values.is_monotonic_decreasing
    return bool(is_ordered and values.nunique() > 1)


def _clocks(frame: pd.DataFrame) -> list[pd.Series]:
    """The index and the columns that look like times, by their type or their name."""
    index = frame.index
    levels = [index.get_level_values(level).to_series() for level in range(index.nlevels)]
    return [
        column
        for column in [*levels, *(column for _, column in frame.items())]
        if column.dtype.kind == "M"
        or isinstance(column.dtype, pd.PeriodDtype)
        or (column.dtype.kind in "iuf" and _TIME_NAME.fullmatch(str(column.name)))
    ]


def is_sorted(columns: Array) -> Array:
    """Which columns the rows are sorted by. One that counts the rows is a trend, and is not."""
    steps = np.diff(columns, axis=0)
    is_monotonic = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    return np.asarray(is_monotonic & ~np.isclose(steps, steps[:1]).all(axis=0))


def is_arranged(x: Array, y: Array) -> bool:
    """Whether the rows are sorted by a measured column or the response, or by its being zero."""
    every = slice(None, None, 1 + len(y) // SEEN_ROWS)
    x, y = x[every], y[every]
    is_measured = np.count_nonzero(np.diff(x, axis=0), axis=0) > 2
    is_least = y == y.min()
    is_in_blocks = is_least.mean() > HEAP and np.count_nonzero(np.diff(is_least)) <= 2
    return bool(is_in_blocks or is_sorted(np.column_stack([x[:, is_measured], y])).any())


def is_series(frame: pd.DataFrame, columns: Array) -> bool:
    """From a frame of the data, and some of their numeric columns.

    A column of times decides: it runs one way in a series, and starts again in a panel. Without
    one, most of the measured columns must be smooth, along rows that are not sorted by any.
    """
    frame, columns = frame.iloc[:SEEN_ROWS], np.asarray(columns[:SEEN_ROWS], dtype=float)
    measured = columns[:, (np.diff(columns, axis=0) != 0).sum(axis=0) > len(columns) / 2]
    smooth = measured[:, autocorrelation(measured) > SMOOTH]
    if clocks := _clocks(frame):
        running = [clock for clock in clocks if _is_monotonic(clock)]
        if any(clock.is_unique for clock in running):
            return True
        # Several rows to a year are its months, and not a panel's units, if the values run on.
        is_fine = any(ROWS_PER_TIME * (clock.nunique() + 1) >= len(clock) for clock in running)
        return is_fine and smooth.shape[1] > 0
    return smooth.shape[1] > max(1, measured.shape[1] / 2) and not is_sorted(smooth).any()


def time_order(rows: Rows, cov_type: str, frame: object) -> Array | slice | None:
    """The order in time, if the rows are one series by what the fit says or by its data."""
    if isinstance(rows.whitener, Panel):
        return None if rows.whitener.units.any() else rows.whitener.order
    if isinstance(rows.whitener, Serial | ConditionalAR) or cov_type.upper() == "HAC":
        return slice(None)
    frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame(index=rows.labels)
    columns = np.column_stack([rows.x[:SEEN_ROWS], rows.y[:SEEN_ROWS]])
    return slice(None) if is_series(frame, columns) else None


def is_time_series(regression: Regression) -> bool:
    if regression.rows is None or regression.clusters is not None:
        return False
    frame = regression.variables and regression.variables.frame
    return time_order(regression.rows, regression.cov_type, frame) is not None


def lag_families(columns: Array) -> list[list[int]]:
    """The sets of columns that are copies of one another, some rows later."""
    columns = np.asarray(columns[:SEEN_ROWS], dtype=float)
    is_moving = (np.diff(columns, axis=0) != 0).mean(axis=0) > 1 - SHIFTED_SHARE
    families = [[column] for column in range(columns.shape[1])]
    for lag in range(1, min(LONGEST_LAG + 1, len(columns) // 2)):
        # One row finds the candidates, and all rows check them.
        for later, earlier in np.argwhere(columns[-1][:, None] == columns[-1 - lag]).tolist():
            share = np.mean(columns[lag:, later] == columns[:-lag, earlier])
            if is_moving[later] and share > SHIFTED_SHARE:
                united = sorted({*families[later], *families[earlier]})
                families = [united if j in united else own for j, own in enumerate(families)]
    return [own for j, own in enumerate(families) if own[0] == j and len(own) > 1]
